"""Portfolio and Capacity while next delivery year is being enrolled."""

from datetime import date

from derdesk.desk.load_management.rollover import roll_forward
from derdesk.desk.portfolio.history import coming_changes
from derdesk.desk.portfolio.year_figures import set_year_figures
from derdesk.market.clock import DeliveryYear
from derdesk.ui.portfolio.editor import open_editor
from tests.support.load_management import enroll
from tests.support.user import cells

NOW, NEXT = DeliveryYear(2026), DeliveryYear(2027)


def test_a_site_with_only_next_years_figures(ui):
    term = {"start_date": NEXT.first_day, "end_date": NEXT.last_day}
    [der] = enroll(ui.desk, plc_kw=None, winter_peak_load_kw=None, **term).ders
    set_year_figures(ui.desk, NEXT, {der.site_id: {"plc_kw": 1000.0, "winter_peak_load_kw": 900.0}}, "List")
    assert cells(ui.go("portfolio").table)[0][0] == "Site 7001"
    open_editor(ui.window.console, der, "plc_kw")
    ui.settle()
    assert "For 2027/28 it is 1,000 kW" in ui.text() and "For 2027/28 it is 900 kW" in ui.text()
    ui.click("Cancel")
    screen = ui.go("capacity")
    assert screen.year.value() == NEXT
    assert ui.go("capacity", year=2026).year.value() == NOW


def test_a_figure_that_replaces_another_within_the_term_is_a_coming_change(desk):
    [der] = enroll(desk).ders
    set_year_figures(desk, NEXT, {der.site_id: {"plc_kw": 1100.0}}, "List")
    assert coming_changes(desk) == {der.id: date(2027, 6, 1)}


def test_a_rolled_site_counts_once(ui):
    enroll(ui.desk, sites=2, max_offer_kw=500.0, start_date=NOW.first_day, end_date=NOW.last_day)
    roll_forward(ui.desk, NEXT)
    screen = ui.go("portfolio")
    assert "2 DERs · 1,000 kW · not counting 2 rows for other years" in ui.text()
    assert (screen.tree.node.text(1), len(screen.table.records)) == ("2", 4)
    screen.table.filter.setText("site 7002")
    assert [row[0] for row in cells(screen.table)] == ["Site 7002"] * 2
    assert "Site: 7002" in ui.text()
