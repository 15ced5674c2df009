"""The last few hours of the fleet's telemetry, with one short outage and some regulation."""

from itertools import compress

import numpy as np

from derdesk.desk.baselines.studies import baselines_kw
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import HOUR, MINUTE, floor_minute, operating_hours
from derdesk.market.readings import Floats
from derdesk.market.telemetry.aggregate import Fleet
from derdesk.market.telemetry.samples import Quality, Samples, SeriesKind, concatenate_samples, new_samples
from derdesk.sandbox.fleet import net_loads, own_loads, regulation_kw, scheduled_kw
from derdesk.sandbox.world import SandboxResource, World
from derdesk.store.telemetry import history, outages

_HISTORY = 3 * HOUR
_STEP_S = 10
_OUTAGE_AGO, _OUTAGE = 100 * MINUTE, 7 * MINUTE


def seed(desk: Desk, world: World) -> None:
    now = desk.now()
    start = floor_minute(now) - _HISTORY
    times_s = np.arange(start.timestamp(), now.timestamp(), _STEP_S)
    held = [each for each in aggregations(desk) if each.market_name in world.resources and each.ders]
    fleet = Fleet(held, desk.rules())
    resources = [world.resources[each.market_name] for each in held]
    loads = {account: kw for each in resources for account, kw in net_loads(world, each, times_s).items()}
    baselines = {account: kw for each in resources for account, kw in own_loads(each, times_s).items()}
    baselines |= _cbls(desk, fleet, times_s)
    load_kw, baseline_kw = (np.array([kw[site.account] for site in fleet.sites]) for kw in (loads, baselines))
    lost_from = floor_minute(now) - _OUTAGE_AGO
    load_kw[-1, (times_s > lost_from.timestamp()) & (times_s < (lost_from + _OUTAGE).timestamp())] = np.nan
    supply_kw = np.add(*fleet.parts(load_kw.T, baseline_kw.T)).T
    rows = [
        *((SeriesKind.SITE, site.account, kw[None]) for site, kw in zip(fleet.sites, load_kw, strict=True)),
        *(
            (SeriesKind.SUPPLY, str(each.id), supply_kw[fleet.aggregation_index == at])
            for at, each in enumerate(held)
        ),
        (SeriesKind.FLEET, "", supply_kw),
    ]
    with desk.transaction():
        history.append(
            desk.db, concatenate_samples([_summed(desk, kind, key, times_s, kw) for kind, key, kw in rows])
        )
        for each, resource in zip(held, resources, strict=True):
            _regulate(desk, world, each.id, resource, times_s)
        history.compact(desk.db)
        outages.begin(desk.db, outages.TelemetryOutageKind.SITE, {fleet.sites[-1].account: lost_from})
        outages.end(desk.db, outages.TelemetryOutageKind.SITE, {fleet.sites[-1].account: lost_from + _OUTAGE})


def _cbls(desk: Desk, fleet: Fleet, times_s: Floats) -> dict[str, Floats]:
    """The baselines that the collector will use, so that the plot carries on as it began."""
    accounts = [site.account for site in compress(fleet.sites, fleet.reduces)]
    hours = [
        hour for hour in operating_hours(desk.today()) if abs(hour.start - desk.now()) <= _HISTORY + HOUR
    ]
    middles_s = [(hour.start + HOUR / 2).timestamp() for hour in hours]
    found = baselines_kw(desk, accounts, desk.today(), [hour.hour_ending for hour in hours], provisional=True)
    return {
        account: np.interp(times_s, middles_s, [cbl.kw[hour.start] for hour in hours])
        for account, cbl in found.items()
        if cbl.kw
    }


def _regulate(
    desk: Desk, world: World, aggregation_id: int, resource: SandboxResource, times_s: Floats
) -> None:
    signal_kw = regulation_kw(world, resource, times_s)
    if not (assigned := np.isfinite(signal_kw)).any():
        return
    times_s = times_s[assigned]
    loads, baselines = net_loads(world, resource, times_s), own_loads(resource, times_s)
    for kind, kw in (
        (SeriesKind.REGULATION, [signal_kw[assigned]]),
        (SeriesKind.BASEPOINT, [scheduled_kw(world, resource, times_s)]),
        (SeriesKind.RESPONSE, [baselines[account] - loads[account] for account in loads]),
    ):
        history.append(desk.db, _summed(desk, kind, str(aggregation_id), times_s, np.array(kw)))


def _summed(desk: Desk, kind: SeriesKind, key: str, times_s: Floats, kw: Floats) -> Samples:
    """`kw` has a row for each site. The sum is stale where some are missing, and absent where all are."""
    missing = np.isnan(kw)
    series = history.ensure_series(desk.db, kind, [key])[key]
    quality = np.where(missing.any(axis=0), Quality.STALE, Quality.GOOD)
    return new_samples(series, 1000 * times_s, np.nansum(kw, axis=0), quality)[~missing.all(axis=0)]
