"""A made-up program: hourly data for the whole day, due in 45 days, with each site judged in each hour."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from derdesk.desk.meter.importer import store_loads
from derdesk.market.clock import DAY, HOUR, day_bounds, operating_day, parse_instant
from derdesk.market.compliance.measure import CalculationStep, ComplianceVerdict, Measure, SiteMeasure
from derdesk.market.compliance.money import EventMoney, MoneyRow, PricedEnergy, StatementEntry
from derdesk.market.compliance.records import ResponseRequirement
from derdesk.market.compliance.windows import HOURLY_DATA, MinuteSpan
from derdesk.market.events import EventKind
from derdesk.market.portfolio import Market
from derdesk.market.programs.program import MeasuredProgram
from derdesk.market.programs.registry import PROGRAMS
from derdesk.market.readings import Loads
from derdesk.market.settlement.lines import StatementItem, StatementProduct

USUAL_KW = 1000.0


@dataclass(frozen=True, kw_only=True)
class WorstHour(Measure):
    sites: int

    @property
    def reduction_kw(self):
        highest = np.max([reading.kw for reading in self.read])
        return None if np.isnan(highest) else float(self.sites * USUAL_KW - highest)

    @property
    def sentence(self):
        return f"The worst hour was {self.reduction_kw} kW down."

    @property
    def steps(self):
        return [CalculationStep("Load", reading.kw, reading.at) for reading in self.read]

    def at_site(self, account, load):
        own = load.readings(self.read[0].at, range(len(self.read)))
        if np.isnan([reading.kw for reading in own]).any():
            return SiteMeasure()
        limit_kw = USUAL_KW - self.required_kw / self.sites
        return SiteMeasure(
            reduction_kw=USUAL_KW - max(reading.kw for reading in own),
            verdicts={
                r.at: ComplianceVerdict.PASS if r.kw <= limit_kw else ComplianceVerdict.FAIL for r in own
            },
        )


class HourlyProgram(MeasuredProgram):
    kind = EventKind.LOAD_MANAGEMENT
    market = Market.CAPACITY
    short_name = "Hourly"
    resolution = HOURLY_DATA
    product = StatementProduct.DEVIATIONS
    hub_types = ("LOAD_MANAGEMENT",)
    required_name = "nomination"

    def data_window(self, measured_from, end, rules):
        return MinuteSpan(*day_bounds(operating_day(measured_from)))

    def due_day(self, event_day, rules):
        return event_day + 45 * DAY

    def requirement(self, event, aggregation, known, facts, rules):
        return ResponseRequirement(event.target_kw, "the event's target")

    def measure(self, record, end, rules):
        start = record.event.start
        read = tuple(record.total.readings(start, range((end - start) // HOUR)))
        facts = {"required_kw": record.requirement.kw, "read": read, "sites": len(record.loads.accounts)}
        found = WorstHour(verdict=ComplianceVerdict.INSUFFICIENT_DATA, **facts)
        if found.reduction_kw is None:
            return found
        return WorstHour(
            verdict=ComplianceVerdict.FAIL if found.shortfall_kw else ComplianceVerdict.PASS, **facts
        )

    def price(self, record, facts):
        short_kw = record.measure and record.measure.shortfall_kw
        dollars = None if short_kw is None else -2 * Decimal(short_kw)
        return EventMoney(
            charges=[MoneyRow("Penalty", PricedEnergy(dollars=dollars, intervals=1), "$2 a kW short")]
        )

    def statement_entries(self, aggregation, span, records, facts):
        for record in records:
            yield StatementEntry(
                record.event.start, StatementItem.DEVIATION, self.price(record, facts).charges[0].amount
            )


def register_hourly_program(monkeypatch):
    monkeypatch.setitem(PROGRAMS, HourlyProgram.kind, HourlyProgram())


def store_hours(desk, kw_by_account):
    """15 July 2026 at the usual load, but for the hours given by when they start."""
    kw = [[hours.get(hour, USUAL_KW) for hour in range(24)] for hours in kw_by_account.values()]
    store_loads(
        desk, Loads.measured(list(kw_by_account), parse_instant("2026-07-15T00:00"), 60, kw), "Utility"
    )
