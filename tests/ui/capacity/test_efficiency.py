"""Energy efficiency is worth its nominated kW until 2025/26, and nothing after."""

from datetime import date

from derdesk.desk.capacity.money import capacity_money
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.market.capacity.money import CapacityItem
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import ResourceType
from tests.support.capacity import YEAR, add_aggregation, commit_aggregations, load
from tests.support.user import cells

WHY = "Energy efficiency earns no capacity in 2026/27"


def test_a_commitment_that_rests_on_efficiency_is_short_and_says_why(ui):
    desk, day = ui.desk, date(2026, 7, 1)
    ders = (load("Lamps", 500, resource_type=ResourceType.EE), load("Chiller", 1000))
    owner = add_aggregation(desk, "Mall", *ders)
    commit_aggregations(desk, "R", ["Mall"], 1190, price="300")
    earlier = capacity_ledger(desk, DeliveryYear(2025)).values_on(owner.id, date(2025, 7, 1))
    assert earlier.values[0].ucap_kw == 500
    ledger = capacity_ledger(desk, YEAR)
    assert [share.ucap_kw for share in ledger.shares(ledger.resource("R"), day)] == [0, 1190]
    # The chiller is worth 690 kW, so 0.5 MW is short, at 120% of $300.
    lines = capacity_money(desk, owner.id, day, day).lines
    [short] = [line for line in lines if line.item is CapacityItem.DEFICIENCY]
    assert short.amount == -180 and WHY in short.basis
    screen = ui.go("capacity")
    ui.tab("Value")
    assert cells(screen.value.ders)[0][2:4] == [f"0 kW. {WHY}", "0.0"]
