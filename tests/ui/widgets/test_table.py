import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from derdesk.ui.widgets.table import Table, share_width
from derdesk.ui.widgets.table_model import Column
from tests.support.user import cells

RECORDS = [("mill", 1200.0), ("=Bakery", None), ("Pump", 95.5)]


@pytest.fixture
def table(ui):
    columns = [Column("Name", lambda r: r[0]), Column("Load", lambda r: r[1], unit="kW", decimals=1)]
    made = Table(ui.window.console, "Sites", columns, key=lambda r: r[0])
    ui.go("activity").body.addWidget(made)
    made.set_records(RECORDS)
    ui.wait(made.isVisible)
    return made


def test_numbers_sort_as_numbers_with_gaps_last(table):
    table.view.horizontalHeader().setSortIndicator(1, Qt.SortOrder.AscendingOrder)
    assert cells(table) == [["Pump", "95.5"], ["mill", "1,200.0"], ["=Bakery", "–"]]
    table.view.horizontalHeader().setSortIndicator(1, Qt.SortOrder.DescendingOrder)
    assert [row[0] for row in cells(table)] == ["mill", "Pump", "=Bakery"]


def test_the_selection_survives_a_reload_and_a_filter(table, ui):
    ui.pick_row(table, lambda r: r[0] == "Pump")
    table.set_records([("Pump", 1.0), *RECORDS[:2]])
    ui.qtbot.keyClicks(table.filter, "pu")
    assert table.records == table.selected() == [("Pump", 1.0)]


def test_a_refresh_formats_only_the_rows_on_show_and_still_widens_for_them(table):
    formatted = set()
    column = Column("Name", lambda r: r[1], text=lambda r: formatted.add(r[0]) or r[1])
    table.set_columns([column], [(number, "a") for number in range(200)])
    (narrow,) = table.view.widths
    formatted.clear()
    table.set_records([(number, "a much longer name") for number in range(200)])
    assert table.view.widths[0] > narrow
    assert max(formatted) < 50


def test_it_copies_and_exports_what_it_shows(table, ui, tmp_path):
    table.copy()
    assert QApplication.clipboard().text().splitlines()[:3] == [
        "Name\tLoad (kW)",
        "mill\t1200.0",
        "'=Bakery\t",
    ]
    table.filter.setText("mill")
    ui.will_choose(tmp_path / "sites.csv")
    ui.click("Export", within=table)
    assert (tmp_path / "sites.csv").read_text(encoding="utf-8-sig").split() == [
        "Name,Load",
        "(kW)",
        "mill,1200.0",
    ]


def test_columns_share_the_width():
    assert share_width([100, 60, 40], [0], 500) == [200, 160, 140]
    assert share_width([100, 60, 40], [2], 500) == [100, 60, 340]
    assert share_width([150, 60, 340], [0, 2], 445) == [145, 60, 240]
    assert share_width([150, 60, 340], [0, 2], 100) == [140, 60, 140]
