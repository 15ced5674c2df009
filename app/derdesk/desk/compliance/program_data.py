"""What the desk has on file, as programs read it: loads, commitments, and reserve assignments with their
prices, five minutes at a time.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from itertools import groupby

from derdesk.desk.baselines.studies import baselines_kw
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.offers.eco_band import eco_band
from derdesk.desk.queries.awards import assignments_between, awards_between, standing_awards
from derdesk.desk.queries.calls import schedule_of
from derdesk.desk.queries.capacity import capacity_ledger, commitments_on
from derdesk.desk.queries.events import events_between, reserve_removals
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.nominations import nomination_on
from derdesk.desk.queries.prices import prices_between, reserve_prices_between
from derdesk.desk.queries.sellable import sellable, sellable_spans, sellables
from derdesk.market.capacity.annual_test import CapacityTest, CapacityTestScore, annual_test_result
from derdesk.market.capacity.charges import pai_rate
from derdesk.market.capacity.emergencies import EmergencyFootprint, interval_starts
from derdesk.market.capacity.ldas import LdaTree
from derdesk.market.clock import (
    HOUR,
    INTERVAL,
    MINUTE,
    DeliveryYear,
    days_between,
    floor_interval,
    hour_at,
    operating_day,
)
from derdesk.market.compliance.measure import TotalLoad
from derdesk.market.compliance.money import ZERO
from derdesk.market.compliance.records import MeasuredEvent
from derdesk.market.compliance.windows import MinuteSpan
from derdesk.market.events import Event, EventKind
from derdesk.market.load_management.measure import Baselines, dispatched_hours
from derdesk.market.load_management.nomination import Nomination
from derdesk.market.offers.awards import AwardProduct, awards_in_force
from derdesk.market.portfolio import Aggregation, Market, ParticipationModel, Subzone
from derdesk.market.prices import Price, PriceMarket
from derdesk.market.readings import Loads
from derdesk.market.reserves.money import ReserveInterval
from derdesk.market.rules import MissingRuleError, Rules
from derdesk.market.zones import reserve_subzone, zone_pnode
from derdesk.store.capacity.emergencies import list_between as list_emergencies
from derdesk.store.capacity.tests import list_for_year as list_tests
from derdesk.store.settlement.award_days import list_awarded, list_known


def assigned_slots(
    desk: Desk, aggregation_id: int, service: Market, start: datetime, end: datetime
) -> list[ReserveInterval]:
    """The intervals of which something is known, with only the prices that came with their awards.

    In real time an assignment by telemetry comes first, then Markets Gateway's, then the day-ahead one.
    """
    slots: dict[datetime, ReserveInterval] = {}
    awards = awards_between(desk, start, end, aggregation_id, service)
    for award in sorted(awards, key=lambda award: not award.day_ahead):
        mw = Decimal(str(award.mw))
        for at in _hour_intervals(award.start):
            if award.day_ahead:
                slots[at] = ReserveInterval(
                    start=at, day_ahead_mw=mw, day_ahead_price=award.price, real_time_mw=mw, carried=True
                )
            else:
                slots[at] = replace(_in_real_time(slots, at, mw), real_time_price=award.price)
    for heard in assignments_between(desk, start, end):
        if heard.aggregation_id == aggregation_id and heard.product.value == service:
            for at in _intervals(max(heard.start, start), min(heard.end, end)):
                slots[at] = _in_real_time(slots, at, Decimal(str(heard.mw)))
    for event in reserve_removals(desk, start, end, aggregation_id):
        for at in slots.keys() & _intervals(max(event.notified_at, start), min(event.end or end, end)):
            slots[at] = _in_real_time(slots, at, ZERO)
    return [slots[at] for at in sorted(slots) if start <= at < end]


def priced_slots(
    desk: Desk, aggregation: Aggregation, service: Market, start: datetime, end: datetime
) -> list[ReserveInterval]:
    """An aggregation's assigned intervals, with their prices.

    A published 5-minute price comes before the hourly one on a real-time award.
    """
    slots = assigned_slots(desk, aggregation.id, service, start, end)
    if not slots:
        return []
    subzone = _subzone(desk, aggregation, start)
    day_ahead, real_time = _interval_prices(desk, service, subzone, start, end)
    for slot in slots:
        if slot.day_ahead_price is None:
            slot.day_ahead_price = day_ahead.get(slot.start)
        slot.real_time_price = real_time.get(slot.start, slot.real_time_price)
    return slots


@cached_until_changed("prices", most=4)
def _interval_prices(
    desk: Desk, service: Market, subzone: str, start: datetime, end: datetime
) -> list[dict[datetime, Decimal]]:
    """The day-ahead and the real-time price of each five minutes. Every aggregation asks for the same."""
    return [
        {
            at: price.price
            for price in reserve_prices_between(desk, service, market, start, end, subzone=subzone)
            for at in _intervals(price.start, price.end)
        }
        for market in (PriceMarket.DAY_AHEAD, PriceMarket.REAL_TIME)
    ]


def _in_real_time(slots: dict[datetime, ReserveInterval], at: datetime, mw: Decimal) -> ReserveInterval:
    return replace(slots.get(at) or ReserveInterval(start=at), real_time_mw=mw, carried=False)


@lru_cache(maxsize=1024)
def _hour_intervals(start: datetime) -> Sequence[datetime]:
    return tuple(_intervals(start, start + HOUR))


def _intervals(start: datetime, end: datetime) -> Iterator[datetime]:
    at = floor_interval(start)
    while at < end:
        yield at
        at += INTERVAL


def _subzone(desk: Desk, aggregation: Aggregation, at: datetime) -> str:
    for der in aggregation.ders[:1]:
        if subzone := der.reserve_subzone or reserve_subzone(der.zone, desk.rules(operating_day(at))):
            return subzone.value
    return Subzone.RTO.value


@cached_until_changed(
    "meter", "portfolio", "registration", "events", "awards", "capacity", "settlement", "rules", most=256
)
def _site_baselines(desk: Desk, accounts: tuple[str, ...], start: datetime, end: datetime) -> Baselines:
    found: defaultdict[str, dict[datetime, float]] = defaultdict(dict)
    for day, hours in groupby(dispatched_hours(start, end), operating_day):
        endings = sorted({hour_at(hour).hour_ending for hour in hours})
        for account, baseline in baselines_kw(desk, accounts, day, endings).items():
            if baseline.kw:
                found[account].update(baseline.kw)
    return dict(found)


@dataclass(frozen=True)
class DeskProgramData:
    """A desk's records, in the form that programs read. Get one from `facts_of`, which supplies
    `find_records`.
    """

    desk: Desk
    find_records: Callable[[Desk, Iterable[Event]], Sequence[MeasuredEvent]]

    def rules(self, day: date) -> Rules:
        return self.desk.rules(day)

    def events(self, start: datetime, end: datetime, aggregation_id: int) -> list[Event]:
        return events_between(self.desk, start, end, aggregation_id)

    def total_load(self, aggregation: Aggregation, window: MinuteSpan, minutes: int) -> TotalLoad:
        loads = net_load(self.desk, aggregation.accounts, window.start, window.end, minutes)
        return TotalLoad.summed(loads, aggregation.scale)

    def committed_kw(self, aggregation_id: int, day: date) -> float | None:
        committed = commitments_on(self.desk, day).get(aggregation_id)
        return committed.icap_kw if committed else None

    def pai_rate(self, aggregation_id: int, day: date) -> Decimal | None:
        book = capacity_ledger(self.desk, DeliveryYear.of(day))
        holder = book.holder_of(aggregation_id)
        try:
            return pai_rate(book, holder.lda) if holder else None
        except MissingRuleError:
            return None

    def test_charge(self, aggregation_id: int, day: date, shortfall_kw: float) -> Decimal | None:
        book = capacity_ledger(self.desk, DeliveryYear.of(day))
        resource = book.holder_of(aggregation_id, day)
        shares = book.shares(resource, day) if resource else []
        target_kw = sum(share.value.test_kw * share.fraction for share in shares)
        if resource is None or not target_kw:
            return None
        proven_kw = sum(share.ucap_kw for share in shares) * (1 - shortfall_kw / target_kw)
        score = CapacityTestScore(
            target_kw=target_kw, delivered_kw=target_kw - shortfall_kw, proven_kw=proven_kw, ders=()
        )
        now = self.desk.now()
        supposed = CapacityTest(resource_id=resource.id, start=now, end=now, score=score)
        return annual_test_result(book, resource, [*list_tests(self.desk.db, book.year), supposed]).charge

    def energy_price(self, aggregation: Aggregation, at: datetime) -> Price | None:
        pnode = next((der.pnode for der in aggregation.ders if der.pnode), 0)
        for market, minutes, start in (
            (PriceMarket.REAL_TIME, 5, at - HOUR),
            (PriceMarket.REAL_TIME, 60, hour_at(at).start),
            (PriceMarket.DAY_AHEAD, 60, hour_at(at).start),
        ):
            if found := prices_between(self.desk, pnode, market, start, at + MINUTE / 60, minutes=minutes):
                return found[-1]
        return None

    def pai_starts(self, aggregation: Aggregation, start: datetime, end: datetime) -> set[datetime]:
        ldas = LdaTree(self.desk.rules(operating_day(start)))
        return {
            pai
            for emergency in list_emergencies(self.desk.db, start, end)
            if any(map(EmergencyFootprint(emergency, ldas).holds, aggregation.ders))
            for pai in interval_starts(max(start, emergency.start), min(end, emergency.end or end))
        }

    def nomination(self, aggregation_id: int, day: date) -> Nomination | None:
        is_enrolled = sellable(self.desk, aggregation_id, day).aggregation.is_load_management
        return nomination_on(self.desk, aggregation_id, day) if is_enrolled else None

    def hourly_loads(self, accounts: Sequence[str], start: datetime, end: datetime) -> Loads:
        return net_load(self.desk, accounts, start, end, 60)

    def baselines(self, accounts: Sequence[str], start: datetime, end: datetime) -> Baselines:
        return _site_baselines(self.desk, tuple(accounts), start, end)

    def economic_hours(self, hours: Sequence[datetime]) -> Mapping[str, set[datetime]]:
        found: defaultdict[str, set[datetime]] = defaultdict(set)
        for day, starts in groupby(hours, operating_day):
            own = [hour_at(start) for start in starts]
            for key, sold in sellables(self.desk, day).items():
                if sold.aggregation.model is ParticipationModel.ECONOMIC_DR:
                    called = [hour.start for hour in schedule_of(self.desk, key, day, day).called(own)]
                    for account in sold.aggregation.accounts if called else ():
                        found[account].update(called)
        return dict(found)

    def economic_accounts(self, day: date) -> set[str]:
        sold = (each.aggregation for each in sellables(self.desk, day).values())
        return {a for each in sold if each.model is ParticipationModel.ECONOMIC_DR for a in each.accounts}

    def hourly_lmps(
        self, pnode: int | None, zone: str, start: datetime, end: datetime
    ) -> Mapping[datetime, Decimal]:
        prices = prices_between(self.desk, pnode or zone_pnode(zone) or 0, PriceMarket.REAL_TIME, start, end)
        return {price.start: price.lmp for price in prices}

    def eco_min_kw(self, aggregation_id: int, at: datetime) -> float | None:
        hours = eco_band(self.desk, aggregation_id, at, at + MINUTE / 60)
        return round(1000 * hours[0].eco_min_mw, 3) if hours else None

    def assigned_kw(self, aggregation_id: int, service: Market, at: datetime) -> float | None:
        product, until = AwardProduct(service), at + MINUTE / 60
        sent_mw = [
            sent.mw
            for sent in assignments_between(self.desk, at, until)
            if (sent.aggregation_id, sent.product) == (aggregation_id, product)
        ]
        if sent_mw and sent_mw[-1]:
            return 1000 * sent_mw[-1]
        awards = awards_in_force(standing_awards(self.desk, at, until, aggregation_id))
        award = awards.get(hour_at(at).start, {}).get(product)
        return 1000 * award.mw if award and award.mw else None

    def slots(
        self, aggregation_id: int, service: Market, start: datetime, end: datetime
    ) -> list[ReserveInterval]:
        return assigned_slots(self.desk, aggregation_id, service, start, end)

    def priced_slots(
        self, aggregation: Aggregation, service: Market, start: datetime, end: datetime
    ) -> list[ReserveInterval]:
        return priced_slots(self.desk, aggregation, service, start, end)

    def known_award_days(self, aggregation_id: int, first: date, last: date) -> set[date]:
        asked = self.desk.db, aggregation_id, first, last
        selling = {
            day
            for begins, ends, sold in sellable_spans(self.desk, first, last)
            if aggregation_id in sold and sold[aggregation_id].ders
            for day in days_between(begins, ends)
        }
        return list_awarded(*asked) | list_known(*asked) | (set(days_between(first, last)) - selling)

    def records(
        self, start: datetime, end: datetime, aggregation_id: int | None = None
    ) -> Sequence[MeasuredEvent]:
        return self.find_records(self.desk, events_between(self.desk, start, end, aggregation_id))

    def load_management_records(self, start: datetime, end: datetime) -> Sequence[MeasuredEvent]:
        kinds = (EventKind.LOAD_MANAGEMENT, EventKind.LOAD_MANAGEMENT_TEST)
        return self.find_records(self.desk, events_between(self.desk, start, end, kinds=kinds))
