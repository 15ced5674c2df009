"""Secondary Reserve (SECR): a dispatch that follows an assignment must be met within 30 minutes."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from derdesk.market.clock import INTERVAL, MINUTE, day_bounds, floor_interval, floor_minute, show_time
from derdesk.market.compliance.measure import ComplianceVerdict, TotalLoad, is_zero_requirement
from derdesk.market.compliance.money import NOT_KNOWN, ZERO, MoneyRow
from derdesk.market.compliance.records import ComplianceDetails, MeasuredEvent, ResponseRequirement
from derdesk.market.compliance.windows import MinuteSpan
from derdesk.market.events import Event, EventKind
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.programs.program import ProgramData
from derdesk.market.programs.reserves import (
    ReserveMoney,
    ReserveProgram,
    charge_without_failure,
    count_assigned,
    floor_at_min_offer,
    largest_requirement,
)
from derdesk.market.reserves.measure import ReserveMeasure, SecrMeasure, measure_secr, met_dispatch
from derdesk.market.reserves.money import (
    WHOLE_ASSIGNMENT,
    ReserveInterval,
    forfeited_credit,
    intervals_within,
    zeroed_span,
)
from derdesk.market.rules import Rules
from derdesk.market.settlement.lines import StatementItem

_ZEROED = "Assignment zeroed"


class SecondaryReserve(ReserveProgram):
    """The Secondary Reserve (SECR) program.

    A failure zeroes the assignment, from the last reduction on instruction to the next dispatch [P].
    """

    kind = EventKind.SECR
    market = Market.SECR
    dispatches_energy = True
    short_name = "SECR"
    hub_types = ("SECONDARY_RESERVE",)
    required_name = SecrMeasure.required_name
    prior_assignment = "SECR assignment"
    day_ahead_item, balancing_item, lost_item = (
        StatementItem.DA_SECR,
        StatementItem.BALANCING_SECR,
        StatementItem.SECR_ZEROED,
    )

    @property
    def listed_as(self) -> EventKind:
        return EventKind.DISPATCH

    def data_window(self, measured_from: datetime, end: datetime, rules: Rules) -> MinuteSpan:
        """It reaches every minute that the measure reads, however soon the dispatch ends [D]."""
        window = super().data_window(measured_from, end, rules)
        read = self.response_minutes(rules) + rules.integer("reserves.reading_tolerance_minutes") + 1
        return replace(window, end=max(window.end, floor_minute(measured_from) + read * MINUTE))

    def requirement(
        self,
        event: Event,
        aggregation: Aggregation,
        known: ComplianceDetails,
        facts: ProgramData,
        rules: Rules,
    ) -> ResponseRequirement:
        at = floor_interval(event.measured_from)
        so_far = facts.slots(aggregation.id, self.market, day_bounds(event.day)[0], at + INTERVAL)
        found = _on_file(event, aggregation, known, facts)
        if is_zero_requirement(found.kw) and not found.assumed:
            found = replace(_asked(event, so_far), doubt="An economic minimum of 0 would pass any load")
        return replace(floor_at_min_offer(found, rules), assigned=_was_assigned(known, so_far, at))

    def measure(self, record: MeasuredEvent, end: datetime, rules: Rules) -> ReserveMeasure:
        if record.assigned is False:
            return SecrMeasure(verdict=ComplianceVerdict.NOT_MEASURED, required_kw=record.requirement.kw)
        return super().measure(record, end, rules)

    def measure_load(
        self,
        load: TotalLoad,
        measured_from: datetime,
        end: datetime,
        required_kw: float,
        rules: Rules,
        *,
        batch: bool = False,
    ) -> SecrMeasure:
        return measure_secr(load, measured_from, end, required_kw, rules, batch=batch)

    def dollars_at_risk(
        self, event: Event, aggregation: Aggregation, shortfall_kw: float, facts: ProgramData
    ) -> Decimal | None:
        """Any shortfall costs the whole assignment."""
        if is_zero_requirement(shortfall_kw):
            return ZERO
        return self._price_failure(event, aggregation, self.day_slots(event, aggregation, facts), facts).cost

    def price_verdict(
        self, record: MeasuredEvent, slots: Sequence[ReserveInterval], facts: ProgramData
    ) -> ReserveMoney:
        if record.verdict is ComplianceVerdict.FAIL:
            return self._price_failure(record.event, record.aggregation, slots, facts)
        row = charge_without_failure(record, _ZEROED)
        return ReserveMoney(charges=[row], lost=row.amount)

    def _price_failure(
        self, event: Event, aggregation: Aggregation, slots: Sequence[ReserveInterval], facts: ProgramData
    ) -> ReserveMoney:
        day_start, day_end = day_bounds(event.day)
        same_day = facts.events(day_start, day_end, aggregation.id)
        dispatches = [other for other in same_day if other.kind in (self.kind, self.listed_as)]
        earlier = facts.records(day_start, event.notified_at, aggregation.id)
        reductions = [record.event for record in earlier if record.verdict is ComplianceVerdict.PASS]
        measured = {record.id for record in earlier if record.verdict is not ComplianceVerdict.NOT_MEASURED}
        plain = [d for d in dispatches if d.id not in measured and d.measured_from < event.measured_from]
        was_met = {dispatch: self._was_met(dispatch, aggregation, facts) for dispatch in plain}
        reductions += [dispatch for dispatch, met in was_met.items() if met]
        unproven = [dispatch for dispatch, met in was_met.items() if met is None]
        zeroed, notes = zeroed_span(event, [*reductions, *unproven], dispatches), []
        if zeroed != zeroed_span(event, reductions, dispatches):
            notes.append(
                f"The dispatch of {show_time(unproven[-1].measured_from)} is taken as met, which stops the "
                "zeroing there. Import its 1-minute data to check."
            )
        assigned = [slot for slot in intervals_within(slots, zeroed) if slot.real_time_mw > 0]
        lost = forfeited_credit(assigned) if slots else NOT_KNOWN
        basis = (
            f"{count_assigned(assigned)} from {show_time(zeroed.start)} to {show_time(zeroed.last_minute)}"
        )
        return ReserveMoney(
            charges=[MoneyRow(_ZEROED, lost, basis)],
            lost=lost,
            lost_mw=WHOLE_ASSIGNMENT,
            lost_slots=assigned,
            zeroed=zeroed,
            notes=notes,
        )

    def _was_met(self, dispatch: Event, aggregation: Aggregation, facts: ProgramData) -> bool | None:
        """Of a plain energy dispatch, for which PJM wants no 1-minute data. None without any."""
        if dispatch.end is None:
            return None
        rules = facts.rules(dispatch.day)
        total = facts.total_load(
            aggregation, self.data_window(dispatch.measured_from, dispatch.end, rules), 1
        )
        eco_min_kw = facts.eco_min_kw(aggregation.id, dispatch.measured_from)
        asked_kw = min(filter(None, [eco_min_kw, dispatch.target_kw]), default=0.0)
        return met_dispatch(total, dispatch.measured_from, dispatch.end, asked_kw, rules)


def _on_file(
    event: Event, aggregation: Aggregation, known: ComplianceDetails, facts: ProgramData
) -> ResponseRequirement:
    if known.required_kw is not None:
        return ResponseRequirement(known.required_kw, "entered by hand")
    if (eco_min_kw := facts.eco_min_kw(aggregation.id, event.measured_from)) is not None:
        return ResponseRequirement(eco_min_kw, "that hour's offer")
    if event.target_kw is not None:
        return ResponseRequirement(event.target_kw, "the event's target", assumed=True)
    return largest_requirement(aggregation)


def _asked(event: Event, so_far: Sequence[ReserveInterval]) -> ResponseRequirement:
    """The dispatch's target, else the day's last assignment: a dispatch may itself have ended that [D]."""
    if event.target_kw:
        return ResponseRequirement(event.target_kw, "the event's target", assumed=True)
    assigned_mw = next((slot.real_time_mw for slot in reversed(so_far) if slot.real_time_mw > 0), 0)
    return ResponseRequirement(float(1000 * assigned_mw), "the SECR assignment", assumed=True)


def _was_assigned(known: ComplianceDetails, so_far: Sequence[ReserveInterval], at: datetime) -> bool | None:
    """Whether a SECR assignment came earlier that day. DR Hub makes a record only if one did."""
    if known.assigned is not None:
        return known.assigned
    if known.hub_id is not None or any(slot.real_time_mw > 0 for slot in so_far):
        return True
    return False if so_far and so_far[-1].start == at and not so_far[-1].carried else None


SECR = SecondaryReserve()
