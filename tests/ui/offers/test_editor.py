from decimal import Decimal

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication, QLineEdit

from derdesk.desk.offers.availability_sources import set_availability
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import restore_version, save_offer_terms
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY
from derdesk.market.offers.availability import Availability, AvailabilitySource
from derdesk.market.offers.offer import OfferTerms
from derdesk.ui.offers.editor import fields_of
from tests.support.offers import TOMORROW, WHOLE, XSD, at_pjm, eco_max, hold_lmps, saved
from tests.support.user import cells


@pytest.fixture
def editor(portfolio, ui):
    build_offers(portfolio, TOMORROW)
    return ui.go("offers", aggregation="DERA 1").editor


def go_to(editor, hour_ending, field):
    place = hour_ending - 1, fields_of(editor.view).index(field)
    editor.grid.go_to(*place)
    return place


def run(ui, editor, entry):
    next(action for action in editor.grid.actions() if action.text().startswith(entry)).trigger()
    ui.settle()


def start_typing(ui, editor, text):
    editor.grid.edit(editor.grid.currentIndex())
    line = next(found for found in editor.grid.findChildren(QLineEdit) if found.isVisible())
    line.selectAll()
    ui.qtbot.keyClicks(line, text)
    return line


def problems(editor):
    return [editor.problems.item(row).text() for row in range(editor.problems.count())]


def test_build_see_it_drawn_submit_and_get_a_transaction_id(portfolio, rig, ui):
    hold_lmps(portfolio, [42] * 24)
    screen = ui.go("offers")
    assert "No offer yet" in ui.text() and "Day-ahead closes in 1 h 5" in ui.text()
    assert not ui.button("Submit").isEnabled()
    ui.click("Build")
    assert [tuple(handle.pos()) for handle in screen.editor.curve.handles] == WHOLE
    assert "Day-ahead LMP" in screen.editor.price_plot.legend.text()
    assert screen.badge.text() == "Valid, not sent"
    ui.click("Submit")
    assert ["HE1–HE24", "Eco max", "Nothing", "4.0 MW"] in cells(ui.dialog.table)
    ui.click("Send to PJM")
    assert screen.badge.text() == "Accepted" and "Transaction 4100001" in ui.text()
    assert at_pjm(rig, 15) == (4.0, WHOLE)
    assert screen.minimumSizeHint().width() <= 1220 and screen.minimumSizeHint().height() <= 590


def test_problems_show_as_you_type_and_an_error_stops_the_submit(editor, ui):
    place = go_to(editor, 15, "eco_min_mw")
    line = start_typing(ui, editor, "4.5")
    assert "HE15: Eco min is above eco max." in problems(editor)
    ui.qtbot.keyClick(line, Qt.Key.Key_Return)
    ui.wait(lambda: editor.history.edits)
    ui.click("Submit")
    assert (editor.grid.cell(*place).tone, editor.grid.cell(*place).marked) == ("error", True)
    assert not ui.button("Send to PJM").isEnabled() and "Eco min is above eco max" in ui.text()


def test_a_paste_from_excel_is_one_edit_that_survives_a_rebuild_and_can_be_undone(portfolio, editor, ui):
    place = go_to(editor, 14, "eco_min_mw")
    QApplication.clipboard().setText("0.5\t3.29\r\n0\t2,5\r\n")
    run(ui, editor, "Paste")
    ui.click("Build")
    assert [(hour.eco_min_mw, hour.eco_max_mw) for hour in saved(portfolio).hours[13:16]] == [
        (0.5, 3.2),
        (0, 2.5),
        (0, 4),
    ]
    assert editor.grid.cell(*place).marked
    ui.click("Undo")
    assert saved(portfolio).edits == {}
    ui.click("Redo")
    assert eco_max(portfolio)[13] == 3.2
    go_to(editor, 14, "eco_max_mw")
    run(ui, editor, "Clear")
    assert eco_max(portfolio)[13:15] == [4.0, 2.5]


@pytest.mark.parametrize(
    ("text", "words"), [("3\nlots\n", "HE24: 'lots' is not a number"), ("1\n2\n3\n", "3 rows")]
)
def test_a_bad_paste_changes_nothing_and_says_why(portfolio, editor, ui, text, words):
    go_to(editor, 23, "eco_max_mw")
    QApplication.clipboard().setText(text)
    run(ui, editor, "Paste")
    assert words in editor.notice.text() and saved(portfolio).version == 1


def test_dragging_a_point_changes_the_curve_and_the_hour_can_be_copied(portfolio, editor, ui):
    go_to(editor, 15, "curve")
    ui.qtbot.wait(50)
    plot, left = editor.curve, Qt.MouseButton.LeftButton
    viewport = plot.view.viewport()

    def pixel(mw, price):
        return plot.view.mapFromScene(plot.item.getViewBox().mapViewToScene(QPoint(mw, price).toPointF()))

    start, end = pixel(3, 50), pixel(3, 90)
    ui.qtbot.mouseMove(viewport, start)
    ui.qtbot.mousePress(viewport, left, pos=start)
    for point in ((start + end) / 2, end):
        ui.qtbot.wait(30)
        ui.qtbot.mouseMove(viewport, point)
    ui.qtbot.mouseRelease(viewport, left, pos=end)
    ui.wait(lambda: editor.history.edits)
    run(ui, editor, "Copy this hour to the whole day")
    curves = {hour.curve for hour in saved(portfolio).hours}
    assert len(curves) == 1
    assert [step.mw for step in min(curves)] == [1, 2, 3, 4] and abs(min(curves)[2].price - 90) < 3


def test_an_hour_explains_itself(editor, ui):
    go_to(editor, 15, "eco_max_mw")
    ui.tab("Why this hour")
    assert "HE15: 4 DERs can give 4,000 kW" in ui.text()
    assert cells(editor.shares)[3] == ["DER4", "1,000", "120.00", "Max offer"]


def test_terms_a_copied_day_and_entry_by_hand(portfolio, editor, ui, tmp_path):
    screen = ui.go("offers", aggregation="Valley Flex")
    ui.click("More", "Terms: self-schedule, reserve prices")
    ui.fill(sr_price=Decimal("0.03"), self_schedule=True)
    ui.click("Save")
    assert (saved(portfolio, "Valley Flex").terms.sr_price, editor.grid.cell(0, 0).text) == (
        Decimal("0.03"),
        "Self-schedule",
    )
    ui.click("More", "Copy another day's offer")
    ui.click("Copy")
    assert "has no offer for Wed 15 Jul 2026" in ui.text()
    ui.click("Cancel")
    ui.will_choose(tmp_path / "sheet.xlsx")
    ui.click("More", "Export a sheet for entry by hand")
    ui.click("More", "Record as entered by hand")
    ui.click("Record")
    assert (tmp_path / "sheet.xlsx").exists() and screen.badge.text() == "Accepted"


def test_pjms_xsd_holds_back_an_offer_and_the_xml_can_still_be_saved(portfolio, rig, editor, ui, tmp_path):
    (xsd := tmp_path / "gateway.xsd").write_text(XSD.format("", '<element name="Other"/>'), encoding="utf-8")
    ui.will_choose(xsd)
    ui.click("More", "Load PJM's XSD")
    ui.dialog.accept()
    ui.click("Submit")
    assert "gateway.xsd refuses it" in ui.text() and not ui.button("Send to PJM").isEnabled()
    ui.click("Cancel")
    ui.will_choose(xml := tmp_path / "offer.xml")
    ui.click("More", "Export the XML")
    assert "SubmitRequest" in xml.read_text(encoding="utf-8")
    ui.click("More", "Stop checking against the XSD")
    ui.click("Stop")
    ui.click("Submit")
    assert ui.button("Send to PJM").isEnabled()


def type_in(ui, editor, hour_ending, field, text):
    go_to(editor, hour_ending, field)
    QApplication.clipboard().setText(text)
    run(ui, editor, "Paste")


def set_sr_price(ui, price):
    ui.click("More", "Terms: self-schedule, reserve prices")
    ui.fill(sr_price=Decimal(price))
    ui.click("Save")


def test_undo_takes_back_the_last_change_whether_a_cell_or_a_term(portfolio, editor, ui):
    def held():
        offer = saved(portfolio, "Valley Flex")
        return offer.hours[14].sr_mw, offer.terms.sr_price

    ui.go("offers", aggregation="Valley Flex")
    built = held()
    type_in(ui, editor, 15, "sr_mw", "1.2")
    set_sr_price(ui, "0.03")
    ui.click("Undo")
    assert held() == (1.2, 0)
    ui.click("Undo")
    assert held() == built
    ui.click("Redo")
    ui.click("Redo")
    assert held() == (1.2, Decimal("0.03")) and not ui.button("Redo").isEnabled()


def test_undo_takes_back_a_copied_day_with_its_terms(portfolio, editor, ui):
    build_offers(portfolio, TOMORROW - DAY, ["DERA 1"])
    save_offer_terms(portfolio, "DERA 1", TOMORROW - DAY, OfferTerms(self_schedule=True))
    type_in(ui, editor, 15, "eco_max_mw", "2")
    ui.click("More", "Copy another day's offer")
    ui.click("Copy")
    ui.click("Undo")
    assert (saved(portfolio).terms, eco_max(portfolio)[14]) == (OfferTerms(), 2.0)


def test_undo_takes_back_a_restored_build_and_never_a_rebuild(portfolio, editor, ui):
    type_in(ui, editor, 15, "eco_max_mw", "2")
    halved = Availability(source=AvailabilitySource.SCHEDULE, weekday_kw=(500,) * 24, weekend_kw=(500,) * 24)
    set_availability(portfolio, aggregation(portfolio, "DERA 1").ders, halved)
    ui.click("Build")
    ui.click("Undo")
    assert (saved(portfolio).edits, eco_max(portfolio)[0]) == ({}, 2.0)
    restore_version(portfolio, "DERA 1", TOMORROW, 1)
    ui.settle()
    assert eco_max(portfolio)[0] == 4.0
    ui.click("Undo")
    assert eco_max(portfolio)[0] == 2.0


def test_the_terms_dialog_keeps_a_term_changed_elsewhere_meanwhile(portfolio, editor, ui):
    ui.click("More", "Terms: self-schedule, reserve prices")
    save_offer_terms(portfolio, "DERA 1", TOMORROW, OfferTerms(self_schedule=True))
    ui.fill(sr_price=Decimal("0.03"))
    ui.click("Save")
    assert saved(portfolio).terms == OfferTerms(self_schedule=True, sr_price=Decimal("0.03"))


def test_an_offer_of_nothing_is_not_called_valid(portfolio, cli, ui):
    cli("portfolio", "edit", "--in", "DERA 1", "--all", "--set", "cost_per_mwh=")
    screen = ui.go("offers", aggregation="DERA 1")
    ui.click("Build")
    assert screen.badge.text() == "Empty, not sent"
