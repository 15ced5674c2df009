from datetime import date

from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries import portfolio as queries
from derdesk.market.records.der_fields import DER
from derdesk.market.records.record_types import CONTACT, CONTRACT, METER, SITE_YEAR
from tests.support.portfolio import write_csv
from tests.support.user import cells

JULY_1, AUGUST_1 = date(2026, 7, 1), date(2026, 8, 1)


def save(ui, **values):
    for name, value in values.items():
        ui.dialog.fields[name].set_value(value)
    ui.click("Save")


def test_a_site_is_shown_and_kept(portfolio, ui, tmp_path):
    rows = [
        {"aggregation": "Valley Flex", "der": name, "account": "01234567891", "max_load_kw": kw}
        for name, kw in (("Mill", 5000), ("Mill battery", 4800))
    ]
    import_portfolio(portfolio, write_csv(tmp_path / "a.csv", rows))
    screen = ui.go("portfolio")
    panel = screen.site
    ui.click("More", "Customers")
    ui.click("Add")
    save(ui, name="Example Mills")
    ui.pick_row(ui.dialog.table, lambda _: True)
    ui.click("Add contact")
    save(ui, name="Head office", phone="555-0100")
    ui.click("Close")

    ui.pick_row(screen.table, lambda der: der.name == "Mill")
    assert [row[0] for row in cells(panel.tables[DER].table)] == ["Mill", "Mill battery"]
    assert "5,000 kW (Mill); 4,800 kW (Mill battery)" in ui.text()
    ui.click("Edit site")
    ui.dialog.effective.set_value(JULY_1)
    save(ui, name="North plant", max_load_kw=4900.0)
    assert "Site: North plant" in ui.text() and "disagreed" not in ui.text()
    days = date(2026, 6, 30), JULY_1
    assert [queries.find_der(portfolio, "Mill battery", day=day).max_load_kw for day in days] == [5000, 4900]

    ui.tab("Meters")
    ui.click("Add meter")
    save(ui, number="S1", der_id=queries.find_der(portfolio, "Mill battery").id)
    assert cells(panel.tables[METER].table)[0][:2] == ["S1", "Mill battery"]
    ui.tab("Contracts")
    ui.click("Add contract")
    save(ui, customer_id=1, revenue_share=0.7)
    assert cells(panel.tables[CONTRACT].table)[0][::3] == ["Example Mills", "70%"]
    ui.tab("Contacts")
    ui.click("Add contact")
    save(ui, name="Control room", email="control@example.com")
    assert [row[1] for row in cells(panel.tables[CONTACT].table)] == ["Control room", "Head office"]
    ui.pick_row(panel.tables[CONTACT].table, lambda contact: contact.site_id)
    ui.click("Remove contact")
    ui.click("Remove")
    assert len(panel.tables[CONTACT].table.records) == 1
    ui.tab("Delivery years")
    ui.click("Add year")
    save(ui, plc_kw=4100.0)
    assert cells(panel.tables[SITE_YEAR].table)[0][:2] == ["2027/28", "4,100 kW"]
    ui.tab("History")
    assert ["2026-07-01", "Max load", "5,000 kW", "4,900 kW"] in [row[1:5] for row in cells(panel.history)]


def test_an_edit_a_move_a_removal_and_an_import_ask_from_when(portfolio, ui, tmp_path):
    def mill(day):
        return next((der for der in queries.ders(portfolio, day) if der.name == "Mill"), None)

    first, screen = mill(JULY_1), ui.go("portfolio")
    ui.pick_row(screen.table, lambda der: der.name == "Mill")
    ui.click("Edit")
    assert (ui.dialog.effective.choice.currentText(), ui.dialog.effective.day.isVisible()) == ("Today", False)
    ui.dialog.effective.set_value(AUGUST_1)
    assert ui.dialog.effective.day.isVisible()
    save(ui, max_offer_kw=900.0)
    ui.click("Move")
    ui.fill(to=None, effective=AUGUST_1)
    ui.click("Move")
    ui.click("Remove")
    ui.fill(effective=date(2027, 7, 1))
    ui.click("Remove")
    ui.will_choose(write_csv(tmp_path / "a.csv", [{"der": "Mill", "plc_kw": 777, "nameplate_kw": 950}]))
    ui.click("Import")
    ui.dialog.effective.set_value(AUGUST_1)
    ui.dialog.delivery_year.set_value(2027)
    ui.settle()
    assert cells(ui.dialog.table)[1][1:] == ["PLC 2027/28", "", "777 kW"]
    ui.click("Import")
    assert mill(date(2026, 7, 31)) == first
    assert (mill(AUGUST_1).max_offer_kw, mill(AUGUST_1).aggregation_id, mill(AUGUST_1).nameplate_kw) == (
        900,
        None,
        950,
    )
    assert (mill(date(2027, 6, 1)).plc_kw, mill(date(2027, 7, 1))) == (777, None)
