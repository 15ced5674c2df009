from decimal import Decimal

from derdesk.desk.alarms import open_alarms
from derdesk.desk.offers.price_watch import raise_price_alarms
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.prices import Price, PriceMarket
from tests.support.offers import at, sent
from tests.support.shortcuts import save_prices


def test_the_alarm_quotes_the_price_that_raised_it(portfolio, rig):
    """DERA 1's first MW is offered at $20, so the alarm starts at $18."""
    sent(portfolio)
    nodes = {node for der in aggregation(portfolio, "DERA 1").ders for node in der.pricing_factors}
    for clock, lmp in (("14:05", 19), ("14:10", 6)):
        alike = {"market": PriceMarket.REAL_TIME, "minutes": 5, "start": at(clock), "lmp": Decimal(lmp)}
        save_prices(portfolio, [Price(**alike, pnode=node) for node in nodes])
    rig.set_time(at("14:10"))
    raise_price_alarms(portfolio)
    assert (
        "PJM may dispatch DERA 1: the real-time price reached $19.00/MWh (14:05), and is now $6.00 (14:10). "
        "Its next MW are offered at $20.00."
    ) in [alarm.text for alarm in open_alarms(portfolio)]
