"""Shows what sending would change, sends, and records an offer entered at PJM by hand.

Offers can be checked against PJM's own XSD for Markets Gateway, which members can download and we cannot
ship.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from pathlib import Path

from lxml import etree

from derdesk.base.errors import FileError, InputError, PjmError
from derdesk.base.progress import Progress
from derdesk.base.safe_xml import Element
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.offers.builder import offering_aggregations
from derdesk.desk.offers.handler import OfferSubmission, deliver_offers, limits_have_arrived
from derdesk.desk.offers.offer_day import OfferDay, offer_subject
from derdesk.desk.sender.states import set_state
from derdesk.files.xml_schemas import first_violation, load_schema
from derdesk.market.alerts import Severity
from derdesk.market.clock import MINUTE, show_day, show_instant
from derdesk.market.messages import Message, MessageState
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.offers.offer import AcceptedOffer, Offer, OfferStatus
from derdesk.market.offers.transmission import (
    OfferDifference,
    OfferTransmission,
    diff_offers,
    empty_accepted_offer,
    plan_transmission,
)
from derdesk.market.offers.validation import OfferProblem
from derdesk.market.portfolio import Aggregation
from derdesk.pjm.gateway.soap import EMKT
from derdesk.store import outbox as messages
from derdesk.store.offers import versions

_SETTING = "offers.schema"


@dataclass(frozen=True, kw_only=True)
class SubmissionPreview:
    """What sending one offer would change at PJM.

    With an `obstacle` the offer cannot be sent.
    """

    aggregation: str
    peak_mw: float
    differences: list[OfferDifference]
    warnings: list[str]
    obstacle: str


def preview_offers(
    desk: Desk, day: date, names: Sequence[str] = (), progress: Progress | None = None
) -> list[SubmissionPreview]:
    """Work out what sending would change.

    Asks PJM what it holds, if it can be reached; otherwise compares with what it last accepted.
    """
    offer_day, previews, unreached = OfferDay(desk, day), [], ""
    chosen = _with_offers(offer_day, names)
    for done, aggregation in enumerate(chosen):
        if progress:
            progress.report(f"Comparing {aggregation.name} with PJM", done, len(chosen))
        submission, problems = _prepare(offer_day, aggregation)
        try:
            if not unreached:
                submission.held = submission.fetch_holding(desk.pjm.session())
        except PjmError as error:
            unreached = f"PJM was not asked what it holds. {error}"
        sending = submission.plan()
        changes, locks = _changes(submission, sending)
        if submission.held is None:
            changes = [replace(line, before="Nothing") for line in changes]
        own = [str(each) for each in problems if each.severity is Severity.WARNING]
        previews.append(
            SubmissionPreview(
                aggregation=aggregation.name,
                peak_mw=max(hour.eco_max_mw for hour in submission.offer.hours),
                differences=changes,
                warnings=[*locks, *own, *filter(None, [unreached])],
                obstacle=_obstacle(submission, problems),
            )
        )
    return previews


def _changes(
    submission: OfferSubmission, sending: OfferTransmission
) -> tuple[list[OfferDifference], list[str]]:
    """What differs from PJM's copy, be it sent now or when the gate reopens, and what the gates hold back."""
    offer_day, offer = submission.offer_day, submission.offer
    before = submission.held or empty_accepted_offer(offer.day)
    whole = plan_transmission(offer, submission.held, offer_day.now, lambda _: True).result
    if submission.held is None and offer_day.gates.window_closes(offer_day.now) is None:
        return diff_offers(before, whole), []  # none of it can go, as its obstacle says
    changes = diff_offers(before, sending.result)
    if sending.locked or sending.locked_regulation:
        reopens = offer_day.now < offer_day.gates.intraday_open
        for line in diff_offers(sending.result, whole):
            waits = reopens and sending.locked and line.hours and not line.what.startswith("Regulation")
            changes.append(replace(line, after=f"{'Later' if waits else 'Locked, not sent'}: {line.after}"))
    return changes, [*_lock_warnings(offer_day, sending), *_regulation_warnings(submission, sending)]


def _regulation_warnings(submission: OfferSubmission, sending: OfferTransmission) -> list[str]:
    gates, held_price = submission.offer_day.gates, sending.result.regulation_price
    closed = f"The daily regulation offer closed {show_instant(gates.regulation_close)}"
    warnings = []
    wanted_price = submission.offer.terms.regulation_price
    if held_price not in (None, wanted_price) and sending.peak_mw(AwardProduct.REGULATION):
        warnings.append(f"{closed}, so its price stays ${held_price:.2f}.")
    if sending.locked_regulation and held_price is None:
        warnings.append(f"{closed} with none sent, so no regulation goes.")
    elif sending.locked_regulation:
        hours = listed((hour.label for hour in sending.locked_regulation), 4)
        minutes = gates.regulation_lead // MINUTE
        warnings.append(
            f"Regulation MW lock {minutes} minutes before each half hour, so they cannot rise in {hours}."
        )
    return warnings


def submit_offers(desk: Desk, day: date, names: Sequence[str] = ()) -> list[Message]:
    """Queue each aggregation's latest version, then send. If one has an error, none goes.

    With no names it takes every aggregation that has an offer for the day.
    """
    with desk.transaction():
        offer_day = OfferDay(desk, day)
        message_ids = [_queue(offer_day, aggregation) for aggregation in _with_offers(offer_day, names)]
    return deliver_offers(desk, message_ids)


def mark_entered(desk: Desk, day: date, name: str, reference: str = "") -> Offer:
    """Record an offer as entered by hand.

    The user has typed the latest version into Markets Gateway, so overrides must revise it there.
    """
    with desk.transaction():
        offer_day = OfferDay(desk, day)
        (aggregation,) = offering_aggregations(desk, day, [name])
        offer = offer_day.recalculate(offer_day.latest(aggregation))
        if offer.status is OfferStatus.DRAFT:
            raise InputError(f"The offer of {aggregation.name} has errors. Correct them first.")
        about = offer_subject(aggregation.id, day)
        for waiting in messages.find(desk.db, states=[MessageState.QUEUED], subject=about):
            set_state(desk, waiting.id, MessageState.SUPERSEDED, detail="The offer was entered by hand.")
        offer = offer_day.save(offer, "Entered by hand")
        versions.set_status(
            desk.db, offer.id, OfferStatus.ACCEPTED, None, reference.strip(), "Entered by hand."
        )
        submission = OfferSubmission(offer_day, offer)
        submission.remember(submission.plan().result if submission.held else AcceptedOffer(hours=offer.hours))
        limits_have_arrived(desk, offer)
        desk.record("offers.enter", f"Entered the offer of {submission.title} at PJM by hand", subject=about)
        desk.touch("overrides")
        return versions.get(desk.db, offer.id)


def _with_offers(offer_day: OfferDay, names: Sequence[str]) -> list[Aggregation]:
    built = versions.statuses(offer_day.desk.db, offer_day.day)
    chosen = [
        each
        for each in offering_aggregations(offer_day.desk, offer_day.day, names)
        if names or each.id in built
    ]
    if not chosen:
        raise InputError(f"There is no offer for {show_day(offer_day.day)} yet. Build one first.")
    return chosen


def _prepare(offer_day: OfferDay, aggregation: Aggregation) -> tuple[OfferSubmission, list[OfferProblem]]:
    latest = offer_day.latest(aggregation)
    shaper = offer_day.shaper(latest)
    offer = offer_day.recalculate(latest, shaper)
    problems = [*offer_day.outdated(offer, shaper.inputs), *offer_day.problems(offer, shaper, offer.hours)]
    return OfferSubmission(offer_day, offer), problems


def _queue(offer_day: OfferDay, aggregation: Aggregation) -> int:
    latest = offer_day.latest(aggregation)
    submission, problems = _prepare(offer_day, aggregation)
    if obstacle := _obstacle(submission, problems):
        raise InputError(f"The offer of {submission.title} was not sent. {obstacle}")
    if latest.hours == submission.offer.hours and latest.status is OfferStatus.QUEUED and latest.message_id:
        return latest.message_id
    if latest.hours != submission.offer.hours or latest.status not in (OfferStatus.DRAFT, OfferStatus.VALID):
        submission.offer = offer_day.save(
            submission.offer, "Submitted again" if latest.message_id else "Brought up to date"
        )
    summary = f"Submitted the offer of {submission.title} (version {submission.offer.version})"
    offer_day.desk.record("offers.submit", summary, subject=offer_subject(aggregation.id, offer_day.day))
    return submission.queue("Offer")


def schema_path(desk: Desk) -> Path | None:
    saved = desk.setting(_SETTING)
    return Path(saved) if saved else None


def use_schema(desk: Desk, path: Path | None) -> None:
    """Load PJM's XSD.

    From now on an offer that the XSD refuses is not submitted. None stops the checks.
    """
    if path:
        load_schema(path)
    summary = f"Offers are checked against {path.name}" if path else "Offers are checked against no XSD"
    with desk.transaction():
        desk.record("offers.schema", summary, before=schema_path(desk), after=path)
        desk.save_setting(_SETTING, path and path.resolve())


@lru_cache(maxsize=1)
def _loaded(path: Path, modified_ns: int) -> etree.XMLSchema:
    return load_schema(path)


def schema_fault(desk: Desk, request: Element) -> str:
    """What the XSD finds wrong with a request. Empty if it is valid, or no XSD is loaded."""
    path = schema_path(desk)
    if path is None:
        return ""
    try:
        schema = _loaded(path, path.stat().st_mtime_ns if path.is_file() else 0)
    except FileError as error:
        return f"{error} Then load it again, or stop checking against it."
    violation = first_violation(schema, request).replace(f"{{{EMKT}}}", "")
    return violation and f"{path.name} refuses it: {violation}. Export the sheet and enter it by hand."


def _obstacle(submission: OfferSubmission, problems: Sequence[OfferProblem]) -> str:
    offer_day, sending = submission.offer_day, submission.plan()
    if errors := [str(problem) for problem in problems if problem.severity is Severity.ERROR]:
        return " ".join(errors[:3])
    if not sending.limits:
        return "That day has ended."
    if submission.held is None and offer_day.gates.window_closes(offer_day.now) is None:
        return f"PJM's gate is closed, and it holds no earlier offer. {_reopening(offer_day)}"
    return schema_fault(offer_day.desk, submission.request(sending))


def _reopening(offer_day: OfferDay) -> str:
    gates = offer_day.gates
    if offer_day.now >= gates.intraday_open:
        return "It does not reopen for these hours."
    reopens = gates.rebid_open if offer_day.now < gates.rebid_open else gates.intraday_open
    return f"It reopens {show_instant(reopens)}."


def _lock_warnings(offer_day: OfferDay, sending: OfferTransmission) -> list[str]:
    if not sending.locked:
        return []
    hours = listed((hour.label for hour in sending.locked), 4)
    then = " The curves will go then." if offer_day.now < offer_day.gates.intraday_open else ""
    return [f"The gate for prices is closed in {hours}, so only limits go. {_reopening(offer_day)}{then}"]
