"""Brings saved offers into line when a limit or an outage changes, and sends what PJM is owed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from derdesk.desk.alarms import sync_alarms
from derdesk.desk.desk import Desk
from derdesk.desk.offers.handler import OfferSubmission, deliver_offers, limits_have_arrived, owed_alarm_key
from derdesk.desk.offers.offer_day import OfferDay, offer_subject, same_choices
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.market.clock import operating_day, show_day
from derdesk.market.messages import Message, MessageState
from derdesk.market.offers.gates import Gates
from derdesk.market.offers.offer import OfferStatus
from derdesk.store.alarms import get_active_alarm
from derdesk.store.offers import accepted, versions
from derdesk.store.offers.accepted import PendingUpdate

# The background check leaves a message this long to be accepted before it raises the alarm.
_GRACE = timedelta(seconds=10)


@dataclass
class OfferRevisions:
    """What a change did: how many offers it revised, and the messages that carry them."""

    offers: int = 0
    message_ids: list[int] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)

    @property
    def unaccepted(self) -> list[Message]:
        return [message for message in self.messages if message.state is not MessageState.ACCEPTED]


def offered_days(desk: Desk, start: datetime, end: datetime | None) -> list[date]:
    return versions.days_offered(desk.db, None, operating_day(start), operating_day(end) if end else date.max)


@contextmanager
def revise_offers(desk: Desk, start: datetime, end: datetime | None, cause: str) -> Iterator[OfferRevisions]:
    """Change limits or inventories between `start` and `end` inside this one transaction.

    It adds the offers' new versions, and sends them once all is committed.
    One never submitted is revised and stays here.
    """
    revision = OfferRevisions()
    with desk.transaction():
        before = [OfferDay(desk, day) for day in offered_days(desk, start, end)]
        yield revision
        for earlier in before:
            offer_day = OfferDay(desk, earlier.day)
            for aggregation_id in offer_day.aggregations_changed_since(earlier):
                _revise(offer_day, aggregation_id, cause, revision)

    def send() -> None:
        revision.messages = deliver_offers(desk, revision.message_ids)
        if revision.unaccepted:
            raise_owed_limit_alarms(desk, timedelta(0))

    if revision.message_ids:
        desk.db.after_commit(send)


def _revise(
    offer_day: OfferDay, aggregation_id: int, cause: str, revision: OfferRevisions, *, resend: bool = False
) -> None:
    """What PJM has is revised apart from any newer draft, which nobody has agreed to send."""
    db, key = offer_day.desk.db, (aggregation_id, offer_day.day)
    latest, sent = versions.latest(db, *key), versions.latest_sent(db, *key)
    changed = False
    if sent and ((revised := offer_day.revised(sent)).hours != sent.hours or resend):
        submission = OfferSubmission(offer_day, offer_day.save(revised, cause), changes_only=True)
        revision.message_ids.append(submission.queue("Curves" if resend else "Revised offer"))
        if not resend:
            accepted.add_pending_update(db, PendingUpdate.LIMITS, *key, offer_day.now)
        changed = True
    elif sent and sent.status is OfferStatus.ACCEPTED:
        limits_have_arrived(offer_day.desk, sent)
    draft = None if changed and latest and sent and same_choices(latest, sent) else latest
    if draft and ((revised := offer_day.recalculate(draft)).hours != draft.hours or changed):
        offer_day.save(revised, cause)
        changed = True
    if changed:
        revision.offers += 1
        name = aggregation_by_id(offer_day.desk, aggregation_id).name
        summary = f"Revised the offer of {name} for {show_day(offer_day.day)}: {cause[0].lower()}{cause[1:]}"
        offer_day.desk.record("offers.revise", summary, subject=offer_subject(*key))


def send_owed_prices(desk: Desk) -> None:
    """Queue the curves that met a closed gate, once it has reopened."""
    for aggregation_id, day in accepted.list_pending_updates(desk.db, PendingUpdate.PRICES, desk.today()):
        if Gates(desk.rules(day)).window_closes(desk.now()):
            with desk.transaction():
                accepted.clear_pending_update(desk.db, PendingUpdate.PRICES, aggregation_id, day)
                _revise(
                    OfferDay(desk, day), aggregation_id, "The gate reopened", OfferRevisions(), resend=True
                )


def raise_owed_limit_alarms(desk: Desk, grace: timedelta = _GRACE) -> None:
    alarms = []
    for (aggregation_id, day), since in accepted.list_pending_updates(
        desk.db, PendingUpdate.LIMITS, desk.today()
    ).items():
        key, name = owed_alarm_key(aggregation_id, day), aggregation_by_id(desk, aggregation_id).name
        if abs(desk.now() - since) >= grace or get_active_alarm(desk.db, key):
            text = (
                f"PJM has not accepted the revised limits of {name} for {show_day(day)}. "
                "Enter them in Markets Gateway by hand, or call PJM."
            )
            link = Link("offers", {"aggregation": name, "day": str(day)})
            alarms.append(Alarm(key=key, text=text, severity=Severity.ERROR, link=link))
    sync_alarms(desk, "limits-owed:", alarms)
