from datetime import date
from decimal import Decimal

from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.settlement.hub_settlements import download_settlements
from derdesk.market.clock import operating_hours
from derdesk.market.prices import Price, PriceMarket
from derdesk.sandbox.price_curves import hourly_real_time_parts
from tests.support import settlement as given
from tests.support.month_end import deliver, june
from tests.support.shortcuts import save_prices
from tests.support.user import cells

__all__ = ["june"]


def test_close_correct_and_reopen(june, ui):
    tab = ui.go("settlement", tab="close", month="2026-06").closing
    assert [row[0] for row in cells(tab.checklist) if row[1] == "Gap"] == ["Awards are known for every day"]
    assert tab.missing.text().endswith("nothing cleared under Close the month.")
    ui.click("Close the month")
    ui.click("Close the month")
    assert "has 1 gap" in ui.text()
    ui.click("Cancel")
    ui.click("Nothing cleared")
    ui.click("Save")
    ui.click("Close the month")
    ui.click("Close the month")
    deliver(june, "B", 1000)
    ui.wait(lambda: cells(tab.adjustments))
    assert "closed at $300.00" in ui.text()
    assert cells(tab.adjustments)[0][:3] == ["Since closing", "Mix", "150.00"]
    ui.pick_row(tab.adjustments, lambda pair: True)
    assert tab.cause.text() == cells(tab.adjustments)[0][3]
    assert cells(ui.tab("Statement").summaries)[0][1] == "300.00"
    ui.tab("Close")
    ui.click("Reopen")
    ui.fill(reason="B's meter was left out")
    ui.click("Reopen")
    assert "is open, and stands at $450.00" in ui.text()


def test_go_there_opens_the_days_whose_prices_are_missing(june, rig, ui):
    day = date(2026, 6, 10)
    given.meter(june, "B", day, day, given.on_day(day, {15: -500}, 0))
    tab = ui.go("settlement", tab="close", month="2026-06").closing
    ui.pick_row(tab.checklist, lambda item: item.title == "Prices are complete")
    ui.click("Go there")
    assert "By aggregation, Wed 10 Jun 2026" in ui.text()
    ui.click("Fetch")
    assert [ui.dialog.form.values()[key] for key in ("first_day", "last_day")] == [day, day]
    ui.click("Cancel")


def test_the_sandboxs_bill_is_checked_and_its_mistakes_are_found(portfolio, rig, ui):
    given.reduce_valley(portfolio, rig.world)
    pnode = rig.world.resources[aggregation(portfolio, "Valley Flex").market_name].pnode
    published = [
        Price(
            pnode=pnode,
            market=PriceMarket.REAL_TIME,
            start=hour.start,
            lmp=Decimal(str(hourly_real_time_parts(pnode, hour.start).total)),
        )
        for hour in operating_hours(given.YESTERDAY)
    ]
    save_prices(portfolio, published)
    ui.go("settlement")
    ui.click("Send all ready")
    ui.click("Send to PJM")
    tab = ui.tab("PJM's bill")
    ui.click("Download")
    assert [(row[0], row[5]) for row in cells(tab.table)] == [("Real-time load response", "Matches")]
    ui.menu("drill.bill")
    ui.fill(mistake="low-baseline")
    ui.click("Set it")
    download_settlements(portfolio, given.JULY, given.YESTERDAY)
    ui.click("Download")
    ui.pick_row(tab.table, lambda _: True)
    ui.settle()
    assert cells(tab.table)[0][5] == "Differs" and "differ in HE15" in cells(tab.leads)[0][4]
    ui.click("Mark disputed")
    ui.fill(note="Case 41")
    ui.click("Save")
    ui.click("Type a line")
    ui.fill(line_id="1876", name="Some fee", amount=40)
    ui.click("Save")
    assert [row[5] for row in cells(tab.table)] == ["Disputed", "Unknown line"]
    ui.pick_row(tab.table, lambda found: found.key == "1876")
    ui.click("Compare with")
    ui.click("Save")
    assert cells(tab.table)[1][5] == "Not compared"
