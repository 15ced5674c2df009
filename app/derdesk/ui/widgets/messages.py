"""Dialogs. They open without blocking, so the window keeps updating behind them."""

from collections.abc import Callable
from itertools import pairwise

from PySide6.QtCore import QEvent, QSize, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QCheckBox,
    QComboBox,
    QDialog,
    QLineEdit,
    QListWidget,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import Item, Notice, button, column, fill, label, row

_LARGEST = QSize(1160, 650)
_INPUTS = (QLineEdit, QComboBox, QAbstractSpinBox, QCheckBox, QListWidget)


class Dialog(QDialog):
    """The base class of the dialogs.

    A heading, a `body`, a `notice` for problems, and a row of buttons. Show it with `open()`.
    """

    def __init__(
        self, parent: QWidget, title: str, verb: str, *, cancel: str = "Cancel", width: int = 460
    ) -> None:
        super().__init__(parent)
        if not parent.window().parentWidget():
            theme.dress(parent.window())
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(title)
        self.setMinimumWidth(width)
        self.body = column()
        self.notice = Notice()
        self.ok_button = button(verb, self.submit, role="primary")
        self.ok_button.setDefault(True)
        self.buttons = row(None, *([button(cancel, self.reject)] if cancel else []), self.ok_button)
        heading = label(title, role="title", wrap=True)
        layout = fill(QVBoxLayout(self), heading, (self.body, 1), self.notice, self.buttons, spacing=12)
        layout.setContentsMargins(18, 14, 18, 14)

    def submit(self) -> None:
        self.accept()

    def showEvent(self, event: QShowEvent) -> None:
        if not event.spontaneous():
            self._fit()
            self._ready_keyboard()
        super().showEvent(event)

    def _fit(self) -> None:
        """Qt would wrap the text for a narrower dialog, and take only two thirds of a small screen."""
        if not self.testAttribute(Qt.WidgetAttribute.WA_Resized):
            room = _LARGEST.boundedTo(self.screen().availableSize())
            size = self.sizeHint().boundedTo(room).expandedTo(self.minimumSize())
            if self.hasHeightForWidth():
                size.setHeight(min(self.heightForWidth(size.width()), room.height()))
            self.resize(size)

    def _ready_keyboard(self) -> None:
        """Typing goes to the first field, Tab reaches the buttons last, and Enter presses that in focus."""
        stops = self._tab_stops()
        for stop in stops:
            if isinstance(stop, QPushButton):
                stop.setAutoDefault(True)
        body = [stop for stop in stops if self.buttons.indexOf(stop) < 0]
        buttons = sorted(set(stops) - set(body), key=self.buttons.indexOf)
        for first, second in pairwise([*body[-1:], *buttons]):
            self.setTabOrder(first, second)
        if self.focusWidget() is None:
            fields = (stop for stop in body if isinstance(stop, _INPUTS))
            ready = (field for field in fields if field.isVisibleTo(self) and field.isEnabled())
            next(ready, self.ok_button).setFocus(Qt.FocusReason.TabFocusReason)

    def _tab_stops(self) -> list[QWidget]:
        stops, widget = [], self.nextInFocusChain()
        while widget is not None and widget is not self:
            if widget.focusPolicy() & Qt.FocusPolicy.TabFocus and widget.window() is self:
                stops.append(widget)
            widget = widget.nextInFocusChain()
        return stops

    def event(self, event: QEvent) -> bool:
        handled = super().event(event)
        # Qt does not grow a window for wrapped text that appears later, such as a field's error.
        if event.type() == QEvent.Type.LayoutRequest and (layout := self.layout()):
            needed = min(layout.minimumHeightForWidth(self.width()), self.screen().availableSize().height())
            if needed > self.height():
                self.resize(self.width(), needed)
        return handled


def show_message(parent: QWidget, title: str, text: str, *, tone: str = "") -> None:
    """One already on show is not repeated, so that a fault in a timer cannot bury the window."""
    if any(shown.isVisible() and shown.property("text") == text for shown in parent.findChildren(Dialog)):
        return
    dialog = Dialog(QApplication.activeModalWidget() or parent, title, "Close", cancel="", width=520)
    dialog.setProperty("text", text)
    dialog.body.addWidget(Notice(text, tone))
    dialog.open()


def confirm(
    parent: QWidget,
    title: str,
    text: str,
    verb: str,
    then: Callable[[], object],
    *details: Item,
    width: int = 460,
) -> None:
    """Ask first. `details` show what will change, as a table or the like."""
    dialog = Dialog(
        parent, title, verb, cancel="Keep it" if verb.startswith("Cancel") else "Cancel", width=width
    )
    fill(dialog.body, label(text, wrap=True), *details)
    dialog.accepted.connect(then)
    dialog.open()
