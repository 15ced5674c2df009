from decimal import Decimal

from PySide6.QtCore import Qt

from derdesk.desk.offers.awards import save_awards
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.submission import mark_entered
from derdesk.desk.overrides.actions import add_override
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.ui.overrides.dialog import open_override
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.table import Table
from tests.support import settlement
from tests.support.offers import (
    DER1_LIMITED,
    TOMORROW,
    add_group,
    at,
    at_pjm,
    eco_max,
    override,
    saved,
    sent,
    unit,
)
from tests.support.user import cells


def test_from_any_screen_a_shortcut_some_typing_and_two_clicks_reach_pjm(portfolio, rig, ui):
    sent(portfolio)
    group_id = saved(portfolio).aggregation_id
    save_awards(
        portfolio,
        [
            Award(
                aggregation_id=group_id,
                product=AwardProduct.ENERGY,
                day_ahead=True,
                start=at("15:00"),
                mw=4,
                price=Decimal(150),
            )
        ],
    )
    ui.go("activity")
    assert ui.window.commands["overrides.add"].shortcut().toString() == "Ctrl+E"
    ui.menu("overrides.add")
    dialog = ui.dialog
    ui.qtbot.keyClicks(dialog.target, "dera 1\r")
    ui.qtbot.keyClicks(dialog.cap.line, "250")
    ui.fill(start=at("14:20"), caller="PECO control room")
    dialog.until.instant.set_value(at("16:00"))
    names = dialog.ders.list
    ui.qtbot.mouseClick(
        names.viewport(), Qt.MouseButton.LeftButton, pos=names.visualItemRect(names.item(0)).center()
    )
    ui.settle()
    assert cells(dialog.impact.table) == [
        ["Thu HE15", "0.0–4.0", "0.0–3.2", "–", "–", ""],
        ["Thu HE16", "0.0–4.0", "0.0–3.2", "4.0", "–", "Energy 0.8 MW"],
    ]
    assert "$120.00" in ui.text() and dialog.width() <= 1200 and dialog.height() <= 660
    ui.click("Apply override")
    assert ui.dialog is None and at_pjm(rig, 15) == (3.2, DER1_LIMITED)


def test_a_slip_is_shown_beside_its_field(portfolio, ui):
    ui.go("overrides", aggregation="DERA 1")
    ui.click("New override")
    ui.fill(off=True, start=at("14:00"), end=at("13:00"))
    ui.click("Apply override")
    assert "is not after the start" in ui.text(ui.dialog.form)


def test_offline_the_banner_says_that_pjm_has_not_accepted(portfolio, ui):
    build_offers(portfolio, TOMORROW)
    mark_entered(portfolio, TOMORROW, "DERA 1")
    screen = ui.go("overrides", aggregation="DERA 1")
    ui.click("New override")
    ui.fill(off=True)
    ui.click("Apply override")
    assert "PJM has not accepted the revised limits of DERA 1" in ui.text()
    assert cells(screen.table)[0][:3] == ["In force, PJM not updated", "DERA 1", "Off"]


def test_extend_change_and_withdraw(portfolio, ui):
    build_offers(portfolio, TOMORROW)
    add_override(portfolio, override(portfolio))
    screen = ui.go("overrides")
    assert "To come" in screen.timeline.legend.text()
    ui.click("Extend")
    ui.click("Apply override")
    assert eco_max(portfolio)[14:18] == [3.2, 3.2, 3.2, 4.0]
    ui.click("Change")
    ui.fill(max_kw=600)
    ui.click("Apply override")
    assert eco_max(portfolio)[14] == 3.6
    ui.click("Withdraw")
    assert "+0.4 MW" in ui.text()
    ui.click("Withdraw override")
    assert set(eco_max(portfolio)) == {4.0}


def test_extending_takes_a_typed_time_even_over_the_whole_field(portfolio, ui, qtbot):
    add_override(portfolio, override(portfolio))
    ui.go("overrides")
    ui.click("Extend")
    clock = ui.dialog.until.instant.clock
    assert ui.dialog.focusWidget() is clock
    for typed in ("1830", "19:45"):
        clock.selectAll()
        qtbot.keyClicks(clock, typed)
        assert clock.text() == f"{typed[:2]}:{typed[-2:]}"


def test_withdrawing_with_no_offer_saved_does_not_say_that_it_will_bind(portfolio, ui):
    add_override(portfolio, override(portfolio))
    ui.go("overrides")
    ui.click("Withdraw")
    assert "Withdraw this override?" in ui.text() and "bind" not in ui.text()


def test_a_schedule_is_shown_then_applied_and_reported(portfolio, ui, tmp_path):
    build_offers(portfolio, TOMORROW)
    (path := tmp_path / "limits.csv").write_text(
        "Aggregation,Date,HE,Max MW\nDERA 1,2026-07-16,9,1.5\n", encoding="utf-8"
    )
    ui.go("overrides")
    ui.will_choose(path)
    ui.click("Import schedule")
    assert eco_max(portfolio)[8] == 4.0
    ui.click("Apply schedule")
    assert eco_max(portfolio)[8] == 1.5
    assert cells(ui.tab("Report by EDC").table) == [["PECO", "DERA 1", "1", "0", "0.0", "Planned work", "No"]]
    ui.will_choose(report := tmp_path / "report.csv")
    ui.click("Save report")
    assert "PECO,DERA 1,1,0" in report.read_text(encoding="utf-8")


def test_enter_in_the_der_search_ticks_the_match_and_elsewhere_applies(desk, ui):
    add_group(desk, "Park", *(unit(f"Engine {letter}", 1000) for letter in "ABCDEF"))
    build_offers(desk, TOMORROW)
    ui.go("overrides", aggregation="Park")
    ui.click("New override")
    dialog = ui.dialog
    ui.fill(max_kw=0)
    ui.qtbot.keyClicks(dialog.ders.search, "engine c")
    for field in (dialog.ders.search, dialog.cap.line):
        assert ui.dialog is dialog
        ui.qtbot.keyClick(field, Qt.Key.Key_Return)
        ui.settle()
    assert eco_max(desk, "Park")[0] == 5.0


def test_dates_that_could_be_read_two_ways_are_asked_about(portfolio, ui, tmp_path):
    (path := tmp_path / "limits.csv").write_text(
        "Aggregation,Date,HE,Max MW\nDERA 1,9/8/2026,9,1\n", encoding="utf-8"
    )
    ui.will_choose(path)
    ui.menu("overrides.import")
    ui.dialog.findChild(ChoiceField).set_value(True)
    ui.click("Continue")
    assert cells(ui.dialog.findChild(Table))[0][3] == "Sun 9 Aug 2026 08:00"


def test_the_dialog_prices_cover_and_a_running_event(desk, ui):
    today = desk.today()
    group = add_group(desk, "Plant", unit("Cheap", 1000, 20), unit("Dear", 1000, 800))
    build_offers(desk, today)
    settlement.award(desk, group, today, {10: 1.0}, price=Decimal(60))
    settlement.price(desk, today, "rt", "300")
    settlement.dispatch(desk, "Plant", today, 10, 1, 500)
    open_override(
        ui.window.console, draft=override(desk, "Plant", ("Cheap",), "09:00", "10:00", today, max_kw=0)
    )
    ui.settle()
    # The award moves from $20 to $800, which leaves the event's 0.5 MW unsold at $300.
    assert "$930.00" in ui.text() and "falls 500 kW short, costing $150.00" in ui.text()
