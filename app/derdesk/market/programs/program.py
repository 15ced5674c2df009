"""What the desk asks of a program, and what a program may ask of the desk."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Protocol

from derdesk.market.compliance.measure import Measure, TotalLoad
from derdesk.market.compliance.money import EventMoney, StatementEntry
from derdesk.market.compliance.records import ComplianceDetails, MeasuredEvent, ResponseRequirement
from derdesk.market.compliance.windows import MinuteSpan, Resolution
from derdesk.market.events import Event, EventKind
from derdesk.market.load_management.measure import Baselines
from derdesk.market.load_management.nomination import Nomination
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.prices import Price
from derdesk.market.readings import Loads
from derdesk.market.reserves.money import ReserveInterval
from derdesk.market.rules import Rules
from derdesk.market.settlement.lines import StatementProduct


class ProgramData(Protocol):
    """What the desk has on file. A program does no I/O, and reads it through this."""

    def rules(self, day: date) -> Rules: ...

    def events(self, start: datetime, end: datetime, aggregation_id: int) -> list[Event]:
        """Those that touch the span, oldest first. None is cancelled."""

    def total_load(self, aggregation: Aggregation, window: MinuteSpan, minutes: int) -> TotalLoad:
        """Net load summed over its locations, in intervals of so many minutes."""

    def committed_kw(self, aggregation_id: int, day: date) -> float | None:
        """Its capacity commitment, as installed kW."""

    def pai_rate(self, aggregation_id: int, day: date) -> Decimal | None:
        """The charge for falling short in a PAI, in $/MWh."""

    def test_charge(self, aggregation_id: int, day: date, shortfall_kw: float) -> Decimal | None:
        """The year's test charge if that day's capacity test fell so far short. A better test stands."""

    def energy_price(self, aggregation: Aggregation, at: datetime) -> Price | None:
        """The latest real-time LMP of the hour before `at`, else the day-ahead one for its hour."""

    def pai_starts(self, aggregation: Aggregation, start: datetime, end: datetime) -> set[datetime]:
        """The PAIs in the span, of emergencies whose area it is in."""

    def nomination(self, aggregation_id: int, day: date) -> Nomination | None:
        """None unless it is a load management registration."""

    def hourly_loads(self, accounts: Sequence[str], start: datetime, end: datetime) -> Loads: ...

    def baselines(self, accounts: Sequence[str], start: datetime, end: datetime) -> Baselines:
        """Each site's CBL in the hours that the span touches."""

    def economic_hours(self, hours: Sequence[datetime]) -> Mapping[str, set[datetime]]:
        """By account, those of the hours in which its economic DR aggregation cleared or was dispatched."""

    def economic_accounts(self, day: date) -> set[str]:
        """The accounts that are sold in economic DR."""

    def hourly_lmps(
        self, pnode: int | None, zone: str, start: datetime, end: datetime
    ) -> Mapping[datetime, Decimal]:
        """Real-time, by the hour's start. With no pnode, the zone's."""

    def load_management_records(self, start: datetime, end: datetime) -> Sequence[MeasuredEvent]:
        """As `records`, of load management events and tests alone."""

    def eco_min_kw(self, aggregation_id: int, at: datetime) -> float | None:
        """The economic minimum of that hour's offer."""

    def assigned_kw(self, aggregation_id: int, service: Market, at: datetime) -> float | None:
        """The reserve assignment sent by telemetry, else the award in force. Never 0."""

    def slots(
        self, aggregation_id: int, service: Market, start: datetime, end: datetime
    ) -> list[ReserveInterval]:
        """The 5-minute intervals of which a reserve assignment is known."""

    def priced_slots(
        self, aggregation: Aggregation, service: Market, start: datetime, end: datetime
    ) -> list[ReserveInterval]:
        """The same, with the published prices."""

    def known_award_days(self, aggregation_id: int, first: date, last: date) -> set[date]:
        """The days with any award on file, on which nothing cleared, or on which it had nothing to sell."""

    def records(
        self, start: datetime, end: datetime, aggregation_id: int | None = None
    ) -> Sequence[MeasuredEvent]:
        """The measured events that touch the span. Only for pricing: each is measured to answer this."""


@dataclass(frozen=True)
class SiteTarget:
    """What a program asks of one site: a reduction and, for an FSL, the load to stay under."""

    kw: float
    load_limit_kw: float | None = None


class Program:
    """The rules of one kind of event while it runs. One that PJM also measures is a `MeasuredProgram`."""

    kind: EventKind
    # What an aggregation must sell to be called.
    market: Market
    # Delivery is a change from the load at the start. Otherwise it is the total against the baseline.
    adds_to_output = False
    # Its target is settled as real-time energy, on top of the day-ahead award.
    dispatches_energy = False
    # It takes away SR and SECR assignments, from its notice to its end.
    removes_reserves = False
    # Batteries give what they hold, not what was offered.
    is_emergency = False
    # The screen that keeps its events, if they are not entered with the others.
    entered_under = ""

    @property
    def listed_as(self) -> EventKind:
        """The kind under which DR Hub lists it. Two events listed alike cannot overlap."""
        return self.kind

    def calls(self, aggregation: Aggregation) -> bool:
        """Whether an event that names its whole zone calls it."""
        return self.market in aggregation.markets

    def kind_for(self, aggregation: Aggregation) -> EventKind:
        """What an event listed as this kind is, for that aggregation."""
        return self.kind

    def usual_end(self, start: datetime, rules: Rules) -> datetime | None:
        """The end of an event for which PJM gives none, if its length is fixed."""
        return None

    def deadline(self, event: Event, rules: Rules) -> datetime:
        """When the whole response is due."""
        return event.start

    def milestone(self, rules: Rules) -> str:
        """The deadline in words."""
        return "the start"

    def required_kw(self, event: Event, aggregation_id: int, facts: ProgramData) -> float | None:
        """What to deliver while it runs. None if nothing says."""
        return event.target_kw or None

    def site_targets(
        self, event: Event, aggregation: Aggregation, facts: ProgramData
    ) -> Mapping[str, SiteTarget] | None:
        """By account, where each site has a promise of its own. With None, the kW are split by merit."""
        return None

    def dollars_at_risk(
        self, event: Event, aggregation: Aggregation, shortfall_kw: float, facts: ProgramData
    ) -> Decimal | None:
        """What ending so far short would cost, before any netting. None if that is not known."""
        return None

    def describe_risk(self, event: Event, aggregation: Aggregation, facts: ProgramData) -> str:
        """What `dollars_at_risk` rests on, where the user could not tell."""
        return ""


class MeasuredProgram(Program, ABC):
    """A program for which PJM wants meter data. Each of its events is a record in the compliance queue."""

    # For a narrow column or a file's name.
    short_name: str
    resolution: Resolution
    # The schema's names for DR Hub's records of it. Commands print the first.
    hub_types: tuple[str, ...]
    # The part of a statement that its lines go in.
    product: StatementProduct
    # What PJM calls the kW to deliver, as in "the 500 kW assignment".
    required_name: str
    # What must come before an event for it to be measured at all, if anything must.
    prior_assignment = ""

    def measures(self, aggregation: Aggregation) -> bool:
        """Whether its events have records for that aggregation."""
        return True

    @abstractmethod
    def data_window(self, measured_from: datetime, end: datetime, rules: Rules) -> MinuteSpan:
        """The span of readings that PJM wants from every location."""

    @abstractmethod
    def due_day(self, event_day: date, rules: Rules) -> date:
        """The last day for uploading them."""

    @abstractmethod
    def requirement(
        self,
        event: Event,
        aggregation: Aggregation,
        known: ComplianceDetails,
        facts: ProgramData,
        rules: Rules,
    ) -> ResponseRequirement:
        """What the verdict is measured against."""

    @abstractmethod
    def measure(self, record: MeasuredEvent, end: datetime, rules: Rules) -> Measure:
        """The verdict on an event that has ended, from `record.loads`."""

    @abstractmethod
    def price(self, record: MeasuredEvent, facts: ProgramData) -> EventMoney:
        """Its credits, and what its verdict costs."""

    @abstractmethod
    def statement_entries(
        self, aggregation: Aggregation, span: MinuteSpan, records: Sequence[MeasuredEvent], facts: ProgramData
    ) -> Iterator[StatementEntry | str]:
        """Its credits and charges over the span, whose events are `records`. Text says what is left out."""
