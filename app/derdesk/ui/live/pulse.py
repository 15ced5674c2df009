"""A panel that refreshes itself while it is on show."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import disable_because


class LivePanel(QWidget):
    def __init__(self, console: Console, every_ms: int = 1000) -> None:
        super().__init__()
        self.console, self.desk = console, console.desk
        self._pulse = QTimer(self, interval=every_ms)
        self._pulse.timeout.connect(self.tick)

    def reload(self) -> None:
        """Fetch everything that the panel shows."""
        raise NotImplementedError

    def tick(self) -> None:
        self.reload()

    def allow(self, control: QWidget, reason: str = "") -> None:
        """Enable a control that changes something, unless there is a reason not to."""
        disable_because(control, self.console.locked or reason)

    def showEvent(self, event: QShowEvent) -> None:
        self._pulse.start()
        self.reload()

    def hideEvent(self, event: QHideEvent) -> None:
        self._pulse.stop()
