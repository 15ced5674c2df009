"""Setting terms, mailing statements and paying, in the window."""

from decimal import Decimal

from derdesk.desk.settlement.closing import close_month
from tests.support.mail import MailServer
from tests.support.payouts import earning
from tests.support.settlement import JUNE
from tests.support.user import cells

__all__ = ["earning"]


def test_from_terms_to_the_payment_file(earning, ui, cli, tmp_path):
    close_month(earning, JUNE, accept_gaps=True)
    screen = ui.go("settlement", tab="customers", month="2026-06")
    assert "which company sends them" in ui.text()
    assert "which company sends them" in cli("customer", "email", "--month", "2026-06").err
    assert cli("portfolio", "company", "--set", "name=Riverbend").code == 0
    ui.click("Terms")
    ui.fill(injection=(None, Decimal(100)))
    ui.click("Save")
    assert "which company sends them" not in ui.text()
    assert [row[4] for row in cells(screen.customers.table)] == ["200.00", "75.00"]
    ui.will_choose(tmp_path / "pdfs")
    ui.click("Save PDFs")
    assert sorted(path.stem for path in (tmp_path / "pdfs").iterdir()) == ["2026-06 Acme", "2026-06 Birch"]
    with MailServer(earning) as server:
        ui.click("E-mail")
        assert "Your payment is $200.00." in ui.text() and not server.messages
        assert "Riverbend" in ui.text()
        ui.click("Send 2 e-mails")
        ui.wait(lambda: len(server.messages) == 2)
    ui.will_choose(tmp_path / "pay.csv")
    ui.click("Make a payment file")
    assert "No bill is on file for June 2026" in ui.text()
    ui.click("Make the file")
    assert "Acme,,200.00" in (tmp_path / "pay.csv").read_text()
    assert not screen.customers.pay_button.isEnabled()
    ui.click("Payments made")
    ui.pick_row(ui.dialog.table, lambda payment: payment.customer == "Birch")
    ui.click("Void")
    ui.fill(reason="Returned by the bank")
    ui.click("Void it")
    ui.click("Close")
    assert [row[5] for row in cells(screen.customers.table)] == ["0.00", "75.00"]

    ui.tab("Margins")
    assert "revenue $450.00, margin $175.00" in ui.text()
    ui.wait(lambda: (chart := screen.margins.charts.get("customer")) and chart.legend.text())
    bars = [each for each in screen.margins.charts["customer"].item.items if hasattr(each, "setOpts")]
    assert [list(each.opts["height"]) for each in bars] == [[300, 150], [100, 75]]
    ui.click("Figures")
    assert "by month" in ui.text()
