"""The last week's prices, fetched from the sandbox's Data Miner."""

from derdesk.desk.desk import Desk
from derdesk.desk.prices import download
from derdesk.market.clock import DAY
from derdesk.sandbox.world import World


def seed(desk: Desk, world: World) -> None:
    today = desk.today()
    download.fetch_prices(
        desk, download.make_price_request(desk, ["da", "rt", "da-reserves"], today - 7 * DAY, today + DAY)
    )
    download.fetch_prices(desk, download.make_price_request(desk, ["rt-reserves"], today - 4 * DAY, today))
    download.set_automatic(desk, True)
