"""Remembers what has gone to PJM, so that a later change to it raises a task."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from derdesk.base.plain import to_json
from derdesk.base.words import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.digests import digest_bytes
from derdesk.desk.queries.loads import net_load
from derdesk.market.attention import Link, Severity, Task
from derdesk.market.clock import operating_day, show_day
from derdesk.store import meter_sent
from derdesk.store.meter_sent import SentSpan


def mark_sent(
    desk: Desk, accounts: Sequence[str], start: datetime, end: datetime, minutes: int, link: Link
) -> None:
    """Call in the transaction that queues the data. Sending it again, with the same `link`, ends the task."""
    digests = _digests(desk, accounts, start, end, minutes)
    with desk.transaction():
        spans = (SentSpan(account, start, end, minutes, link, digest) for account, digest in digests.items())
        meter_sent.save_spans(desk.db, spans)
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
    """After readings in the span have changed. Returns the accounts that no longer match what was sent."""
    alike: dict[tuple[datetime, datetime, int], list[SentSpan]] = defaultdict(list)
    for span in meter_sent.spans_touching(desk.db, accounts, start, end):
        alike[span.start, span.end, span.minutes].append(span)
    differing = set()
    for window, spans in alike.items():
        digests = _digests(desk, [span.account for span in spans], *window)
        for span in spans:
            differs = digests[span.account] != span.digest
            meter_sent.set_changed(desk.db, span.id, desk.now() if differs else None)
            if differs:
                differing.add(span.account)
    return sorted(differing)


def dismiss_corrections(desk: Desk) -> int:
    """For changes that the user has settled with PJM in some other way. Returns how many accounts."""
    with desk.transaction():
        spans = meter_sent.changed_spans(desk.db)
        for span in spans:
            meter_sent.set_changed(desk.db, span.id, None)
        accounts = sorted({span.account for span in spans})
        if accounts:
            summary = f"Chose not to send corrected meter data for {listed(accounts)}"
            desk.record("meter.dismiss", summary, before=accounts)
    return len(accounts)


def correction_tasks(desk: Desk) -> list[Task]:
    by_link: dict[str, list[SentSpan]] = defaultdict(list)
    for span in meter_sent.changed_spans(desk.db):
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
