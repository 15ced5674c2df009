"""Remembers what has gone to PJM, so that a later change to it raises a task."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from derdesk.base.serialization import to_json
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.loads import listed_meters, net_load
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.clock import operating_day, show_day
from derdesk.market.meter.meters import submeter_point
from derdesk.market.readings import instant
from derdesk.store import readings, sent_spans
from derdesk.store.sent_spans import SentSpan

_SPANS_AT_ONCE = 200
_CHECKED_METERS = "meter.checked_meters"


def digest_bytes(kw: NDArray[np.float64]) -> bytes:
    """Readings in the form that is hashed to tell whether they changed after they were sent.

    Whole watts, alike on every computer. Digests are stored, so this form can never change.
    """
    # Zero and NaN each have several bit patterns: adding 0.0 turns -0.0 into 0.0, and inf stands for a gap.
    return np.nan_to_num(np.rint(kw * 1000) + 0.0, nan=np.inf).astype("<f8").tobytes()


def mark_sent(
    desk: Desk, accounts: Sequence[str], start: datetime, end: datetime, minutes: int, link: Link
) -> None:
    """Remember the readings that are going to PJM.

    Call in the transaction that queues the data. Sending it again, with the same `link`, ends the task.
    """
    digests = _digests(desk, accounts, start, end, minutes)
    with desk.transaction():
        spans = (SentSpan(account, start, end, minutes, link, digest) for account, digest in digests.items())
        sent_spans.save_spans(desk.db, spans)
        desk.touch("meter")


def _digests(
    desk: Desk, accounts: Sequence[str], start: datetime, end: datetime, minutes: int
) -> dict[str, str]:
    loads = net_load(desk, accounts, start, end, minutes)
    return {
        account: hashlib.sha256(digest_bytes(kw)).hexdigest()
        for account, kw in zip(accounts, loads.kw, strict=True)
    }


def recheck_sent(desk: Desk, accounts: Sequence[str], start: datetime, end: datetime) -> list[str]:
    """Compare the readings with what was sent.

    After readings in the span have changed. Returns the accounts that no longer match what was sent.
    """
    compared = _compare_spans(desk, sent_spans.spans_touching(desk.db, accounts, start, end))
    news = [span.id for span, differs in compared if differs != span.is_changed]
    for low in range(0, len(news), _SPANS_AT_ONCE):
        with desk.db.bulk_transaction():
            # Again under the lock, since readings may have been stored or sent meanwhile.
            spans = sent_spans.spans_by_id(desk.db, news[low : low + _SPANS_AT_ONCE])
            for span, differs in _compare_spans(desk, spans):
                sent_spans.set_changed(desk.db, span.id, desk.now() if differs else None)
            desk.touch("meter")
    return sorted({span.account for span, differs in compared if differs})


def _compare_spans(desk: Desk, spans: Sequence[SentSpan]) -> list[tuple[SentSpan, bool]]:
    """Each span, and whether its readings now differ from those sent."""
    alike: dict[tuple[datetime, datetime, int], list[SentSpan]] = defaultdict(list)
    for span in spans:
        alike[span.start, span.end, span.minutes].append(span)
    compared = []
    for window, own in alike.items():
        digests = _digests(desk, [span.account for span in own], *window)
        compared += [(span, digests[span.account] != span.digest) for span in own]
    return compared


def recheck_changed_meters(desk: Desk) -> None:
    """Compare with what was sent the sites whose meters have changed.

    A meter that is listed, ended or made a submeter changes its site's load, as new readings do.
    """
    now = {
        account: "; ".join(
            f"{each.number} {each.der_id} {each.start_date} {each.end_date}" for each in meters
        )
        for account, meters in listed_meters(desk).items()
    }
    before = desk.setting(_CHECKED_METERS, {})
    if changed := [account for account in now | before if now.get(account) != before.get(account)]:
        for account, series in readings.series_by_account(desk.db, changed).items():
            if named := [each.extent for each in series if each.meter]:
                points = {account, *(submeter_point(account, each.number) for each in named)}
                first_s, end_s = min(each.first_s for each in named), max(each.end_s for each in named)
                recheck_sent(desk, sorted(points), instant(first_s), instant(end_s))
        desk.save_setting(_CHECKED_METERS, now)


def dismiss_corrections(desk: Desk) -> int:
    """End the tasks about data that changed after it was sent.

    For changes that the user has settled with PJM in some other way. Returns how many accounts.
    """
    with desk.transaction():
        spans = sent_spans.changed_spans(desk.db)
        for span in spans:
            sent_spans.set_changed(desk.db, span.id, None)
        accounts = sorted({span.account for span in spans})
        if accounts:
            summary = f"Chose not to send corrected meter data for {listed(accounts)}"
            desk.record("meter.dismiss", summary, before=accounts)
    return len(accounts)


def correction_tasks(desk: Desk) -> list[Task]:
    by_link: dict[str, list[SentSpan]] = defaultdict(list)
    for span in sent_spans.changed_spans(desk.db):
        by_link[to_json(span.link)].append(span)
    return [_task(spans) for spans in by_link.values()]


def _task(spans: Sequence[SentSpan]) -> Task:
    accounts = sorted({span.account for span in spans})
    days = sorted({operating_day(span.start) for span in spans})
    return Task(
        title=f"Meter data for {listed(map(show_day, days), 1)} changed after it was sent",
        detail=(
            f"PJM holds the earlier readings of {counted(len(accounts), 'account')}: {listed(accounts, 3)}."
        ),
        link=spans[0].link,
        severity=Severity.WARNING,
        verb="Resend",
    )
