"""Odd names pass unharmed through every screen: each tab is opened, a row chosen, and buttons pressed."""

import itertools
import os
import random
from pathlib import Path

import pytest
import shiboken6
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QTextDocument
from PySide6.QtGui import Qt as GuiQt
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QFileDialog,
    QGraphicsTextItem,
    QGraphicsView,
    QLabel,
    QPushButton,
    QTabBar,
    QTabWidget,
    QWidget,
)

from derdesk.ui.screens import SCREENS
from tests.support.files import read_log
from tests.support.odd_names import ODD, give_odd_names, harm_in_folder, is_harmed

_ROWS_READ = 3
# `python -m tests.faults` presses them all.
_SHARE_PRESSED = 1.0 if os.environ.get("DERDESK_FULL_RUN") else 0.12


def rendered(text, text_format=Qt.TextFormat.AutoText):
    is_auto = text_format == Qt.TextFormat.AutoText
    if not (text_format == Qt.TextFormat.RichText or (is_auto and GuiQt.mightBeRichText(text))):
        return text
    document = QTextDocument()
    document.setHtml(text)
    return document.toPlainText()


def without_mnemonics(text):
    return "&".join(part.replace("&", "") for part in text.split("&&"))


def shown_by(widget):
    """Each text as the user would see it."""
    yield rendered(widget.toolTip())
    if isinstance(widget, QLabel):
        yield rendered(widget.text(), widget.textFormat())
    elif isinstance(widget, QAbstractButton):
        yield without_mnemonics(widget.text())
    elif isinstance(widget, QTabBar):
        yield from (without_mnemonics(widget.tabText(index)) for index in range(widget.count()))
    elif isinstance(widget, QGraphicsView):
        for item in widget.scene().items():
            yield rendered(item.toolTip())
            yield item.toPlainText() if isinstance(item, QGraphicsTextItem) else ""
    elif isinstance(widget, QAbstractItemView) and (model := widget.model()):
        for row, column in itertools.product(range(min(model.rowCount(), _ROWS_READ)), range(20)):
            if (index := model.index(row, column)).isValid():
                yield str(index.data())
                yield rendered(index.data(Qt.ItemDataRole.ToolTipRole) or "")
    yield from (without_mnemonics(action.text()) for action in widget.actions())


class Walk:
    def __init__(self, ui, share_pressed):
        self._dice, self._share_pressed = random.Random(1), share_pressed
        self.ui, self.harmed, self.seen_on, self.pressed = ui, set(), set(), []

    def visible(self, within, kind):
        return [found for found in within.findChildren(kind) if found.isVisible()]

    def look(self, key):
        for widget in self.visible(self.ui.window, QWidget):
            for text in shown_by(widget):
                if is_harmed(text):
                    self.harmed.add(f"{key}: {type(widget).__name__} shows {text!r}")
                if ODD in text and self.ui.window.screens[key].isAncestorOf(widget):
                    self.seen_on.add(key)

    def page(self, key, page):
        for view in self.visible(page, QAbstractItemView):
            if view.model() and not view.selectionModel().hasSelection():
                view.setCurrentIndex(view.model().index(0, 0))
        self.ui.settle()
        self.look(key)
        for button in self.visible(page, QPushButton):
            if shiboken6.isValid(button) and button not in self.pressed:
                self.pressed.append(button)
                for control in button.menu().actions() if button.menu() else [button]:
                    self.press(key, control)
        for tabs in self.visible(page, QTabWidget):
            if tabs not in self.pressed:
                self.pressed.append(tabs)
                for index in range(tabs.count()):
                    tabs.setCurrentIndex(index)
                    self.ui.settle()
                    self.page(key, tabs.widget(index))

    def press(self, key, control):
        if self._dice.random() < self._share_pressed and shiboken6.isValid(control) and control.isEnabled():
            control.trigger() if isinstance(control, QAction) else control.click()
            self.ui.settle()
            self.look(key)
            while self.ui.dialog:
                self.ui.dialog.reject()
            if self.ui.window.current_key != key:
                self.ui.go(key)


@pytest.mark.timeout(900)
def test_odd_names_on_every_screen_and_in_what_it_saves(demo, ui, tmp_path, monkeypatch):
    give_odd_names(demo.desk)
    out, numbers = tmp_path / "out", itertools.count()
    out.mkdir()
    dialogs = {
        "getSaveFileName": lambda _, __, name, *___: (str(out / f"{next(numbers)} {Path(name).name}"), ""),
        "getOpenFileName": lambda *_: ("", ""),
        "getOpenFileNames": lambda *_: ([], ""),
        "getExistingDirectory": lambda *_: str(out),
    }
    for function, answer in dialogs.items():
        monkeypatch.setattr(QFileDialog, function, answer)
    walk = Walk(ui, _SHARE_PRESSED)
    for key in SCREENS:
        walk.page(key, ui.go(key))
    assert sorted(walk.harmed) == []
    assert walk.seen_on >= set(SCREENS) - {"settings"}
    assert harm_in_folder(out) == []
    assert next(numbers) > 20 or _SHARE_PRESSED < 1
    assert "Traceback" not in read_log()
