"""What the desk has on file, as programs read it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from derdesk.desk.compliance.assignments import assigned_slots, priced_slots
from derdesk.desk.desk import Desk
from derdesk.desk.offers.band import eco_band
from derdesk.desk.queries.assignments import assignments_between
from derdesk.desk.queries.awards import standing_awards
from derdesk.desk.queries.capacity import year_book
from derdesk.desk.queries.commitments import commitments_on
from derdesk.desk.queries.events import events_between
from derdesk.desk.queries.loads import net_load
from derdesk.market.capacity.charges import pai_rate
from derdesk.market.clock import MINUTE, DeliveryYear, hour_at
from derdesk.market.compliance.measure import TotalLoad
from derdesk.market.compliance.records import MeasuredEvent
from derdesk.market.compliance.windows import MinuteSpan
from derdesk.market.events import Event
from derdesk.market.offers.awards import AwardProduct, awards_in_force
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.reserves.money import ReserveInterval
from derdesk.market.rules import MissingRuleError, Rules


@dataclass(frozen=True)
class DeskFacts:
    """The `Facts` of a desk. Get one from `facts_of`, which supplies `find_records`."""

    desk: Desk
    find_records: Callable[[Desk, datetime, datetime, int | None], Sequence[MeasuredEvent]]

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
        book = year_book(self.desk, DeliveryYear.of(day))
        holder = book.holder_of(aggregation_id)
        try:
            return pai_rate(book, holder.lda) if holder else None
        except MissingRuleError:
            return None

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

    def records(
        self, start: datetime, end: datetime, aggregation_id: int | None = None
    ) -> Sequence[MeasuredEvent]:
        return self.find_records(self.desk, start, end, aggregation_id)
