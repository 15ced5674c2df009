"""Shows what sending would change, sends, and records an offer entered at PJM by hand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from derdesk.base.errors import InputError, PjmError
from derdesk.base.progress import Progress
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.offers.building import offering_aggregations
from derdesk.desk.offers.courier import Parcel, deliver, limits_have_arrived
from derdesk.desk.offers.schema import schema_fault
from derdesk.desk.offers.workbench import Workbench, subject
from derdesk.desk.sending.states import set_state
from derdesk.market.alerts import Severity
from derdesk.market.clock import show_day, show_instant
from derdesk.market.messages import Message, MessageState
from derdesk.market.offers.offer import AcceptedOffer, Offer, OfferStatus
from derdesk.market.offers.transmission import (
    OfferDifference,
    OfferTransmission,
    diff_offers,
    empty_accepted_offer,
)
from derdesk.market.offers.validation import OfferProblem
from derdesk.market.portfolio import Aggregation
from derdesk.store import outbox as messages
from derdesk.store.offers import versions


@dataclass(frozen=True, kw_only=True)
class Preview:
    """With an `obstacle` the offer cannot be sent."""

    aggregation: str
    peak_mw: float
    differences: list[OfferDifference]
    warnings: list[str]
    obstacle: str


def preview_offers(
    desk: Desk, day: date, names: Sequence[str] = (), progress: Progress | None = None
) -> list[Preview]:
    """Asks PJM what it holds, if it can be reached; otherwise compares with what it last accepted."""
    bench, previews, unreached = Workbench(desk, day), [], ""
    chosen = _with_offers(bench, names)
    for done, aggregation in enumerate(chosen):
        if progress:
            progress.report(f"Comparing {aggregation.name} with PJM", done, len(chosen))
        parcel, problems = _prepare(bench, aggregation)
        try:
            if not unreached:
                parcel.held = parcel.fetch_holding(desk.pjm.session())
        except PjmError as error:
            unreached = f"PJM was not asked what it holds. {error}"
        sending = parcel.plan()
        changes = diff_offers(parcel.held or empty_accepted_offer(day), sending.result)
        if parcel.held is None:
            changes = [replace(line, before="Nothing") for line in changes]
        own = [str(each) for each in problems if each.severity is Severity.WARNING]
        previews.append(
            Preview(
                aggregation=aggregation.name,
                peak_mw=max(hour.eco_max_mw for hour in parcel.offer.hours),
                differences=changes,
                warnings=[*_lock_warnings(bench, sending), *own, *filter(None, [unreached])],
                obstacle=_obstacle(parcel, problems),
            )
        )
    return previews


def submit_offers(desk: Desk, day: date, names: Sequence[str] = ()) -> list[Message]:
    """Queue each aggregation's latest version, then send. If one has an error, none goes.

    With no names it takes every aggregation that has an offer for the day.
    """
    with desk.transaction():
        bench = Workbench(desk, day)
        message_ids = [_queue(bench, aggregation) for aggregation in _with_offers(bench, names)]
    return deliver(desk, message_ids)


def mark_entered(desk: Desk, day: date, name: str, reference: str = "") -> Offer:
    """The user has typed the latest version into Markets Gateway, so overrides must revise it there."""
    with desk.transaction():
        bench = Workbench(desk, day)
        (aggregation,) = offering_aggregations(desk, day, [name])
        offer = bench.shaped(bench.latest(aggregation))
        if offer.status is OfferStatus.DRAFT:
            raise InputError(f"The offer of {aggregation.name} has errors. Correct them first.")
        about = subject(aggregation.id, day)
        for waiting in messages.find(desk.db, states=[MessageState.QUEUED], subject=about):
            set_state(desk, waiting.id, MessageState.SUPERSEDED, detail="The offer was entered by hand.")
        offer = bench.save(offer, "Entered by hand")
        versions.set_status(
            desk.db, offer.id, OfferStatus.ACCEPTED, None, reference.strip(), "Entered by hand."
        )
        parcel = Parcel(bench, offer)
        parcel.remember(parcel.plan().result if parcel.held else AcceptedOffer(hours=offer.hours))
        limits_have_arrived(desk, offer)
        desk.record("offers.enter", f"Entered the offer of {parcel.title} at PJM by hand", subject=about)
        desk.touch("overrides")
        return versions.get(desk.db, offer.id)


def _with_offers(bench: Workbench, names: Sequence[str]) -> list[Aggregation]:
    built = versions.statuses(bench.desk.db, bench.day)
    chosen = [
        each for each in offering_aggregations(bench.desk, bench.day, names) if names or each.id in built
    ]
    if not chosen:
        raise InputError(f"There is no offer for {show_day(bench.day)} yet. Build one first.")
    return chosen


def _prepare(bench: Workbench, aggregation: Aggregation) -> tuple[Parcel, list[OfferProblem]]:
    latest = bench.latest(aggregation)
    shaper = bench.shaper(latest)
    offer = bench.shaped(latest, shaper)
    problems = [*bench.outdated(offer, shaper.inputs), *bench.problems(offer, shaper, offer.hours)]
    return Parcel(bench, offer), problems


def _queue(bench: Workbench, aggregation: Aggregation) -> int:
    latest = bench.latest(aggregation)
    parcel, problems = _prepare(bench, aggregation)
    if obstacle := _obstacle(parcel, problems):
        raise InputError(f"The offer of {parcel.title} was not sent. {obstacle}")
    if latest.hours == parcel.offer.hours and latest.status is OfferStatus.QUEUED and latest.message_id:
        return latest.message_id
    if latest.hours != parcel.offer.hours or latest.status not in (OfferStatus.DRAFT, OfferStatus.VALID):
        parcel.offer = bench.save(
            parcel.offer, "Submitted again" if latest.message_id else "Brought up to date"
        )
    summary = f"Submitted the offer of {parcel.title} (version {parcel.offer.version})"
    bench.desk.record("offers.submit", summary, subject=subject(aggregation.id, bench.day))
    return parcel.queue("Offer")


def _obstacle(parcel: Parcel, problems: Sequence[OfferProblem]) -> str:
    bench, sending = parcel.bench, parcel.plan()
    if errors := [str(problem) for problem in problems if problem.severity is Severity.ERROR]:
        return " ".join(errors[:3])
    if not sending.limits:
        return "That day has ended."
    if parcel.held is None and bench.gates.window_closes(bench.now) is None:
        return f"PJM's gate is closed, and it holds no earlier offer. {_reopening(bench)}"
    return schema_fault(bench.desk, parcel.request(sending))


def _reopening(bench: Workbench) -> str:
    gates = bench.gates
    if bench.now >= gates.intraday_open:
        return "It does not reopen for these hours."
    reopens = gates.rebid_open if bench.now < gates.rebid_open else gates.intraday_open
    return f"It reopens {show_instant(reopens)}."


def _lock_warnings(bench: Workbench, sending: OfferTransmission) -> list[str]:
    if not sending.locked:
        return []
    hours = listed((hour.label for hour in sending.locked), 4)
    then = " The curves will go then." if bench.now < bench.gates.intraday_open else ""
    return [f"The gate for prices is closed in {hours}, so only limits go. {_reopening(bench)}{then}"]
