"""Synchronized Reserve (SR): respond within 10 minutes of the start, and hold."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import groupby

from derdesk.base.wording import counted, listed
from derdesk.market.clock import DAY, INTERVAL, at_ept, floor_interval, operating_day
from derdesk.market.compliance.measure import ComplianceVerdict, TotalLoad, is_zero_requirement, show_kw
from derdesk.market.compliance.money import NOT_KNOWN, ZERO, MoneyRow, ShortfallNetting, StatementEntry
from derdesk.market.compliance.records import ComplianceDetails, MeasuredEvent, ResponseRequirement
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
from derdesk.market.reserves.measure import SrMeasure, measure_sr
from derdesk.market.reserves.money import ReserveInterval, forfeited_credit, look_back_days, shortfall_refund
from derdesk.market.rules import Rules
from derdesk.market.settlement.lines import StatementItem
from derdesk.market.settlement.months import show_days

_LOST, _REFUND = "Credit lost", "Refund"


class SynchronizedReserve(ReserveProgram):
    """The Synchronized Reserve (SR) program.

    A shortfall loses its credit for the day, and is refunded over the days before [S].
    """

    kind = EventKind.SR
    market = Market.SR
    short_name = "SR"
    hub_types = ("SYNCHRONIZED_RESERVE",)
    required_name = SrMeasure.required_name
    day_ahead_item, balancing_item, lost_item = (
        StatementItem.DA_SR,
        StatementItem.BALANCING_SR,
        StatementItem.SR_SHORTFALL,
    )

    def requirement(
        self,
        event: Event,
        aggregation: Aggregation,
        known: ComplianceDetails,
        facts: ProgramData,
        rules: Rules,
    ) -> ResponseRequirement:
        """It is 0 only for an event with no assignment, which is not measured."""
        found = floor_at_min_offer(self._on_file(event, aggregation, known, facts), rules)
        return replace(found, assigned=found.kw > 0)

    def _on_file(
        self, event: Event, aggregation: Aggregation, known: ComplianceDetails, facts: ProgramData
    ) -> ResponseRequirement:
        if known.required_kw is not None:
            return ResponseRequirement(known.required_kw, "entered by hand")
        at = floor_interval(event.measured_from)
        for slot in facts.slots(aggregation.id, self.market, at, at + INTERVAL):
            if slot.real_time_mw > 0:
                source = "the day-ahead award" if slot.carried else "the real-time assignment"
                return ResponseRequirement(float(1000 * slot.real_time_mw), source)
            # A target, or a record of DR Hub's, says that PJM counts on it whatever is on file here.
            if not slot.carried and event.target_kw is None and known.hub_id is None:
                return ResponseRequirement(0.0, "the real-time assignment")
        if event.target_kw is not None:
            return ResponseRequirement(event.target_kw, "the event's target")
        return largest_requirement(aggregation)

    def measure_load(
        self,
        load: TotalLoad,
        measured_from: datetime,
        end: datetime,
        required_kw: float,
        rules: Rules,
        *,
        batch: bool = False,
    ) -> SrMeasure:
        return measure_sr(load, measured_from, end, required_kw, rules, batch=batch)

    def dollars_at_risk(
        self, event: Event, aggregation: Aggregation, shortfall_kw: float, facts: ProgramData
    ) -> Decimal | None:
        if is_zero_requirement(shortfall_kw):
            return ZERO
        slots = self.day_slots(event, aggregation, facts)
        return self._price_failure(event, aggregation, slots, (shortfall_kw, shortfall_kw), "", facts).cost

    def price_verdict(
        self, record: MeasuredEvent, slots: Sequence[ReserveInterval], facts: ProgramData
    ) -> ReserveMoney:
        netting = self._netting(record, facts)
        net_kw = netting.net_kw.get(record.id)
        if record.measure and record.verdict is ComplianceVerdict.FAIL:
            others = [other.event.name for other in netting.records if other.id != record.id]
            netted = f" after netting with {listed(others, 3)}" if others else ""
            short_kw = record.measure.shortfall_kw or 0.0, net_kw or 0.0
            found = self._price_failure(record.event, record.aggregation, slots, short_kw, netted, facts)
        else:
            rows = [charge_without_failure(record, title) for title in (_LOST, _REFUND)]
            found = ReserveMoney(charges=rows, lost=rows[0].amount, refund=rows[1].amount)
        return replace(found, netting=netting, net_shortfall_kw=net_kw)

    def further_charges(self, record: MeasuredEvent, money: ReserveMoney) -> list[StatementEntry]:
        return [StatementEntry(record.event.measured_from, StatementItem.SR_REFUND, money.refund)]

    def _netting(self, record: MeasuredEvent, facts: ProgramData) -> ShortfallNetting:
        """Over one organization's registrations in the event [P]."""
        event = record.event
        together = [
            record if other.id == record.id else other
            for other in facts.records(event.start, event.end or record.window.end)
            if other.event.kind is self.kind
            and other.aggregation.organisation == record.aggregation.organisation
        ]
        return ShortfallNetting.over(together if record in together else [record, *together])

    def _price_failure(
        self,
        event: Event,
        aggregation: Aggregation,
        slots: Sequence[ReserveInterval],
        short_kw: tuple[float, float],
        netted: str,
        facts: ProgramData,
    ) -> ReserveMoney:
        """`short_kw` is the shortfall before and after netting, which reduces only the refund [U]."""
        lost_mw, net_mw = (Decimal(str(kw)) / 1000 for kw in short_kw)
        assigned = [slot for slot in slots if slot.real_time_mw > 0]
        lost = forfeited_credit(assigned, lost_mw) if slots else NOT_KNOWN
        rules = facts.rules(event.day)
        average = rules.integer("reserves.sr_look_back_days")
        earlier = facts.records(at_ept(event.day - average * DAY), event.start, aggregation.id)
        failures = [
            r.event for r in earlier if r.event.kind is self.kind and r.verdict is ComplianceVerdict.FAIL
        ]
        days = look_back_days(average, event, failures)
        before = facts.priced_slots(
            aggregation, self.market, at_ept(event.day - days * DAY), at_ept(event.day)
        )
        refunded, notes = shortfall_refund(before, net_mw), []
        unknown = {event.day - back * DAY for back in range(1, days + 1)} if net_mw else set()
        if unknown := unknown - {operating_day(slot.start) for slot in before}:
            unknown -= facts.known_award_days(aggregation.id, min(unknown), max(unknown))
        basis = (
            f"{show_kw(short_kw[1])}{netted}, for {counted(refunded.intervals, 'assigned interval')} "
            f"in the {counted(days, 'day')} before"
        )
        if unknown:
            refunded = refunded if before else NOT_KNOWN
            named = ", ".join(show_days(list(own)) for _, own in groupby(sorted(unknown), lambda d: d.month))
            notes = [
                f"The refund looks back {counted(days, 'day')}, and the awards of {named} are not known. "
                "Download them under Offers, or say that nothing cleared under Close the month."
            ]
        rows = [
            MoneyRow(
                _LOST, lost, f"The {show_kw(short_kw[0])} shortfall, in the day's {count_assigned(assigned)}"
            ),
            MoneyRow(_REFUND, refunded, basis if net_mw else f"No shortfall is left{netted}"),
        ]
        return ReserveMoney(
            charges=rows,
            lost=lost,
            refund=refunded,
            lost_mw=lost_mw,
            lost_slots=assigned,
            look_back_days=days,
            notes=notes,
            rules_used=rules.used,
        )


SR = SynchronizedReserve()
