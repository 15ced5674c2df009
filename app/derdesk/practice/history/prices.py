"""The last week's prices, fetched from the sandbox's Data Miner."""

from derdesk.desk.desk import Desk
from derdesk.desk.prices import fetching
from derdesk.market.clock import DAY
from derdesk.sandbox.world import World


def seed(desk: Desk, world: World) -> None:
    today = desk.today()
    fetching.fetch_prices(
        desk, fetching.wanted(desk, ["da", "rt", "da-reserves"], today - 7 * DAY, today + DAY)
    )
    fetching.fetch_prices(desk, fetching.wanted(desk, ["rt-reserves"], today - 4 * DAY, today))
    fetching.set_automatic(desk, True)
