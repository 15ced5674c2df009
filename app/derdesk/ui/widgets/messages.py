"""Dialogs. They open without blocking, so the window keeps updating behind them."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QApplication, QDialog, QVBoxLayout, QWidget

from derdesk.ui.widgets.basics import Item, Notice, button, column, fill, label, row


class Dialog(QDialog):
    """A heading, a `body`, a `notice` for problems, and a row of buttons. Show it with `open()`."""

    def __init__(
        self, parent: QWidget, title: str, verb: str, *, cancel: str = "Cancel", width: int = 460
    ) -> None:
        super().__init__(parent)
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
    dialog = Dialog(parent, title, verb, width=width)
    fill(dialog.body, label(text, wrap=True), *details)
    dialog.accepted.connect(then)
    dialog.open()
