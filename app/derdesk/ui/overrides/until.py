"""An end time, or none."""

from datetime import datetime

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGraphicsOpacityEffect, QVBoxLayout, QWidget

from derdesk.ui.widgets.basics import fill
from derdesk.ui.widgets.fields import CheckField, InstantField


class UntilField(QWidget):
    """None is until further notice. Typing a time unticks that, which saves a click."""

    edited = Signal()

    def __init__(self, suggested: datetime) -> None:
        super().__init__()
        self.instant, self.open_ended = InstantField(suggested), CheckField("Until further notice", True)
        self.setFocusProxy(self.instant)
        self.instant.edited.connect(lambda: self.open_ended.setChecked(False))
        faded = QGraphicsOpacityEffect(self.instant, opacity=0.45)
        self.instant.setGraphicsEffect(faded)
        self.open_ended.toggled.connect(faded.setEnabled)
        for field in (self.instant, self.open_ended):
            field.edited.connect(self.edited)
        fill(QVBoxLayout(self), self.instant, self.open_ended, spacing=4).setContentsMargins(0, 0, 0, 0)

    def value(self) -> datetime | None:
        return None if self.open_ended.isChecked() else self.instant.value()

    def set_value(self, end: datetime | None) -> None:
        if end:
            self.instant.set_value(end)
        self.open_ended.setChecked(end is None)
