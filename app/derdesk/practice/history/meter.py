"""Two weeks of hourly readings from each utility, with a gap and a spike to find."""

from collections import defaultdict

from derdesk.desk.desk import Desk
from derdesk.desk.meter.importer import store_loads
from derdesk.market.clock import DAY, HOUR, at_ept
from derdesk.market.readings import Floats, Loads
from derdesk.sandbox.fleet import interval_loads
from derdesk.sandbox.world import World

_DAYS = 14


def seed(desk: Desk, world: World) -> None:
    today = desk.today()
    start, end = at_ept(today - _DAYS * DAY), at_ept(today)
    by_edc: dict[str, dict[str, Floats]] = defaultdict(dict)
    for resource in world.resources.values():
        by_edc[resource.edc].update(interval_loads(world, resource, start, end, 60))
    for place, (edc, sites) in enumerate(sorted(by_edc.items())):
        loads = Loads.measured(list(sites), start, 60, [kw.round(3) for kw in sites.values()])
        # Both fall in the small hours, where they touch no baseline and no event.
        night = loads.index(at_ept(today - (4 + place % 2) * DAY) + 2 * HOUR)
        busiest = int(loads.kw.mean(axis=1).argmax())
        if place == 0:
            loads.kw[busiest, night : night + 2] = float("nan")
        elif place == 1:
            loads.kw[busiest, night] *= 10
        store_loads(desk, loads, f"{edc} hourly download")
