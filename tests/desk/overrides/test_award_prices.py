"""An award that came with no price is valued at the published one."""

from decimal import Decimal

import pytest

from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.position import position_on
from derdesk.desk.overrides.preview import preview_override
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.portfolio import Market
from derdesk.market.prices import PriceMarket, ReservePrice
from derdesk.store.prices import add_reserve_prices
from tests.support import settlement
from tests.support.offers import TOMORROW, add_group, at, override, unit


@pytest.mark.parametrize(("fields", "price"), [({}, 12), ({"reserve_subzone": "MAD"}, 30)])
def test_stored_reserve_prices_value_an_override_and_the_position(desk, fields, price):
    group = add_group(desk, "Plant", unit("Engine", 1000, markets="energy sr", zone="COMED", **fields))
    build_offers(desk, TOMORROW)
    settlement.award(desk, group, TOMORROW, {15: 0.5}, AwardProduct.SR)
    off = override(desk, "Plant", ("Engine",), "14:00", max_kw=0)
    assert preview_override(desk, off).dollars is None
    hour = {"service": Market.SR, "market": PriceMarket.DAY_AHEAD, "start": at("14:00"), "minutes": 60}
    prices = [ReservePrice(**hour, price=Decimal(12)), ReservePrice(**hour, subzone="MAD", price=Decimal(30))]
    with desk.transaction():
        add_reserve_prices(desk.db, prices)
    assert preview_override(desk, off).dollars == position_on(desk, TOMORROW).dollars == 0.5 * price
    settlement.award(desk, group, TOMORROW, {15: 0.25}, AwardProduct.SR, day_ahead=False)
    assert preview_override(desk, off).dollars == 0.25 * price
