"""What the live plots show: MW against the eco band, basepoint, awards, overrides and events."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from math import inf

import numpy as np

from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.live.calls import CALL_TOPICS
from derdesk.desk.offers.eco_band import eco_band
from derdesk.desk.queries.awards import assignments_between, standing_awards
from derdesk.desk.queries.events import events_between, reserve_removals
from derdesk.desk.queries.limits import limits_between
from derdesk.desk.queries.portfolio import aggregations
from derdesk.desk.queries.regulation import regulation_response
from derdesk.desk.queries.telemetry import retention_days, samples_between, series_averages
from derdesk.market.clock import DAY, HOUR, MINUTE, floor_minute, hour_at
from derdesk.market.offers.awards import PRODUCT_TITLES, AwardProduct
from derdesk.market.readings import Floats
from derdesk.market.telemetry.aggregate import TelemetrySite
from derdesk.market.telemetry.dispatch import awarded_kw
from derdesk.market.telemetry.samples import Quality, SeriesKind
from derdesk.market.telemetry.traces import downsample, insert_gaps

COLUMNS = 800
LONGEST = 62 * DAY
_LONGEST_FROM_SAMPLES = DAY + 4 * HOUR
# Summing every aggregation's offers for longer than this would hold the plot up.
_LONGEST_FLEET_BACKDROP = 3 * DAY


@dataclass(frozen=True)
class ChartTrace:
    """One line of a live plot.

    `doubtful` is a stretch whose quality is stale, drawn apart from the good one.
    """

    name: str
    times_s: Floats
    values: Floats
    doubtful: bool = False


@dataclass(frozen=True)
class ChartSpan:
    """An event, an override or an assignment. `mw` is its level, where it has one."""

    name: str
    start: datetime
    end: datetime
    mw: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class ChartBackdrop:
    """The eco band, awards and limits drawn behind a plot's lines.

    Hourly figures in MW, NaN where there is none. `edges_s` has one more entry than they do.
    """

    edges_s: Floats = field(default_factory=lambda: np.zeros(1))
    eco_min_mw: Floats = field(default_factory=lambda: np.zeros(0))
    eco_max_mw: Floats = field(default_factory=lambda: np.zeros(0))
    awards_mw: dict[AwardProduct, Floats] = field(default_factory=dict)
    overrides: list[ChartSpan] = field(default_factory=list)
    levels: list[ChartSpan] = field(default_factory=list)

    @property
    def regulation_range_mw(self) -> tuple[Floats, Floats]:
        """The regulation award, on either side of the energy award."""
        regulation = self.awards_mw.get(AwardProduct.REGULATION, np.full(len(self.eco_max_mw), np.nan))
        middle = np.nan_to_num(self.awards_mw.get(AwardProduct.ENERGY, 0.0))
        return middle - regulation, middle + regulation


NO_BACKDROP = ChartBackdrop()


@dataclass(frozen=True, kw_only=True)
class LiveChartData:
    """Everything that one live plot draws."""

    start: datetime
    end: datetime
    traces: list[ChartTrace]
    # What PJM asks for: the basepoint, or the regulation signal.
    asked: list[ChartTrace] = field(default_factory=list)
    events: list[ChartSpan] = field(default_factory=list)
    backdrop: ChartBackdrop = NO_BACKDROP


def supply_chart(desk: Desk, aggregation_id: int | None, start: datetime, end: datetime) -> LiveChartData:
    """The plot of supply in MW, for one aggregation or the whole fleet."""
    now, key = desk.now(), "" if aggregation_id is None else str(aggregation_id)
    kind = SeriesKind.SUPPLY if key else SeriesKind.FLEET
    hours = hour_at(start).start, hour_at(end).end
    return LiveChartData(
        start=start,
        end=end,
        traces=_traces(desk, kind, key, "Output", start, end, 1000),
        asked=_traces(desk, SeriesKind.BASEPOINT, key, "Basepoint", start, end, 1000) if key else [],
        events=_events(desk, start, end, {aggregation_id} if key else None),
        backdrop=_backdrop(desk, aggregation_id, *hours, floor_minute(now)),
    )


def site_chart(desk: Desk, sites: Sequence[TelemetrySite], start: datetime, end: datetime) -> LiveChartData:
    """The plot of sites' net load in kW."""
    traces = [
        trace
        for site in sites
        for trace in _traces(desk, SeriesKind.SITE, site.account, site.name, start, end, 1)
    ]
    events = _events(desk, start, end, {site.aggregation_id for site in sites})
    return LiveChartData(start=start, end=end, traces=traces, events=events)


def regulation_chart(
    desk: Desk, aggregation_ids: Sequence[int], start: datetime, end: datetime
) -> LiveChartData:
    """Signal and response in MW from the basepoint, as scored, for at most the period's last day."""
    now = desk.now()
    followed = regulation_response(desk, aggregation_ids, max(start, min(end, now) - DAY), end)
    response = drawable("Response", followed.times_s, followed.response_kw / 1000)
    signal = drawable("Signal", followed.times_s, followed.signal_kw / 1000)
    return LiveChartData(start=start, end=end, traces=[response], asked=[signal])


def drawable(name: str, times_s: Floats, values: Floats, *, doubtful: bool = False) -> ChartTrace:
    return ChartTrace(name, *downsample(*insert_gaps(times_s, values), COLUMNS), doubtful)


def _events(
    desk: Desk, start: datetime, end: datetime, owners: Collection[int | None] | None
) -> list[ChartSpan]:
    """One with no end yet runs off the plot."""
    return [
        ChartSpan(event.kind.label, event.measured_from, event.end or hour_at(end).end + DAY)
        for event in events_between(desk, start, end)
        if owners is None or event.aggregation_id in owners
    ]


def _traces(
    desk: Desk, kind: SeriesKind, key: str, name: str, start: datetime, end: datetime, per_unit: float
) -> list[ChartTrace]:
    """From samples while they are kept and not too many; otherwise from the 1-minute averages."""
    now = desk.now()
    start, end = start - min((end - start) / 10, HOUR), min(end, now + MINUTE)
    if end - start <= _LONGEST_FROM_SAMPLES and start > now - retention_days(desk) * DAY:
        samples = samples_between(desk, kind, key, start, end)
        times_s, kw, quality = samples["at_ms"] / 1000, samples["kw"].astype(float), samples["quality"]
    else:
        averages = series_averages(desk, kind, [key], start, end)
        kw, quality = averages.kw[0], averages.quality[0]
        times_s = averages.start.timestamp() + 60.0 * np.arange(len(kw)) + 30
    stale = (quality == Quality.STALE) & np.isfinite(kw)
    # With its neighbours, so that a stale stretch joins the good ones.
    around = np.convolve(stale, [1, 1, 1])[1:-1] > 0 if stale.any() else stale
    parts = (
        (name, quality <= Quality.MANUAL, False),
        (f"{name}, stale", around & (quality != Quality.BAD), True),
    )
    return [
        drawable(title, times_s, np.where(wanted, kw / per_unit, np.nan), doubtful=doubtful)
        for title, wanted, doubtful in parts
        if np.isfinite(kw[wanted]).any()
    ]


@cached_until_changed(*CALL_TOPICS, most=8)
def _backdrop(
    desk: Desk, aggregation_id: int | None, start: datetime, end: datetime, _minute: datetime
) -> ChartBackdrop:
    """`_minute` renews it, because which awards stand changes as load management begins and ends."""
    if aggregation_id is None and end - start > _LONGEST_FLEET_BACKDROP:
        return NO_BACKDROP
    ids = {aggregation_id} if aggregation_id else {each.id for each in aggregations(desk)}
    hours = [start + offset * HOUR for offset in range((end - start) // HOUR)]
    least: Counter[datetime] = Counter()
    most: Counter[datetime] = Counter()
    for key in ids:
        for hour in eco_band(desk, key, start, end):
            least.update({hour.start: hour.eco_min_mw})
            most.update({hour.start: hour.eco_max_mw})
    limits = [limit for limit in limits_between(desk, start, end) if limit.aggregation_id in ids]
    levels = [
        ChartSpan("EDC limit", limit.start, limit.end or end, limit.max_kw / 1000)
        for limit in limits
        if aggregation_id and limit.der_id is None and limit.max_kw < inf
    ]
    levels += _assignments(desk, aggregation_id, start, end) if aggregation_id else []
    overrides = {limit.override_id: limit for limit in limits if limit.override_id}
    return ChartBackdrop(
        edges_s=np.array([instant.timestamp() for instant in (*hours, end)]),
        eco_min_mw=np.array([least.get(hour, np.nan) for hour in hours]),
        eco_max_mw=np.array([most.get(hour, np.nan) for hour in hours]),
        awards_mw=_awards_mw(desk, ids, AwardProduct if aggregation_id else [AwardProduct.ENERGY], hours),
        overrides=[ChartSpan("Override", limit.start, limit.end or end) for limit in overrides.values()],
        levels=levels,
    )


def _assignments(desk: Desk, aggregation_id: int, start: datetime, end: datetime) -> list[ChartSpan]:
    stretches = [
        ChartSpan(f"{PRODUCT_TITLES[sent.product]} assignment", sent.start, sent.end, sent.mw)
        for sent in assignments_between(desk, start, end)
        if sent.aggregation_id == aggregation_id and sent.mw
    ]
    for event in reserve_removals(desk, start, end + DAY, aggregation_id):
        before = [replace(each, end=min(each.end, event.notified_at)) for each in stretches]
        after = [replace(each, start=max(each.start, event.end or each.end)) for each in stretches]
        stretches = [each for each in (*before, *after) if each.start < each.end]
    return stretches


def _awards_mw(
    desk: Desk, ids: set[int], products: Iterable[AwardProduct], hours: list[datetime]
) -> dict[AwardProduct, Floats]:
    by_owner = defaultdict(list)
    for award in standing_awards(desk, hours[0], hours[-1] + HOUR):
        if award.aggregation_id in ids:
            by_owner[award.aggregation_id].append(award)
    total_kw: Counter[tuple[AwardProduct, datetime]] = Counter()
    for awards in by_owner.values():
        total_kw.update(awarded_kw(awards))
    return {
        product: np.array([total_kw.get((product, hour), np.nan) / 1000 for hour in hours])
        for product in products
        if any(total_kw.get((product, hour)) for hour in hours)
    }
