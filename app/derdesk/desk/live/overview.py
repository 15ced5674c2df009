"""Every aggregation's live state, and each source's."""

from dataclasses import dataclass
from datetime import datetime

from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.live.calls import CALL_TOPICS, read_calls
from derdesk.desk.live.dispatch import armed_ids
from derdesk.desk.live.picture import live_picture
from derdesk.desk.offers.eco_band import BandHour, eco_band
from derdesk.desk.offers.price_watch import PriceWatch, watch_prices
from derdesk.desk.queries.sellable import sellables
from derdesk.desk.queries.telemetry import sources
from derdesk.market.clock import HOUR, hour_at
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.portfolio import Aggregation
from derdesk.market.sellable import Sellable
from derdesk.market.telemetry.aggregate import AggregationTelemetry
from derdesk.market.telemetry.dispatch import DispatchInputs, DispatchInstruction
from derdesk.market.telemetry.snapshot import FeedHealth, PjmSignals
from derdesk.market.telemetry.sources import MessageOutcome, TelemetrySource
from derdesk.store.telemetry import sources as stored


@dataclass(frozen=True, kw_only=True)
class LiveAggregationRow:
    """One aggregation's live state.

    `value` is None while nothing is collecting.
    """

    sold: Sellable
    value: AggregationTelemetry | None
    band: BandHour | None
    regulation_kw: float
    instruction: DispatchInstruction | None
    events: list[str]
    armed: bool
    price: PriceWatch | None = None

    @property
    def aggregation(self) -> Aggregation:
        return self.sold.aggregation

    @property
    def sells_nothing(self) -> bool:
        return bool(self.sold.left_out) and not self.sold.ders

    @property
    def mw(self) -> float | None:
        return None if self.value is None or self.value.kw is None else round(self.value.kw / 1000, 6)

    @property
    def has_telemetry(self) -> bool:
        return self.value is not None and self.value.expected > 0

    @property
    def state(self) -> str:
        if self.sells_nothing:
            return "Not sold"
        if self.value is None or not self.has_telemetry:
            return "No telemetry"
        if self.value.is_delayed:
            return "Delayed"
        return "Waiting" if self.value.waiting else self.value.quality.title

    @property
    def reason(self) -> str:
        if self.sells_nothing:
            return " ".join(self.sold.notes)
        return self.value.reason if self.value else "Nothing is collecting telemetry."


@dataclass(frozen=True)
class LiveSourceRow:
    """One telemetry source's health and message counts."""

    source: TelemetrySource
    health: FeedHealth | None
    counts: dict[MessageOutcome, int]

    @property
    def state(self) -> str:
        return connection_state(self.health)


def connection_state(health: FeedHealth | None) -> str:
    if health is None:
        return "Not running"
    if health.connected and health.overloaded:
        return "Overloaded"
    if health.connected and health.late_s:
        return "Late"
    return "Connected" if health.connected else "Down" if health.problem else "Connecting"


def aggregation_rows(desk: Desk) -> list[LiveAggregationRow]:
    now, picture, calls, armed = desk.now(), live_picture(desk), read_calls(desk), armed_ids(desk)
    bands, prices = _bands(desk, hour_at(now).start), watch_prices(desk)
    rows = []
    for sold in sellables(desk, desk.today()).values():
        aggregation = sold.aggregation
        own = calls.get(aggregation.id, DispatchInputs())
        rows.append(
            LiveAggregationRow(
                sold=sold,
                value=picture.values.get(aggregation.id),
                band=bands.get(aggregation.id),
                regulation_kw=own.awards_kw.get((AwardProduct.REGULATION, hour_at(now).start), 0.0),
                instruction=own.instruction(now, picture.signals.get(aggregation.id, PjmSignals())),
                events=[event.kind.label for event in own.events if event.is_active(now)],
                armed=aggregation.id in armed,
                price=prices.get(aggregation.id),
            )
        )
    return rows


def source_rows(desk: Desk) -> list[LiveSourceRow]:
    healths, counts = live_picture(desk).sources, stored.counts(desk.db)
    return [
        LiveSourceRow(
            source,
            healths.get(source.name),
            {kind: counts.get((source.name, kind), 0) for kind in MessageOutcome},
        )
        for source in sources(desk)
    ]


@cached_until_changed(*CALL_TOPICS, most=2)
def _bands(desk: Desk, hour: datetime) -> dict[int, BandHour]:
    held = [each.aggregation for each in sellables(desk, desk.today()).values() if each.ders]
    return {each.id: band for each in held for band in eco_band(desk, each.id, hour, hour + HOUR)}
