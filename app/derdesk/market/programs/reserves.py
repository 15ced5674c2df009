"""What SR and SECR share: 1-minute data within two business days, and credits by the interval."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import Any

from derdesk.base.wording import counted
from derdesk.market.calendar import add_business_days
from derdesk.market.clock import MINUTE, day_bounds, floor_minute
from derdesk.market.compliance.measure import ComplianceVerdict, TotalLoad
from derdesk.market.compliance.money import (
    NOT_KNOWN,
    NOTHING,
    ZERO,
    EventMoney,
    MoneyRow,
    PricedEnergy,
    StatementEntry,
)
from derdesk.market.compliance.records import MeasuredEvent, ResponseRequirement
from derdesk.market.compliance.windows import MINUTE_DATA, MinuteSpan
from derdesk.market.events import Event
from derdesk.market.portfolio import Aggregation
from derdesk.market.programs.program import MeasuredProgram, ProgramData
from derdesk.market.reserves.measure import ReserveMeasure
from derdesk.market.reserves.money import (
    ReserveInterval,
    balancing_credit,
    day_ahead_credit,
    forfeited_credit,
)
from derdesk.market.rules import Rules
from derdesk.market.settlement.lines import StatementItem, StatementProduct


@dataclass(frozen=True, kw_only=True)
class ReserveMoney(EventMoney):
    """The event day's credits for the service, and what the verdict takes from them.

    `lost_slots` are the assigned intervals in which `lost_mw` earns nothing: for SECR, those `zeroed`.
    """

    day_ahead: PricedEnergy = NOT_KNOWN
    balancing: PricedEnergy = NOT_KNOWN
    lost: PricedEnergy = NOTHING
    refund: PricedEnergy = NOTHING
    lost_mw: Decimal = ZERO
    lost_slots: Sequence[ReserveInterval] = ()
    zeroed: MinuteSpan | None = None
    look_back_days: int | None = None
    net_shortfall_kw: float | None = None

    def document(self) -> dict[str, Any]:
        return {
            "dollars": {
                **super().document()["dollars"],
                "day_ahead_credit": self.day_ahead.dollars,
                "balancing_credit": self.balancing.dollars,
                "lost_credit": self.lost.dollars,
                "refund": self.refund.dollars,
            },
            "zeroed_intervals": [slot.start for slot in self.lost_slots] if self.zeroed else [],
            "net_shortfall_kw": self.net_shortfall_kw,
            "look_back_days": self.look_back_days,
        }


class ReserveProgram(MeasuredProgram):
    """A reserve service. Its rule values are those named `reserves.KIND_...`."""

    resolution = MINUTE_DATA
    product = StatementProduct.RESERVES
    adds_to_output = True
    day_ahead_item: StatementItem
    balancing_item: StatementItem
    lost_item: StatementItem

    @abstractmethod
    def measure_load(
        self,
        load: TotalLoad,
        measured_from: datetime,
        end: datetime,
        required_kw: float,
        rules: Rules,
        *,
        batch: bool = False,
    ) -> ReserveMeasure:
        """The verdict on a load by itself, as from a file."""

    @abstractmethod
    def price_verdict(
        self, record: MeasuredEvent, slots: Sequence[ReserveInterval], facts: ProgramData
    ) -> ReserveMoney:
        """The charges alone. `slots` are the event day's."""

    def response_minutes(self, rules: Rules) -> int:
        return rules.integer(f"reserves.{self.kind}_response_minutes")

    def deadline(self, event: Event, rules: Rules) -> datetime:
        return event.measured_from + self.response_minutes(rules) * MINUTE

    def milestone(self, rules: Rules) -> str:
        return f"minute {self.response_minutes(rules)}"

    def required_kw(self, event: Event, aggregation_id: int, facts: ProgramData) -> float | None:
        return event.target_kw or facts.assigned_kw(aggregation_id, self.market, event.measured_from)

    def data_window(self, measured_from: datetime, end: datetime, rules: Rules) -> MinuteSpan:
        """The same margin on each side of the event [P]."""
        margin = rules.integer(f"reserves.{self.kind}_data_margin_minutes") * MINUTE
        return MinuteSpan(floor_minute(measured_from) - margin, floor_minute(end) + margin + MINUTE)

    def due_day(self, event_day: date, rules: Rules) -> date:
        return add_business_days(event_day, rules.integer("reserves.data_due_business_days"), rules)

    def measure(self, record: MeasuredEvent, end: datetime, rules: Rules) -> ReserveMeasure:
        start, batch = record.event.measured_from, bool(record.aggregation.batch_load)
        return self.measure_load(record.total, start, end, record.requirement.kw, rules, batch=batch)

    def day_slots(self, event: Event, aggregation: Aggregation, facts: ProgramData) -> list[ReserveInterval]:
        return facts.priced_slots(aggregation, self.market, *day_bounds(event.day))

    def price(self, record: MeasuredEvent, facts: ProgramData) -> ReserveMoney:
        slots, service = self.day_slots(record.event, record.aggregation, facts), self.market.name
        found = self.price_verdict(record, slots, facts)
        day_ahead, balancing = (
            (day_ahead_credit(slots), balancing_credit(slots)) if slots else [NOT_KNOWN] * 2
        )
        notes = list(found.notes)
        if not slots:
            notes.insert(0, f"No {service} awards are on file for that day. Fetch them under Offers.")
        if any(amount.unpriced for amount in (day_ahead, balancing, found.lost, found.refund)):
            notes.append(f"Intervals without a {service} price are left out. Fetch prices under Offers.")
        rows = [
            MoneyRow("Day-ahead credit", day_ahead, "Day-ahead MW × price, for the whole day"),
            MoneyRow("Balancing credit", balancing, "(Real-time MW − day-ahead MW) × price"),
        ]
        return replace(found, credits=rows, day_ahead=day_ahead, balancing=balancing, notes=notes)

    def statement_entries(
        self, aggregation: Aggregation, span: MinuteSpan, records: Sequence[MeasuredEvent], facts: ProgramData
    ) -> Iterator[StatementEntry | str]:
        """Credits by the hour, and each failure's cost at its event's start."""
        slots = facts.priced_slots(aggregation, self.market, span.start, span.end)
        for _, group in groupby(slots, key=lambda slot: (slot.start.toordinal(), slot.start.hour)):
            in_hour = list(group)
            hour = in_hour[0].start.replace(minute=0)
            yield StatementEntry(hour, self.day_ahead_item, day_ahead_credit(in_hour), has_one_price=True)
            yield StatementEntry(hour, self.balancing_item, balancing_credit(in_hour))
        # Two failures in one day do not take the same MW's credit twice.
        taken_mw: dict[datetime, Decimal] = {}
        for record in (record for record in records if record.verdict is ComplianceVerdict.FAIL):
            money, further = self.price(record, facts), []
            for slot in money.lost_slots:
                before = taken_mw.get(slot.start, ZERO)
                taken_mw[slot.start] = max(before, min(money.lost_mw, slot.real_time_mw))
                further.append(replace(slot, real_time_mw=taken_mw[slot.start] - before))
            yield from (f"{record.title}: {note}" for note in (record.stand_in, *money.notes) if note)
            yield StatementEntry(record.event.measured_from, self.lost_item, forfeited_credit(further))
            yield from self.further_charges(record, money)

    def further_charges(self, record: MeasuredEvent, money: ReserveMoney) -> list[StatementEntry]:
        """What a failure costs beyond the day's credit."""
        return []


def floor_at_min_offer(found: ResponseRequirement, rules: Rules) -> ResponseRequirement:
    """Raise an assumed requirement to the smallest offer.

    A figure that only stands in is never below the smallest offer that PJM takes [D].
    """
    least_kw = rules.number("reserves.least_required_kw")
    if found.assumed and found.kw < least_kw:
        return replace(found, kw=least_kw, source="PJM's smallest offer")
    return found


def largest_requirement(aggregation: Aggregation) -> ResponseRequirement:
    """The requirement assumed when nothing is on file: the most that could have been asked."""
    return ResponseRequirement(aggregation.max_offer_kw, "the sum of the DERs' max offers", assumed=True)


def charge_without_failure(record: MeasuredEvent, title: str) -> MoneyRow:
    if record.verdict in (ComplianceVerdict.PASS, ComplianceVerdict.NOT_MEASURED):
        return MoneyRow(title, NOTHING, "Only after a failure")
    return MoneyRow(title, NOT_KNOWN, "Known once there is a verdict")


def count_assigned(slots: Sequence[ReserveInterval]) -> str:
    return counted(len(slots), "assigned 5-minute interval")
