from datetime import date

from derdesk.ui.prices.tab import PricesTab
from tests.support.user import cells


def open_panel(ui):
    screen = ui.go("offers")
    ui.tab("Prices")
    return screen.findChild(PricesTab)


def test_an_imported_export_is_shown_on_its_last_day(portfolio, ui, tmp_path):
    path = tmp_path / "da.csv"
    rows = [
        "datetime_beginning_utc,pnode_id,pnode_name,total_lmp_da",
        "2025-06-16 04:00,7,ALDENE,10",
        "2025-06-16 06:00,7,ALDENE,30",
    ]
    path.write_text("\n".join(rows), encoding="utf-8")
    panel = open_panel(ui)
    assert "Connect to PJM" in panel.fetch_button.toolTip()
    ui.will_choose(path)
    ui.click("Import", within=panel)
    assert cells(panel.series) == [["ALDENE (7)", "Day-ahead", "Mon 16 Jun 2025", "1"]]
    assert [row[:2] for row in cells(panel.prices)] == [
        ["Mon 16 Jun 2025 00:00", "10.00"],
        ["Mon 16 Jun 2025 02:00", "30.00"],
    ]
    assert "Mean $20.00" in panel.summary.text()


def test_fetching(portfolio, rig, ui):
    panel = open_panel(ui)
    ui.click("Fetch", within=panel)
    ui.fill(
        feeds=["da", "rt-reserves"], first_day=date(2026, 7, 15), last_day=date(2026, 7, 14), pnodes="48819"
    )
    ui.click("Fetch")
    assert "must run forward" in ui.text()
    ui.fill(first_day=date(2026, 7, 14))
    ui.click("Fetch")
    assert len(panel.prices.records) == 24
    ui.pick_row(panel.series, lambda series: series.service == "regulation")
    assert len(panel.prices.records) == 288
