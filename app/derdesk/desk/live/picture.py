"""The live picture, as a window or a command reads it."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.live.members import submeters_on
from derdesk.desk.live.status import is_collecting
from derdesk.desk.queries.telemetry import series_ids
from derdesk.desk.queries.unstored import unstored_state
from derdesk.market.portfolio import Aggregation
from derdesk.market.telemetry.aggregate import TelemetrySite, telemetry_sites
from derdesk.market.telemetry.samples import Quality, SeriesKind
from derdesk.market.telemetry.snapshot import BaselineOrigin, LiveSnapshot
from derdesk.store.columns import from_stored
from derdesk.store.telemetry import live

_FIGURES = ("kw", "supply_kw", "baseline_kw", "soc_percent", "irradiance_w_m2", "panel_c")


class LiveSiteRow(NamedTuple):
    """One site's live state.

    A silent site keeps its last net load, but supplies None.

    `submetered_kw` is the part of that load which its submeters measure, or None while one is silent.
    `is_delayed` says that it is stale only because the desk is behind.
    """

    site: TelemetrySite
    quality: Quality = Quality.BAD
    heard_at: datetime | None = None
    basis: BaselineOrigin = BaselineOrigin.NONE
    net_load_kw: float | None = None
    supply_kw: float | None = None
    baseline_kw: float | None = None
    soc_percent: float | None = None
    irradiance_w_m2: float | None = None
    panel_c: float | None = None
    submetered_kw: float | None = 0.0
    is_delayed: bool = False

    @property
    def account(self) -> str:
        return self.site.account

    @property
    def is_reporting(self) -> bool:
        return self.quality <= Quality.MANUAL

    @property
    def own_load_kw(self) -> float | None:
        if not self.is_reporting or self.net_load_kw is None or self.submetered_kw is None:
            return None
        return self.net_load_kw - self.submetered_kw

    @property
    def state(self) -> str:
        if self.is_delayed:
            return "Delayed"
        if self.heard_at and self.submetered_kw is None:
            return "Submeter silent"
        return self.quality.title if self.heard_at or self.is_reporting else "Never heard"


def live_picture(desk: Desk) -> LiveSnapshot:
    """The latest live values.

    Empty while nothing is collecting, so that an old value never passes for a live one.
    """
    return (
        (unstored_state(desk).picture or live.load_snapshot(desk.db))
        if is_collecting(desk)
        else LiveSnapshot()
    )


def site_rows(desk: Desk, aggregation: Aggregation) -> list[LiveSiteRow]:
    """Each site's live state.

    For an aggregation as it may be sold today.

    Built a column at a time, because the window asks for thousands every few seconds.
    """
    sites = telemetry_sites(aggregation, submeters_on(desk, desk.today()))
    ids = series_ids(desk, SeriesKind.SITE, [feed for site in sites for feed in (site.account, *site.less)])
    latest = unstored_state(desk).sites
    states = live.load_sites(desk.db) if latest is None else latest
    submeters = states[(states["aggregation_id"] == 0) & (states["quality"] <= Quality.MANUAL)]
    submeter_kw = dict(submeters[["series", "kw"]].tolist())
    states = states[states["aggregation_id"] == aggregation.id]
    if not is_collecting(desk):
        states["quality"], states["supply_kw"] = np.maximum(states["quality"], Quality.STALE), np.nan
    seconds = (states["at_ms"] // 1000).tolist()
    instants = {at_s: from_stored(at_s) for at_s in set(seconds) if at_s}
    figures = np.array([states[name] for name in _FIGURES], float).round(3)
    columns = (
        map(list(Quality).__getitem__, states["quality"].tolist()),
        map(instants.get, seconds),
        map(list(BaselineOrigin).__getitem__, states["basis"].tolist()),
        *np.where(np.isnan(figures), np.array(None), figures).tolist(),
    )
    by_series = dict(zip(states["series"].tolist(), zip(*columns, strict=True), strict=True))
    rows = [LiveSiteRow(site, *by_series.get(ids.get(site.account), ())) for site in sites]
    for at, site in enumerate(sites):
        if site.less:
            kw = [submeter_kw.get(ids.get(feed)) for feed in site.less]
            rows[at] = rows[at]._replace(submetered_kw=None if None in kw else sum(filter(None, kw)))
    if (states["quality"] == Quality.STALE).any():
        value = live_picture(desk).values.get(aggregation.id)
        since = from_stored(value.delayed_from_ms // 1000) if value and value.delayed else None
        for at, row in enumerate(rows):
            if since and row.quality is Quality.STALE and row.heard_at and row.heard_at >= since:
                rows[at] = row._replace(is_delayed=True)
    return rows
