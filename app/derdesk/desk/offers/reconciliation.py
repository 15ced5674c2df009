"""Compares PJM's copy of today's and later offers with ours, since a late message can change it."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from derdesk.base.wording import listed
from derdesk.desk.alarms import clear_alarm
from derdesk.desk.desk import Desk
from derdesk.desk.offers.handler import NO_OFFER, OfferSubmission, deliver_offers, describe_differences
from derdesk.desk.offers.offer_day import OfferDay, offer_subject, same_choices
from derdesk.market.messages import WAITING
from derdesk.market.offers.offer import AcceptedOffer, Offer
from derdesk.market.offers.transmission import OfferDifference, diff_offers, equal_runs, span_label
from derdesk.market.offers.validation import find_breached_hours
from derdesk.pjm.errors import RefusedError
from derdesk.store import outbox
from derdesk.store.offers import accepted, versions
from derdesk.store.offers.accepted import PendingUpdate

_UNRECORDED = (
    "PJM holds an offer that is not recorded as accepted, so no override revises it. Submit it again"
)


def compare_offers(desk: Desk) -> None:
    """Compare PJM's offers with ours.

    Limits that PJM has lost go again at once. Any other difference is left there, with an alarm.
    """
    refusal: RefusedError | None = None
    for day in versions.days_offered(desk.db, None, desk.today(), date.max):
        offer_day = OfferDay(desk, day)
        for aggregation_id in versions.statuses(desk.db, day):
            try:
                _compare(offer_day, aggregation_id)
            except RefusedError as error:  # one refused location must not hide the rest
                refusal = refusal or error
    if refusal:
        raise refusal


def _last_sent(offer_day: OfferDay, aggregation_id: int) -> tuple[Offer, int] | None:
    """With the newest message's id. None if nothing was sent, or the outbox is still at work on it."""
    db = offer_day.desk.db
    messages = outbox.find(db, subject=offer_subject(aggregation_id, offer_day.day))
    if any(message.state in WAITING for message in messages):
        return None
    offer = versions.latest_sent(db, aggregation_id, offer_day.day)
    offer = offer or (versions.latest(db, aggregation_id, offer_day.day) if messages else None)
    return (offer, messages[0].id if messages else 0) if offer else None


def _compare(offer_day: OfferDay, aggregation_id: int) -> None:
    desk, before = offer_day.desk, _last_sent(offer_day, aggregation_id)
    if before is None:
        return
    submission = OfferSubmission(offer_day, before[0])
    found = submission.ask(desk.pjm.session())
    is_standing = versions.latest_sent(desk.db, aggregation_id, offer_day.day) is not None
    if is_standing and found and found == submission.held and not any(_inspect(submission, found)):
        clear_alarm(desk, submission.differs_key)
        return
    with desk.transaction():
        if _last_sent(offer_day, aggregation_id) != before:
            return  # something went while PJM answered, and has its own read-back
        # The limits may have changed since the round began.
        submission = OfferSubmission(OfferDay(desk, offer_day.day), before[0])
        places: list[int] = []
        text = _UNRECORDED if found else NO_OFFER if is_standing else ""
        if is_standing and found:
            places, unlike = _inspect(submission, found)
            text = describe_differences(unlike) if unlike else ""
            submission.remember(found)
        message_ids = [_queue_limits(submission, places)] if places else []
    try:
        deliver_offers(desk, message_ids)
    finally:  # after the read-back, which would take this alarm for its own and dismiss it
        if text:
            submission.alarm(submission.differs_key, text)
        else:
            clear_alarm(desk, submission.differs_key)


def _inspect(submission: OfferSubmission, found: AcceptedOffer) -> tuple[list[int], list[OfferDifference]]:
    """The hours that break a limit, and how the others differ from what PJM should hold."""
    offer_day, offer = submission.offer_day, submission.offer
    shaper = offer_day.shaper(offer)
    hours = offer_day.hours(offer, shaper)
    places = find_breached_hours(found.hours, hours, shaper.totals, offer_day.now)
    curves_owed = (offer.aggregation_id, offer.day) in accepted.list_pending_updates(
        offer_day.desk.db, PendingUpdate.PRICES, offer.day
    )

    def unlike(ours: Offer) -> list[OfferDifference]:
        expected = OfferSubmission(offer_day, ours).plan(limits_only=curves_owed).result
        pairs = enumerate(zip(expected.hours, found.hours, strict=True))
        kept = (held if place in places or held.end <= offer_day.now else due for place, (due, held) in pairs)
        return diff_offers(replace(expected, hours=tuple(kept)), found)

    # A message is shaped as it leaves, so PJM may rightly hold the version as saved or as shaped now.
    as_saved = unlike(offer)
    return places, as_saved if as_saved and unlike(replace(offer, hours=hours)) else []


def _queue_limits(submission: OfferSubmission, places: Sequence[int]) -> int:
    offer_day, sent, cause = submission.offer_day, submission.offer, "Limits put back at PJM"
    desk, key = offer_day.desk, (sent.aggregation_id, sent.day)
    latest = versions.latest(desk.db, *key)
    again = OfferSubmission(
        offer_day, offer_day.save(offer_day.revised(sent), cause), changes_only=True, places=places
    )
    message_id = again.queue("Limits")
    accepted.add_pending_update(desk.db, PendingUpdate.LIMITS, *key, offer_day.now)
    if latest and not same_choices(latest, sent):  # a draft stays the latest version
        offer_day.save(offer_day.recalculate(latest), latest.cause)
    spans = equal_runs([place in places for place in range(len(sent.hours))])
    where = listed((span_label(sent.hours[first], sent.hours[last]) for first, last in spans), 4)
    text = f"PJM's copy broke an EDC limit or an outage in {where}, so the limits are sent again"
    desk.record("offers.revise", f"Offer of {submission.title}: {text}", subject=offer_subject(*key))
    desk.touch("offers", "overrides")
    # It is news, not a state: it stays until acknowledged, and sounds anew each time.
    submission.alarm(alarm_key := f"limits-put-back:{key[0]}:{key[1]}", text)
    clear_alarm(desk, alarm_key)
    return message_id
