"""A control for a file's path."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QWidget

from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, fill
from derdesk.ui.widgets.fields import TextField


class FileField(QWidget):
    edited = Signal()

    def __init__(self, console: Console, kinds: str, path: str, *, hint: str, required: bool = False) -> None:
        super().__init__()
        self._console, self._kinds = console, kinds
        self.line = TextField(path, hint=hint, required=required)
        self.line.edited.connect(self.edited)
        self.setFocusProxy(self.line)
        fill(QHBoxLayout(self), (self.line, 1), button("Browse…", self._browse)).setContentsMargins(
            0, 0, 0, 0
        )

    def _browse(self) -> None:
        if path := self._console.choose_file("Choose the file", self._kinds):
            self.set_value(str(path))

    def value(self) -> str:
        # Windows' "Copy as path" adds the quotes.
        return self.line.value().strip('"')

    def set_value(self, path: str) -> None:
        self.line.set_value(path)
