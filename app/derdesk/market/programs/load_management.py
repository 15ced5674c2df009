"""Load management: PJM's events and tests, measured by the hour."""

from abc import abstractmethod
from calendar import monthrange
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache
from math import fsum

from derdesk.base.wording import counted, listed
from derdesk.market.clock import (
    DAY,
    EPT,
    HOUR,
    INTERVAL,
    DeliveryYear,
    at_ept,
    hour_at,
    operating_day,
    show_day,
)
from derdesk.market.compliance.measure import show_kw
from derdesk.market.compliance.money import (
    NOT_KNOWN,
    ZERO,
    EventMoney,
    MoneyRow,
    PricedEnergy,
    StatementEntry,
)
from derdesk.market.compliance.records import ComplianceDetails, MeasuredEvent, ResponseRequirement
from derdesk.market.compliance.windows import HOURLY_DATA, MinuteSpan
from derdesk.market.events import Event, EventKind
from derdesk.market.load_management.energy import ReducedEnergy, price_energy, strike_cap
from derdesk.market.load_management.measure import (
    Baselines,
    HourlyMeasure,
    counted_hours,
    dispatched_hours,
    is_measurable,
    measure_hours,
)
from derdesk.market.load_management.netting import net_hours, standings_by_day
from derdesk.market.load_management.nomination import Nomination, available_hours, is_summer
from derdesk.market.portfolio import Aggregation, Market, MeasurementMethod
from derdesk.market.programs.capacity import ScheduledTest
from derdesk.market.programs.program import MeasuredProgram, ProgramData, SiteTarget
from derdesk.market.rules import Rules
from derdesk.market.settlement.lines import StatementItem, StatementProduct
from derdesk.market.settlement.units import priced

_UNCOMMITTED = "No capacity commitment with its rates is on file for that day, so no charge is worked out."


@dataclass(frozen=True, kw_only=True)
class ExpectedReduction(ResponseRequirement):
    """The kW expected in each hour, with the sites' terms and the GLD sites' baselines."""

    nomination: Nomination
    baselines: Baselines


class LoadManagementProgram(MeasuredProgram):
    """What events and tests share. Only a load management registration has a record."""

    market = Market.CAPACITY
    resolution = HOURLY_DATA
    product = StatementProduct.LOAD_MANAGEMENT
    required_name = "expected reduction"
    energy_item: StatementItem
    is_emergency = True
    is_test = False

    def calls(self, aggregation: Aggregation) -> bool:
        return aggregation.is_load_management or super().calls(aggregation)

    def measures(self, aggregation: Aggregation) -> bool:
        return aggregation.is_load_management

    def required_kw(self, event: Event, aggregation_id: int, facts: ProgramData) -> float | None:
        committed_kw = facts.committed_kw(aggregation_id, event.day)
        if (nomination := facts.nomination(aggregation_id, event.day)) is None:
            return event.target_kw or committed_kw
        return _expected(event, nomination, committed_kw, facts.rules(event.day)).kw or None

    def site_targets(
        self, event: Event, aggregation: Aggregation, facts: ProgramData
    ) -> Mapping[str, SiteTarget] | None:
        """Each site keeps its own promise for the season: to stay under its FSL, or to drop by its GLD."""
        if (nomination := facts.nomination(aggregation.id, event.day)) is None:
            return None
        summer, targets = is_summer(event.day, facts.rules(event.day)), {}
        for site in nomination.sites:
            if (level_kw := site.level_kw(summer)) is not None:
                is_firm = site.method is MeasurementMethod.FSL
                targets[site.account] = (
                    SiteTarget(site.kw(summer) or 0.0, level_kw) if is_firm else SiteTarget(level_kw)
                )
        return targets

    def data_window(self, measured_from: datetime, end: datetime, rules: Rules) -> MinuteSpan:
        """The whole of each day that it touches [U]."""
        last_day = operating_day(max(measured_from, end - timedelta(seconds=1)))
        return MinuteSpan(at_ept(operating_day(measured_from)), at_ept(last_day + DAY))

    def due_day(self, event_day: date, rules: Rules) -> date:
        month_end = event_day.replace(day=monthrange(event_day.year, event_day.month)[1])
        return month_end + rules.integer("load_management_events.data_days") * DAY

    def hours_of(self, event: Event, end: datetime, rules: Rules) -> list[datetime]:
        """The clock hours that count."""
        return counted_hours(event.start, end, rules)

    def requirement(
        self,
        event: Event,
        aggregation: Aggregation,
        known: ComplianceDetails,
        facts: ProgramData,
        rules: Rules,
    ) -> ExpectedReduction:
        nomination = facts.nomination(aggregation.id, event.day)
        assert nomination, "only a load management registration has a record"
        found = _expected(event, nomination, facts.committed_kw(aggregation.id, event.day), rules)
        if known.required_kw is not None:
            found = ResponseRequirement(known.required_kw, "entered by hand")
        dropping = [site.account for site in nomination.sites if site.method is MeasurementMethod.GLD]
        baselines = facts.baselines(dropping, event.start, event.end) if dropping and event.end else {}
        summer = is_summer(event.day, rules)
        unmeasured = [site.der.name for site in nomination.sites if not is_measurable(site, summer)]
        peak = "PLC" if summer else "winter peak load, weather factor"
        notes = (
            (f"Not counted, having no {peak} or capacity loss factor: {listed(unmeasured)}.",)
            if unmeasured
            else ()
        )
        return ExpectedReduction(
            **vars(replace(found, notes=notes)), nomination=nomination, baselines=baselines
        )

    def measure(self, record: MeasuredEvent, end: datetime, rules: Rules) -> HourlyMeasure:
        expected = _terms(record)
        return measure_hours(
            expected.nomination,
            record.loads,
            self.hours_of(record.event, end, rules),
            expected.kw,
            expected.baselines,
            summer=is_summer(record.event.day, rules),
            is_test=self.is_test,
        )

    def price(self, record: MeasuredEvent, facts: ProgramData) -> EventMoney:
        if (energy := _energy(record, facts)) is None:
            return EventMoney()
        basis = "real-time LMP on the drop from the economic baseline, or else from the hour before"
        credits = [MoneyRow(self.energy_item.label, energy.total, basis)]
        if energy.make_whole.intervals and not self.is_test:
            basis = "up to each site's cost per MWh, taken as its strike price, plus its shutdown cost"
            credits.append(MoneyRow(StatementItem.EMERGENCY_MAKE_WHOLE.label, energy.make_whole, basis))
        notes = list(self._energy_gaps(record, energy))
        if energy.economic:
            notes.append(
                f"The energy leaves out {counted(energy.economic, 'site hour')} settled in economic DR."
            )
        if energy.total.unpriced:
            notes.append(f"{counted(energy.total.unpriced, 'hour')} without a real-time LMP left out.")
        charged = self.price_verdict(record, facts)
        return replace(charged, is_estimate=True, credits=credits, notes=[*charged.notes, *notes])

    @abstractmethod
    def price_verdict(self, record: MeasuredEvent, facts: ProgramData) -> EventMoney:
        """What its shortfall costs, once netted."""

    def _energy_gaps(self, record: MeasuredEvent, energy: ReducedEnergy) -> Iterator[str]:
        if energy.unmetered:
            yield f"The energy leaves out {counted(energy.unmetered, 'site hour')} with no meter data."
        unstruck = sum(site.der.cost_per_mwh is None for site in _terms(record).nomination.sites)
        if unstruck and not self.is_test:
            yield f"No make-whole for {counted(unstruck, 'site')} with no cost per MWh as a strike price."

    def statement_entries(
        self, aggregation: Aggregation, span: MinuteSpan, records: Sequence[MeasuredEvent], facts: ProgramData
    ) -> Iterator[StatementEntry | str]:
        """Only the energy. The charges are capacity's, under its stop-loss."""
        for record in records:
            if (energy := _energy(record, facts)) is None:
                continue
            yield from (f"{record.title}: {gap}" for gap in self._energy_gaps(record, energy))
            for hour, amount in energy.hours.items():
                if amount.mwh:
                    yield StatementEntry(hour, self.energy_item, amount, True, shares=energy.shares)
            if not self.is_test:
                item = StatementItem.EMERGENCY_MAKE_WHOLE
                yield StatementEntry(
                    record.event.start, item, energy.make_whole, shares=energy.make_whole_shares
                )


class LoadManagementEvent(LoadManagementProgram):
    """A load management event, which calls on committed capacity."""

    kind = EventKind.LOAD_MANAGEMENT
    removes_reserves = True
    short_name = "Load mgmt"
    hub_types = ("LOAD_MANAGEMENT",)
    energy_item = StatementItem.EMERGENCY_ENERGY

    def hours_of(self, event: Event, end: datetime, rules: Rules) -> list[datetime]:
        """Nothing is owed outside the hours in which a registration must be available [S]."""
        return [
            hour
            for hour in super().hours_of(event, end, rules)
            if hour.astimezone(EPT).hour in available_hours(operating_day(hour), rules)
        ]

    def dollars_at_risk(
        self, event: Event, aggregation: Aggregation, shortfall_kw: float, facts: ProgramData
    ) -> Decimal | None:
        """Before the stop-loss. With no end yet, the charge for one hour."""
        if not aggregation.is_load_management:
            return None
        event = replace(event, end=event.end or event.start + HOUR)
        hours = self.hours_of(event, event.end or event.start, facts.rules(event.day))
        charged = _charges(event, aggregation, dict.fromkeys(hours, shortfall_kw), facts)
        return charged and -sum((amount.dollars or ZERO for amount in charged), ZERO)

    def describe_risk(self, event: Event, aggregation: Aggregation, facts: ProgramData) -> str:
        if facts.pai_rate(aggregation.id, event.day) is None:
            return _UNCOMMITTED
        percent = facts.rules(event.day).number("load_management_events.non_curtailment_percent")
        outside = f"{percent:g}% of it" if percent else "no charge this year"
        return f"An estimate: the PAI rate during a capacity emergency, and {outside} outside one."

    def non_curtailment(self, record: MeasuredEvent, facts: ProgramData) -> Decimal | None:
        """Its charge outside PAIs before the stop-loss, as a positive number. None if no rate is known."""
        charged = _charges(record.event, record.aggregation, _net_hours(record, facts), facts)
        return None if charged is None else -(charged[1].dollars or ZERO)

    def price_verdict(self, record: MeasuredEvent, facts: ProgramData) -> EventMoney:
        net_kw, notes = _net_hours(record, facts), []
        hours = record.measure.hours if isinstance(record.measure, HourlyMeasure) else ()
        own_kwh, net_kwh = fsum(hour.shortfall_kw or 0 for hour in hours), fsum(net_kw.values())
        if round(own_kwh - net_kwh, 3) > 0:
            notes.append(
                f"Your other registrations in the event cut its shortfall from {show_kw(own_kwh)}h "
                f"to {show_kw(net_kwh)}h."
            )
        charged = _charges(record.event, record.aggregation, net_kw, facts)
        title = "Non-curtailment charge (estimate)"
        if charged is None or (hours and not net_kw):
            why = "No hour has a verdict yet." if charged else _UNCOMMITTED
            return EventMoney(charges=[MoneyRow(title, NOT_KNOWN, "not known")], notes=[*notes, why])
        percent = facts.rules(record.event.day).number("load_management_events.non_curtailment_percent")
        basis = f"{percent:g}% of the PAI rate on the net shortfall outside PAIs, before the stop-loss"
        rows = [MoneyRow(title, charged[1], basis if percent else "none applies in this delivery year")]
        if charged[0].intervals:
            basis = "the net shortfall in PAIs, before the stop-loss; Capacity has the assessment"
            rows.append(MoneyRow("PAI charge (estimate)", charged[0], basis))
        return EventMoney(charges=rows, notes=notes)


class LoadManagementTest(LoadManagementProgram, ScheduledTest):
    """PJM's test of a zone's load management registrations, or a retest."""

    kind = EventKind.LOAD_MANAGEMENT_TEST
    short_name = "LM test"
    hub_types = ("LOAD_MANAGEMENT_TEST", "LOAD_MANAGEMENT_RETEST")
    energy_item = StatementItem.TEST_ENERGY
    is_test = True

    def calls(self, aggregation: Aggregation) -> bool:
        return aggregation.is_load_management

    def dollars_at_risk(
        self, event: Event, aggregation: Aggregation, shortfall_kw: float, facts: ProgramData
    ) -> Decimal | None:
        """The year's charge, if no retest does better."""
        return facts.test_charge(aggregation.id, event.day, shortfall_kw)

    def describe_risk(self, event: Event, aggregation: Aggregation, facts: ProgramData) -> str:
        return "The year's test charge, before netting, unless a retest does better."

    def price_verdict(self, record: MeasuredEvent, facts: ProgramData) -> EventMoney:
        event, title = record.event, "Test failure charge (estimate)"
        year = DeliveryYear.of(event.day)
        held = facts.load_management_records(at_ept(year.first_day), at_ept(year.last_day + DAY))
        latest = [standings for _, standings in standings_by_day(held)][-1:]
        standing = latest[0].get(record.aggregation.id) if latest else None
        if standing is None or standing.net_short_kw is None:
            return EventMoney(charges=[MoneyRow(title, NOT_KNOWN, "it has no verdict")])
        if standing.record.id != record.id:
            other = "event" if standing.is_replaced else "test"
            basis = f"the {other} of {show_day(standing.record.event.day)} counts in its place"
            return EventMoney(charges=[MoneyRow(title, PricedEnergy(), basis)])
        short_kw, notes = standing.net_short_kw, []
        if record.measure and round((record.measure.shortfall_kw or 0) - short_kw, 3) > 0:
            notes.append(f"Your other registrations in the zone cut its shortfall to {show_kw(short_kw)}.")
        if short_kw:
            notes.append(retest_advice(standing.zone_short_percent, facts.rules(event.day)))
        if (charge := facts.test_charge(record.aggregation.id, event.day, short_kw)) is None:
            return EventMoney(charges=[MoneyRow(title, NOT_KNOWN, "not known")], notes=[*notes, _UNCOMMITTED])
        basis = f"{show_kw(short_kw)} short for the whole year, unless a retest does better"
        amount = PricedEnergy(dollars=ZERO - charge, intervals=1)
        return EventMoney(charges=[MoneyRow(title, amount, basis)], notes=notes)


def retest_advice(zone_short_percent: float, rules: Rules) -> str:
    """Who may retest [U]."""
    short = f"The zone is {zone_short_percent:.1f}% short"
    if zone_short_percent < rules.number("load_management_events.own_retest_percent"):
        return f"{short}, so you may retest the failed registrations yourself. Enter the retest as an event."
    return f"{short}, which is too much to retest yourself. Ask PJM for a retest."


def _terms(record: MeasuredEvent) -> ExpectedReduction:
    assert isinstance(record.requirement, ExpectedReduction)
    return record.requirement


def _expected(
    event: Event, nomination: Nomination, committed_kw: float | None, rules: Rules
) -> ResponseRequirement:
    """Its share of the commitment as nominated kW, or with none on file its annual nominated value [D]."""
    if committed_kw:
        return ResponseRequirement(committed_kw, "its share of the capacity commitment")
    if nomination.annual_kw is not None:
        return ResponseRequirement(round(nomination.annual_kw, 6), "its annual nominated value")
    doubt = "Its annual nominated value is not known"
    if (season_kw := nomination.kw(is_summer(event.day, rules))) is not None:
        return ResponseRequirement(round(season_kw, 6), "the season's", assumed=True, doubt=doubt)
    source = "the event's target" if event.target_kw else "its max offer"
    kw = event.target_kw or nomination.aggregation.max_offer_kw
    return ResponseRequirement(kw, source, assumed=True, doubt=doubt)


def _net_hours(record: MeasuredEvent, facts: ProgramData) -> dict[datetime, float]:
    return net_hours(record, facts.load_management_records(record.window.start, record.window.end))


def _charges(
    event: Event, aggregation: Aggregation, short_kw: dict[datetime, float], facts: ProgramData
) -> tuple[PricedEnergy, PricedEnergy] | None:
    """For the dispatched part of each hour: the PAI rate in a PAI, and a share of it outside one [U]."""
    if (rate := facts.pai_rate(aggregation.id, event.day)) is None or event.end is None:
        return None
    pais = facts.pai_starts(aggregation, event.start, event.end)
    every = (hour + index * INTERVAL for hour in short_kw for index in range(HOUR // INTERVAL))
    starts = [start for start in every if event.start < start + INTERVAL and start < event.end]
    share = facts.rules(event.day).decimal("load_management_events.non_curtailment_percent") / 100

    def charge(intervals: list[datetime], price: Decimal) -> PricedEnergy:
        mwh = priced(
            fsum(short_kw[hour_at(start).start] for start in intervals) * (INTERVAL / HOUR), Decimal(1)
        )
        return PricedEnergy(mwh, ZERO - mwh * price, len(intervals))

    return (
        charge([start for start in starts if start in pais], rate),
        charge([start for start in starts if start not in pais], rate * share),
    )


def _energy(record: MeasuredEvent, facts: ProgramData) -> ReducedEnergy | None:
    """Of every clock hour that it touches. None until it has an end."""
    event, nomination = record.event, _terms(record).nomination
    if event.end is None or record.measure is None:
        return None
    hours = list(dispatched_hours(event.start, event.end))
    start, end = hours[0], hours[-1] + HOUR
    accounts = [site.account for site in nomination.sites if site.account]
    economic = facts.economic_accounts(event.day).intersection(accounts)
    return price_energy(
        nomination,
        facts.hourly_loads(accounts, start - HOUR, end),
        facts.baselines(sorted(economic), event.start, event.end) if economic else {},
        cache(lambda pnode: facts.hourly_lmps(pnode, nomination.zone, start, end)),
        strike_cap(nomination, facts.rules(event.day)),
        facts.economic_hours(hours) if economic else {},
    )


LOAD_MANAGEMENT_EVENT, LOAD_MANAGEMENT_TEST = LoadManagementEvent(), LoadManagementTest()
