"""Dialogs can be worked from the keyboard, and a theme reaches what is already on show."""

from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication

from derdesk.ui.theme import theme
from derdesk.ui.widgets.fields import ChoiceField, NumberField, TextField
from derdesk.ui.widgets.forms import FormDialog
from derdesk.ui.widgets.messages import confirm


def press(ui, key):
    ui.qtbot.keyClick(ui.dialog.focusWidget(), key)


def test_a_form_is_filled_and_saved_without_the_mouse(ui):
    saved = []
    dialog = FormDialog(ui.window.console, "Limit", "Save", saved.append)
    dialog.form.add("hidden", "Hidden", TextField())
    dialog.form.add("cap", "Cap", NumberField("kW"))
    dialog.form.add("note", "Note", TextField())
    dialog.form.set_row_visible("hidden", False)
    dialog.open()
    for text in ("250", "Hot"):
        ui.qtbot.keyClicks(dialog.focusWidget(), text)
        press(ui, Qt.Key.Key_Tab)
    assert dialog.focusWidget() is ui.button("Cancel")
    press(ui, Qt.Key.Key_Tab)
    press(ui, Qt.Key.Key_Return)
    ui.settle()
    assert saved == [{"cap": 250, "note": "Hot"}]


def test_enter_on_cancel_cancels(ui):
    removed = []
    confirm(ui.window, "Remove it?", "It will be gone.", "Remove", lambda: removed.append(True))
    assert ui.dialog.focusWidget() is ui.button("Remove")
    press(ui, Qt.Key.Key_Tab)
    press(ui, Qt.Key.Key_Return)
    assert (ui.dialog, removed) == (None, [])


def test_the_wheel_leaves_a_choice_alone(qtbot):
    choice = ChoiceField(["Battery", "Solar"])
    qtbot.addWidget(choice)
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    turn = QWheelEvent(
        QPointF(), QPointF(), QPoint(), QPoint(0, -120), *keys, Qt.ScrollPhase.NoScrollPhase, False
    )
    QApplication.sendEvent(choice, turn)
    assert choice.value() == "Battery"


def test_an_icon_follows_the_theme(ui):
    icon = theme.icon("square", "text")
    seen = []
    for name in ("dark", "light"):
        theme.apply(name)
        seen.append(icon.pixmap(32).toImage().pixelColor(16, 16).name())
    assert seen == ["#e3e8ef", "#1b2430"]
