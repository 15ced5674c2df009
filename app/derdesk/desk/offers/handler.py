"""Sends offers to Markets Gateway.

A message names an aggregation and a day. What goes is worked out as it leaves, from the newest version sent
and the limits and gates of that moment, so one that waited offline can never carry MW since forbidden.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from operator import attrgetter

from derdesk.base.errors import PjmError
from derdesk.base.safe_xml import Element
from derdesk.base.wording import counted
from derdesk.desk import outbox
from derdesk.desk.alarms import clear_alarm, raise_alarm
from derdesk.desk.areas import MessageHandler, PjmReply
from derdesk.desk.desk import Desk
from derdesk.desk.offers.offer_day import OfferDay, offer_subject
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.market.clock import day_bounds, show_day
from derdesk.market.messages import Message, MessageState
from derdesk.market.offers.offer import AcceptedOffer, Offer, OfferStatus
from derdesk.market.offers.transmission import (
    OfferDifference,
    OfferTransmission,
    diff_offers,
    plan_transmission,
)
from derdesk.pjm.errors import RefusedError
from derdesk.pjm.gateway import bodies, client, soap
from derdesk.pjm.gateway.details import GatewayDialect
from derdesk.pjm.session import Session
from derdesk.store import outbox as messages
from derdesk.store.offers import accepted, versions
from derdesk.store.offers.accepted import PendingUpdate

OFFER = "offers.offer"
# The outbox gives each area its own channel, so revised limits never wait behind a batch of offers.
REVISION = "overrides.revision"
NO_OFFER = "PJM shows no offer"
_LIMITS_OF = attrgetter(
    "commitment", "charge_mw", "eco_min_mw", "eco_max_mw", "emergency_min_mw", "emergency_max_mw"
)
_STATUSES = {MessageState.ACCEPTED: OfferStatus.ACCEPTED, MessageState.SUPERSEDED: OfferStatus.REPLACED}


def owed_alarm_key(aggregation_id: int, day: date) -> str:
    return f"limits-owed:{aggregation_id}:{day}"


class OfferSubmission:
    """An offer as it would go now. With `places`, its other hours stay as PJM has them."""

    def __init__(
        self, offer_day: OfferDay, offer: Offer, *, changes_only: bool = False, places: Sequence[int] = ()
    ) -> None:
        self.offer_day, self.offer, self.changes_only, self._places = offer_day, offer, changes_only, places
        self.aggregation = aggregation_by_id(offer_day.desk, offer.aggregation_id)
        self.dialect = GatewayDialect.of(self.aggregation, offer_day.desk.pjm.connection)
        self.held = accepted.get(offer_day.desk.db, offer.aggregation_id, offer.day)

    @property
    def title(self) -> str:
        return f"{self.aggregation.name} for {show_day(self.offer.day)}"

    @property
    def differs_key(self) -> str:
        """Names the alarm for a copy at PJM that is not ours."""
        return f"offer-differs:{self.offer.aggregation_id}:{self.offer.day}"

    def alarm(self, key: str, text: str) -> None:
        link = Link("offers", {"aggregation": self.aggregation.name, "day": str(self.offer.day)})
        text = f"Offer of {self.title}: {text}."
        raise_alarm(self.offer_day.desk, Alarm(key=key, text=text, severity=Severity.ERROR, link=link))

    def plan(self, *, limits_only: bool = False) -> OfferTransmission:
        gates, now, offer = self.offer_day.gates, self.offer_day.now, self.offer
        if self._places and self.held:
            pairs = enumerate(zip(offer.hours, self.held.hours, strict=True))
            hours = (ours if place in self._places else held for place, (ours, held) in pairs)
            offer = replace(offer, hours=tuple(hours))
        return plan_transmission(
            offer,
            self.held,
            now,
            lambda start: not limits_only and gates.prices_open(start, now),
            changes_only=self.changes_only,
            gates=gates,
            limits_only=limits_only,
        )

    def request(self, sending: OfferTransmission | None = None) -> Element:
        return bodies.submit_request(self.offer, sending or self.plan(), self.dialect)

    def queue(self, what: str) -> int:
        """`what` starts the message's summary."""
        desk, offer = self.offer_day.desk, self.offer
        name = offer_subject(offer.aggregation_id, offer.day)
        may_be_held = self.held or messages.find(
            desk.db, states=[MessageState.SENDING, MessageState.UNKNOWN], subject=name
        )
        # Limits are taken all day, but a first offer is worth nothing once its prices cannot go.
        first_gate = self.offer_day.gates.window_closes(self.offer_day.now) or self.offer_day.now
        message = Message(
            kind=REVISION if self.changes_only else OFFER,
            subject=name,
            summary=f"{what} of {self.title}",
            body=soap.envelope_bytes(self.request()),
            organisation=self.aggregation.organisation,
            context={"offer_id": offer.id, "places": list(self._places)},
            expires_at=day_bounds(offer.day)[1] if may_be_held else first_gate,
        )
        message_id = outbox.queue(desk, message)
        versions.set_status(desk.db, offer.id, OfferStatus.QUEUED, message_id)
        return message_id

    def fetch_holding(self, session: Session, expected: AcceptedOffer | None = None) -> AcceptedOffer | None:
        """Ask PJM what it holds, and remember the answer."""
        if found := self.ask(session, expected):
            self.remember(found)
        return found

    def ask(self, session: Session, expected: AcceptedOffer | None = None) -> AcceptedOffer | None:
        """PJM has no hourly ramp rate, so each hour keeps the one that we expect, or last sent."""
        found = client.fetch_holding(session, self.offer.day, self.dialect)
        if found:
            pairs = zip(found.hours, (expected or self.held or self.offer).hours, strict=True)
            hours = (replace(hour, ramp_mw_per_min=ours.ramp_mw_per_min) for hour, ours in pairs)
            found = replace(found, hours=tuple(hours))
        return found

    def remember(self, holding: AcceptedOffer) -> None:
        if holding != self.held:
            with self.offer_day.desk.transaction():
                accepted.save(self.offer_day.desk.db, self.offer.aggregation_id, self.offer.day, holding)
                self.offer_day.desk.touch("offers")
            self.held = holding

    def arrived(self, sending: OfferTransmission) -> None:
        self.remember(sending.result)
        if sending.locked and self.offer_day.now < self.offer_day.gates.intraday_open:
            accepted.add_pending_update(
                self.offer_day.desk.db,
                PendingUpdate.PRICES,
                self.offer.aggregation_id,
                self.offer.day,
                self.offer_day.now,
            )


def deliver_offers(desk: Desk, message_ids: Sequence[int]) -> list[Message]:
    """Send now, after settling any earlier message on the same offers whose fate is not known."""
    subjects = {outbox.get_message(desk, message_id).subject for message_id in message_ids}
    unsettled = messages.find(desk.db, states=[MessageState.SENDING, MessageState.UNKNOWN])
    earlier = [each.id for each in unsettled if each.subject in subjects and each.id not in message_ids]
    return outbox.deliver(desk, [*earlier, *message_ids])[len(earlier) :]


def _submission_for(desk: Desk, message: Message) -> OfferSubmission:
    offer = versions.get(desk.db, message.context["offer_id"])
    standing = versions.latest_sent(desk.db, offer.aggregation_id, offer.day)
    places = message.context.get("places", ())
    if standing and standing.version > offer.version:
        offer, places = standing, ()
    offer_day = OfferDay(desk, offer.day)
    offer = replace(offer, hours=offer_day.hours(offer, offer_day.shaper(offer)))
    return OfferSubmission(offer_day, offer, changes_only=message.kind == REVISION, places=places)


def _send(desk: Desk, session: Session, message: Message) -> PjmReply:
    submission = _submission_for(desk, message)
    sending = submission.plan()
    note = (
        f"Prices were locked in {counted(len(sending.locked), 'hour')}: only limits went there. "
        if sending.locked
        else ""
    )
    if sending.locked_regulation:
        note += (
            f"Regulation was locked in {counted(len(sending.locked_regulation), 'hour')}, and did not rise. "
        )
    is_owed = (submission.offer.aggregation_id, submission.offer.day) in accepted.list_pending_updates(
        desk.db, PendingUpdate.LIMITS, submission.offer.day
    )
    refusal = ""
    if is_owed and submission.held:
        transaction_id, sending, refusal = _send_limits_first(submission, session, sending)
    else:
        transaction_id = client.submit(session, submission.request(sending), submission.dialect)
    submission.arrived(sending)
    note = (refusal or note) + _send_schedules(submission, session, sending)
    return PjmReply(True, transaction_id, note + _compare(submission, session, sending.result))


def _send_limits_first(
    submission: OfferSubmission, session: Session, whole: OfferTransmission
) -> tuple[str, OfferTransmission, str]:
    """A submit is all or nothing, so an EDC's limits go alone, and then whatever else has changed.

    Returns the limits' transaction id, what PJM should now hold, and what it refused.
    """
    dialect, bare = submission.dialect, submission.plan(limits_only=True)
    held = submission.held.hours if submission.held else ()
    if list(map(_LIMITS_OF, held)) == list(map(_LIMITS_OF, bare.result.hours)):  # as after a lost reply
        with suppress(RefusedError):
            return client.submit(session, submission.request(whole), dialect), whole, ""
    transaction_id = client.submit_limits(session, submission.offer.day, bare.limits, dialect)
    refusals = []
    if whole.curves or any(map(whole.with_offer, whole.services)):
        try:
            client.submit(session, submission.request(whole), dialect)
            return transaction_id, whole, ""
        except RefusedError as error:
            refusals.append(f"PJM refused the prices, so only limits went. {error} ")
    if bare.services:
        try:
            client.submit(session, submission.request(bare), dialect)
        except RefusedError as error:
            refusals.append(f"PJM took the limits, but refused the reserve and regulation MW. {error} ")
    if refusals:
        text = f"the limits reached PJM, but not the rest. Enter it by hand. {''.join(refusals).rstrip('. ')}"
        submission.alarm(key := f"offer-part:{submission.offer.aggregation_id}:{submission.offer.day}", text)
        clear_alarm(submission.offer_day.desk, key)  # news, which stays until it is acknowledged
    return transaction_id, bare if refusals else whole, "".join(refusals)


def _send_schedules(
    submission: OfferSubmission, session: Session, sending: OfferTransmission, *, only_missing: bool = False
) -> str:
    """Send and check what makes an offer's curves count. The offer stands even if this fails."""
    if submission.changes_only or not sending.curves:
        return ""
    offer, dialect, hours = submission.offer, submission.dialect, sending.result.hours
    missing = partial(client.fetch_missing_parts, session, offer.day, hours, dialect)
    requests, errors = bodies.schedule_requests(offer, hours, dialect), {}
    if only_missing:
        with suppress(PjmError):
            requests = {what: requests[what] for what in missing()}
    for what, request in requests.items():
        try:
            client.submit(session, request, dialect)
        except PjmError as error:
            errors[what] = f" ({str(error).rstrip('.')})"
    try:
        faults = [f"PJM lacks {what}{errors.get(what, '')}" for what in missing()]
    except PjmError as error:
        faults = [f"PJM did not accept {what}{why}" for what, why in errors.items()]
        faults.append(f"its schedules could not be checked ({str(error).rstrip('.')})")
    key = f"offer-schedule:{offer.aggregation_id}:{offer.day}"
    if not faults:
        clear_alarm(submission.offer_day.desk, key, dismiss=True)
        return ""
    text = f"{'; '.join(faults)}. It may not clear until you put that right in Markets Gateway"
    submission.alarm(key, text)
    clear_alarm(submission.offer_day.desk, key)  # news, which stays until it is acknowledged
    return f"PJM has the offer, but {text}. "


def _compare(submission: OfferSubmission, session: Session, expected: AcceptedOffer) -> str:
    try:
        found = submission.fetch_holding(session)
    except PjmError as error:
        return f"It could not be read back: {error}"
    unlike = diff_offers(expected, found) if found else []
    if found and not unlike:
        clear_alarm(submission.offer_day.desk, submission.differs_key, dismiss=True)
        return "Read back: PJM holds what was sent."
    text = describe_differences(unlike) if found else NO_OFFER
    submission.alarm(submission.differs_key, text)
    return f"Read back: {text}."


def describe_differences(unlike: Sequence[OfferDifference]) -> str:
    first, count = unlike[0], counted(len(unlike), "difference")
    where = f"{first.hours} {first.what}".strip()
    return f"PJM has {first.after}, not {first.before}, for {where} ({count} in all)"


def _read_back(desk: Desk, session: Session, message: Message) -> PjmReply | None:
    submission = _submission_for(desk, message)
    try:
        found = submission.fetch_holding(session, submission.plan().result)
    except (soap.FormRefusedError, soap.UnreadableReplyError):
        return None  # sending twice does no harm, and a guessed query must not hold up limits
    sending = submission.plan()
    if found is None or diff_offers(found, sending.result):
        return None
    submission.arrived(sending)
    note = _send_schedules(submission, session, sending, only_missing=True)
    return PjmReply(True, detail=f"{note}The reply was lost, but PJM holds what was sent.")


def _settled(desk: Desk, message: Message) -> None:
    offer = versions.get(desk.db, message.context["offer_id"])
    if offer.message_id != message.id:  # it has since been entered by hand
        return
    status = _STATUSES.get(message.state, OfferStatus.REFUSED)
    versions.set_status(desk.db, offer.id, status, message.id, message.reference, message.detail)
    standing = versions.latest_sent(desk.db, offer.aggregation_id, offer.day)
    if status is not OfferStatus.REPLACED and (standing is None or standing.id == offer.id):
        limits_have_arrived(desk, offer)
    desk.touch("offers", "overrides")


def limits_have_arrived(desk: Desk, offer: Offer) -> None:
    accepted.clear_pending_update(desk.db, PendingUpdate.LIMITS, offer.aggregation_id, offer.day)
    clear_alarm(desk, owed_alarm_key(offer.aggregation_id, offer.day), dismiss=True)


HANDLER = MessageHandler(send=_send, read_back=_read_back, settled=_settled)
