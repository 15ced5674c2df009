"""Pickers and shortcuts, worked by key presses alone."""

import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QApplication, QLineEdit

from derdesk.base.errors import InputError
from derdesk.ui.widgets.fields import ChoiceField, DayField
from derdesk.ui.widgets.forms import Form
from tests.support.offers import add_group, unit

NAMES = ["Choose one", "Angora 131", "Angora 132", "Angora 1", "Byberry 1320", "North Wales 7"]
KEYS = {"\n": Qt.Key.Key_Return, "\b": Qt.Key.Key_Backspace, "↓": Qt.Key.Key_Down, "⎋": Qt.Key.Key_Escape}


def press(qtbot, widget, keys):
    """As from a keyboard: an open list takes the keys."""
    for key in keys:
        popup = QApplication.activePopupWidget()
        qtbot.keyClick((popup.focusWidget() or popup) if popup else widget, KEYS.get(key, key))


@pytest.fixture
def form(qtbot):
    qtbot.addWidget(made := Form())
    made.add("name", "Name", ChoiceField(NAMES))
    made.show()
    made.activateWindow()
    made.fields["name"].setFocus()
    qtbot.waitUntil(made.fields["name"].hasFocus)
    return made


def test_a_form_can_be_read_as_soon_as_typing_names_a_choice(qtbot, form):
    press(qtbot, form.fields["name"], "Angora 13")
    heard = []
    form.edited.connect(lambda: heard.append(form.values()["name"]))
    press(qtbot, form.fields["name"], "2")
    assert heard == ["Angora 132"]


@pytest.mark.parametrize("from_open_list", [False, True])
@pytest.mark.parametrize(
    ("keys", "chosen"),
    [
        ("Angora 132\n", "Angora 132"),
        ("angora 1\n", "Angora 1"),
        ("132\n", "Angora 132"),
        ("wales\n", "North Wales 7"),
        ("Angora 139\b2\n", "Angora 132"),
        ("Angora 13↓↓\n", "Angora 132"),
        ("Angora 132⎋", "Choose one"),
        ("wales\nbyb\n", "Byberry 1320"),
    ],
)
def test_typing_picks_what_was_typed(qtbot, form, keys, chosen, from_open_list):
    if from_open_list:
        form.fields["name"].showPopup()
    press(qtbot, form.fields["name"], keys)
    assert form.values() == {"name": chosen} and not QApplication.activePopupWidget()


@pytest.mark.parametrize("typed", ["Angora 139", "Angora 13", "Angora", "Byberry 132"])
def test_what_names_no_one_choice_picks_none_and_stops_the_form(qtbot, form, typed):
    field = form.fields["name"]
    press(qtbot, field, typed + "\n")
    field.clearFocus()
    assert field.value() == "Choose one"
    with pytest.raises(InputError, match=typed):
        form.values()
    field.set_value("Angora 1")
    assert form.values() == {"name": "Angora 1"}


class GreedyBox(QLineEdit):
    """Keeps Ctrl+E for itself on every system, as any text box does under X11."""

    def event(self, event):
        if event.type() == QEvent.Type.ShortcutOverride:
            event.accept()
            return True
        return super().event(event)


@pytest.mark.parametrize("kind", ["text", "date", "greedy"])
def test_ctrl_e_from_a_box_then_a_name_and_enter(desk, ui, kind):
    groups = {name: add_group(desk, name, unit(f"{name} unit", 500)) for name in ("Angora 131", "Angora 132")}
    box = {"text": QLineEdit, "date": lambda: DayField(desk.today()), "greedy": GreedyBox}[kind]()
    box.setParent(ui.window)
    box.show()
    ui.window.activateWindow()
    box.setFocus()
    ui.qtbot.waitUntil(box.hasFocus)
    ui.qtbot.keyClick(box, Qt.Key.Key_E, Qt.KeyboardModifier.ControlModifier)
    ui.settle()
    assert ui.dialog
    press(ui.qtbot, ui.dialog.target, "Angora 132\n")
    assert ui.dialog.target.value().aggregation_id == groups["Angora 132"].id
