"""Net load by account or submeter, and by interval, from the stored readings."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import lru_cache

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import portfolio, portfolio_spans
from derdesk.market.clock import DAY, at_ept, days_between, operating_day
from derdesk.market.meter.meters import (
    MeterService,
    measuring_point,
    meter_services,
    services_of_point,
    split_point,
)
from derdesk.market.meter.netting import ReadingLayers
from derdesk.market.meter.totals import SiteReadings
from derdesk.market.portfolio import Der
from derdesk.market.readings import ESTIMATED, Loads, instant, interval_span
from derdesk.market.records.der_fields import DER
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import METER
from derdesk.market.sites import Meter
from derdesk.store import readings

_POINTS_AT_ONCE = 500


def net_load(desk: Desk, accounts: Sequence[str], start: datetime, end: datetime, minutes: int) -> Loads:
    """The revenue meters' total in every interval of `minutes` that touches the span.

    Finer readings are averaged; coarser are left out. An account may also be a submeter's measuring point.
    A day on which an account is contested is a gap.
    """
    first_s, count = interval_span(start, end, minutes, len(accounts))
    held = reading_layers(desk, accounts, first_s, first_s + count * minutes * 60, minutes)
    with desk.db.snapshot():  # so that an import published meanwhile is seen whole or not at all
        loads = gather_loads(accounts, first_s, count, minutes, (each for _, each in held))
    _blank_contested(desk, loads)
    return loads


def contested_accounts(desk: Desk, day: date) -> set[str]:
    """The account numbers that two EDCs' sites are both sold under. Their readings could be either's."""
    if not (twins := accounts_of_two_sites(portfolio(desk, day))):
        return set()
    from derdesk.desk.queries.sellable import sellables  # seldom needed, and slow to load

    sold = (der for each in sellables(desk, day).values() for der in each.ders if der.account in twins)
    return _at_two_sites(sold)


def _at_two_sites(ders: Iterable[Der]) -> set[str]:
    site_ids: dict[str, int] = {}
    return {
        der.account
        for der in ders
        if der.account and site_ids.setdefault(der.account, der.site_id) != der.site_id
    }


@lru_cache(maxsize=8)
def accounts_of_two_sites(held: Portfolio) -> set[str]:
    return _at_two_sites(held.records[DER.table].values())


def _blank_contested(desk: Desk, loads: Loads) -> None:
    for first, last, held in portfolio_spans(desk, operating_day(loads.start), operating_day(loads.end)):
        twins = accounts_of_two_sites(held)
        points = enumerate(loads.accounts if twins else ())
        rows = {row: account for row, point in points if (account := split_point(point)[0]) in twins}
        for day in days_between(first, last) if rows else ():
            low, high = max(loads.start, at_ept(day)), min(loads.end, at_ept(day + DAY))
            if low < high:
                contested = contested_accounts(desk, day)
                blank = [row for row, account in rows.items() if account in contested]
                inside = slice(loads.index(low), loads.index(high))
                loads.kw[blank, inside], loads.estimated[blank, inside] = np.nan, False


def der_loads(desk: Desk, ders: Iterable[Der], start: datetime, end: datetime, minutes: int) -> Loads:
    """The load by which the DERs are measured: a row for each distinct `measuring_point`."""
    return point_loads(desk, list(dict.fromkeys(map(measuring_point, ders))), start, end, minutes)


def point_loads(desk: Desk, points: Sequence[str], start: datetime, end: datetime, minutes: int) -> Loads:
    """As `net_load`, but an account's row leaves out what its DERs' submeters measure: no kWh is in two."""
    loads = net_load(desk, points, start, end, minutes)
    rows, lacking = {point: row for row, point in enumerate(points)}, dict(loads.lacking)
    for first, last, held in portfolio_spans(desk, operating_day(start), operating_day(end)):
        ders = [der for der in _submetered_ders(held) if der.account in rows]
        low, high = max(loads.start, at_ept(first)), min(loads.end, at_ept(last + DAY))
        if not ders or low >= high:
            continue
        inside = slice(loads.index(low), loads.index(high))
        parts = net_load(desk, [measuring_point(der) for der in ders], low, high, minutes)
        for der, kw, estimated in zip(ders, parts.kw, parts.estimated, strict=True):
            loads.kw[rows[der.account], inside] -= kw
            loads.estimated[rows[der.account], inside] |= estimated
            if np.isnan(kw).any() and der.submeter not in lacking.get(der.account, ()):
                lacking[der.account] = (*lacking.get(der.account, ()), der.submeter)
    return replace(loads, estimated=loads.estimated & ~np.isnan(loads.kw), lacking=lacking)


@lru_cache(maxsize=4)
def _submetered_ders(held: Portfolio) -> list[Der]:
    """One for each submeter in service. A removed DER's counts too, as it may still run and even be sold."""
    ders = (*(held.records[DER.table][der_id] for der_id in sorted(held.removed_ders)), *held.ders)
    return list({measuring_point(der): der for der in ders if der.submeter and der.account}.values())


def listed_meters(desk: Desk) -> Mapping[str, Sequence[Meter]]:
    """The portfolio's numbered meters, in service or not, by account."""
    return _meters_by_account(portfolio(desk))


@lru_cache(maxsize=2)
def _meters_by_account(held: Portfolio) -> dict[str, list[Meter]]:
    meters = defaultdict(list)
    for meter in held.current(METER):
        if meter.number and (account := held.site(meter.site_id).account):
            meters[account].append(meter)
    return dict(meters)


def site_meters(desk: Desk, account: str) -> list[MeterService]:
    """An account's meters: those that the portfolio lists, and those that only its files name."""
    stored = readings.series_by_account(desk.db, [account]).get(account, ())
    return meter_services(listed_meters(desk).get(account, ()), (each.extent for each in stored))


def reading_layers(
    desk: Desk, points: Sequence[str], first_s: int, end_s: int, dividing: int = 60
) -> Iterator[tuple[str, SiteReadings]]:
    """Each point's readings at lengths that divide `dividing`, read in turn so that memory stays flat."""
    return _read_holdings(desk, listed_meters(desk), points, first_s, end_s, dividing)


def _read_holdings(
    desk: Desk,
    listed: Mapping[str, Sequence[Meter]],
    points: Sequence[str],
    first_s: int,
    end_s: int,
    dividing: int,
) -> Iterator[tuple[str, SiteReadings]]:
    for low in range(0, len(points), _POINTS_AT_ONCE):
        batch = points[low : low + _POINTS_AT_ONCE]
        stored = readings.series_by_account(desk.db, {split_point(point)[0] for point in batch})
        serving, wanted = [], []
        for point in batch:
            account, submeter = split_point(point)
            series = stored.get(account, ())
            every = meter_services(listed.get(account, ()), (each.extent for each in series))
            services = [each for each in services_of_point(every, submeter) if each.overlaps(first_s, end_s)]
            keys = {each.key for each in services} | (set() if submeter else {""})
            serving.append(services)
            wanted.append(
                [each for each in series if each.meter in keys and dividing % each.extent.minutes == 0]
            )
        holdings = readings.load_holdings(desk.db, wanted, first_s, end_s)
        for point, services, held in zip(batch, serving, holdings, strict=True):
            yield point, SiteReadings(first_s, end_s, held.pop("", ReadingLayers()), held, services)


def gather_loads(
    accounts: Sequence[str], first_s: int, count: int, minutes: int, sites: Iterable[SiteReadings]
) -> Loads:
    kw = np.empty((len(accounts), count))
    quality = np.empty(kw.shape, np.uint8)
    lacking = {}
    for row, site in enumerate(sites):
        net = site.net(minutes)
        kw[row], quality[row] = net.kw, net.quality
        if absent := site.lacking(net):
            lacking[accounts[row]] = tuple(absent)
    estimated = ~np.isnan(kw) & (quality & ESTIMATED > 0)
    return Loads(tuple(accounts), instant(first_s), minutes, kw, estimated, lacking=lacking)
