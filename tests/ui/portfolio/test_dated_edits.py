from dataclasses import replace
from datetime import date

import pytest
from PySide6.QtCore import Qt

from derdesk.base.errors import InputError
from derdesk.desk.portfolio import edits
from derdesk.desk.queries import portfolio as queries
from derdesk.desk.registration.review import StepReport, record_step
from derdesk.market.registration.review import ReviewStage
from derdesk.ui.widgets.fields import parse_typed_day
from tests.support.user import cells

AUGUST_1 = date(2026, 8, 1)


def type_day(qtbot, field, text):
    field.selectAll()
    qtbot.keyClicks(field, text)
    qtbot.keyClick(field, Qt.Key.Key_Tab)
    field.editingFinished.emit()


@pytest.mark.parametrize(
    "text",
    ["8/1/2026", "8/1/26", "2026-08-01", "1 Aug 2026", "August 1st, 2026", "1-Aug-26", "Sat 1 Aug 2026"],
)
def test_a_day_is_read_in_the_usual_forms(text):
    assert parse_typed_day(text) == AUGUST_1


@pytest.mark.parametrize("text", ["", "8/1", "16/7/2026", "31 Jun 2026", "1 Ju 2026", "8/1/202"])
def test_what_is_no_day_is_refused(text):
    with pytest.raises(InputError, match="is not a day"):
        parse_typed_day(text)


def test_a_change_to_come_is_marked_shown_and_canceled(portfolio, ui, qtbot):
    mill = queries.find_der(portfolio, "Mill")
    edits.edit_ders(portfolio, [mill.id], {"energy_loss_factor": 1.05})
    edits.edit_ders(portfolio, [mill.id], {"energy_loss_factor": 1.08}, AUGUST_1)
    screen = ui.go("portfolio")

    def marked():
        return [row[0].split(" (")[0] for row in cells(screen.table) if "(changes" in row[0]]

    assert marked() == ["Mill"]
    type_day(qtbot, screen.day, "8/1/2026")
    ui.settle()
    assert [der.energy_loss_factor for der in screen.table.records if der.id == mill.id] == [1.08]
    ui.click("Back to today")
    ui.pick_row(screen.table, lambda der: der.id == mill.id)
    ui.click("Edit site")
    editor = ui.dialog
    editor.effective.choice.set_value(None)
    type_day(qtbot, editor.effective.day, "soon")
    ui.click("Save")
    assert "is not a day" in ui.text(editor)
    type_day(qtbot, editor.effective.day, "1 Aug 2026")
    ui.click("Save")
    assert "Nothing was saved" in ui.text(editor)
    assert editor.fields["energy_loss_factor"].value() == 1.08
    editor.fields["energy_loss_factor"].set_value(1.05)
    ui.click("Save")
    assert queries.find_der(portfolio, "Mill", day=AUGUST_1).energy_loss_factor == 1.05
    assert marked() == []


def test_a_first_population_leaves_earlier_days_alone(portfolio):
    edits.save_record(
        portfolio, replace(queries.aggregation(portfolio, "Valley Flex"), population=500), AUGUST_1
    )
    days = date(2026, 7, 31), AUGUST_1
    assert [queries.aggregation(portfolio, "Valley Flex", day).population for day in days] == [None, 500]


def test_a_draft_can_be_recorded_as_denied(portfolio):
    aggregation = queries.aggregation(portfolio, "Valley Flex")
    revision = record_step(portfolio, aggregation.id, StepReport(ReviewStage.DENIED))
    assert (revision.stage, revision.effective_on) == (ReviewStage.DENIED, None)
