"""Points a practice desk at the sandbox's fleet and its DNP3 master, whose ports change with each start."""

from derdesk.desk.desk import Desk
from derdesk.desk.live.link_settings import link_settings, point_map, save_link
from derdesk.desk.live.sources import add_source
from derdesk.desk.queries.limits import limits_between
from derdesk.desk.queries.portfolio import aggregation_by_id, aggregations
from derdesk.desk.queries.sellable import sellables
from derdesk.market.clock import DAY
from derdesk.market.portfolio import Market
from derdesk.market.telemetry.points import Dnp3Master, LinkSettings, PointQuantity
from derdesk.sandbox.dnp3_master import ADDRESS, OUTSTATION_ADDRESS, AgreedPoint
from derdesk.sandbox.fleet_feed import FleetFeed
from derdesk.sandbox.world import FleetLimit, World

FLEET_SOURCE = "Practice fleet"
# Twice the feed's own scan, so that a lost site raises its alarm in half a minute.
_SCAN_S = 10
_MASTER_PORT = "practice.master_port"


def connect_fleet(desk: Desk, feed: FleetFeed) -> None:
    """Add the practice fleet as a source, and point the DNP3 link at the practice master.

    A link that the user has set up or turned off is left alone.
    """
    add_source(desk, feed.url, FLEET_SOURCE, scan_s=_SCAN_S)
    old_port = desk.setting(_MASTER_PORT)
    is_ours = link_settings(desk) == (_dialling(old_port) if old_port else LinkSettings())
    if is_ours and any(Market.REGULATION in each.markets for each in aggregations(desk)):
        with desk.transaction():
            save_link(desk, _dialling(feed.master.port))
            desk.save_setting(_MASTER_PORT, feed.master.port)
        feed.master.points = [
            AgreedPoint(
                aggregation_by_id(desk, point.aggregation_id).market_name,
                point.quantity,
                point.index,
                point.scale,
            )
            for point in point_map(desk)
            if point.quantity in (PointQuantity.BASEPOINT, PointQuantity.REGULATION)
        ]


def apply_fleet_limits(desk: Desk, world: World) -> None:
    """Make the practice sites obey the EDC's limits, as if the operator had rung each one."""
    sold = sellables(desk, desk.today())
    held = {key: each.aggregation for key, each in sold.items()}
    names: dict[int | None, str] = {
        out.der.id: out.der.name for each in sold.values() for out in each.left_out
    }
    names |= {der.id: der.name for each in held.values() for der in each.ders}
    world.site_limits = tuple(
        FleetLimit(
            held[limit.aggregation_id].market_name,
            names.get(limit.der_id),
            limit.start,
            limit.end,
            limit.min_kw,
            limit.max_kw,
        )
        for limit in limits_between(desk, desk.now() - 2 * DAY, desk.now() + 2 * DAY)
        if limit.aggregation_id in held and (limit.der_id is None or limit.der_id in names)
    )


def _dialling(port: int) -> LinkSettings:
    master = Dnp3Master("127.0.0.1", port, ADDRESS)
    return LinkSettings(masters=(master,), dials=True, outstation_address=OUTSTATION_ADDRESS, tls=False)
