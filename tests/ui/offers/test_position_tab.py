"""Entering awards, the position, and prices by aggregation, in the window."""

from PySide6.QtWidgets import QApplication, QPlainTextEdit

from derdesk.desk.offers.pjm_alerts import poll_alerts
from derdesk.desk.portfolio.edits import save_record
from derdesk.desk.queries.portfolio import find_der
from derdesk.market.clock import DAY
from derdesk.market.parties import Contact
from derdesk.sandbox.emergency import declare_emergency
from derdesk.ui.live.watch import WatchPanel
from tests.support import settlement as given
from tests.support.mail import MailServer
from tests.support.offers import TOMORROW, add_group, unit
from tests.support.user import cells


def test_awards_are_pasted_imported_added_up_and_sent_to_a_site(portfolio, ui, tmp_path):
    save_record(portfolio, Contact(site_id=find_der(portfolio, "DER2").site_id, email="two@example.com"))
    ui.go("offers", aggregation="DERA 1", day=str(TOMORROW), tab="awards")
    ui.click("Enter")
    grid = ui.dialog.grid
    grid.go_to(14, 0)
    QApplication.clipboard().setText("1.5\t$40.00\nlots\t50\n")
    grid.paste()
    ui.click("Save")
    assert "Day-ahead HE16, Energy: 'lots' is not a number" in ui.text(ui.dialog)
    grid.typed.emit({(15, 0): "2"})
    ui.click("Save")
    tab = ui.tab("Position")
    path = tmp_path / "awards.csv"
    path.write_text(
        "Aggregation,Day,Hour ending,Market,Product,MW,Price\nDERA 2,2026-07-16,16,DA,Energy,0.5,50"
    )
    ui.will_choose(path)
    ui.click("Import awards")
    ui.wait(lambda: len(cells(tab.fleet)) == 3)
    assert cells(tab.fleet)[0] == ["Whole fleet", "Energy", "4.0", "185.00", "1.5", "2.5"]
    with MailServer(portfolio) as server:
        ui.click("Send to sites")
        assert (
            "14:00 to 15:00: supply or reduce by 500 kW" in ui.dialog.findChild(QPlainTextEdit).toPlainText()
        )
        ui.click("Send")
    assert [message["To"] for message in server.messages] == ["two@example.com"]
    assert [row[3:] for row in cells(tab.sites) if row[0] == "DER2"] == [["Sent", "500", "1,000"]]


def test_prices_and_alerts_show_where_the_operator_looks(desk, rig, ui):
    add_group(desk, "Plant", unit("Engine", 1000, zone="PECO"))
    given.price(desk, TOMORROW - DAY, "rt", "87.5")
    declare_emergency(rig.world, pai=False)
    poll_alerts(desk)
    ui.go("today")
    ui.wait(lambda: "PJM: Hot Weather Alert" in ui.text())
    table = ui.go("live").findChild(WatchPanel).table
    ui.wait(lambda: [row[-1] for row in cells(table)] == ["87.50"])
    listed = ui.go("offers", tab="prices").prices.by_aggregation
    ui.wait(lambda: [row[:4] for row in cells(listed)][1:] == [["Plant", "Real-time", "87.50", "87.50"]])
