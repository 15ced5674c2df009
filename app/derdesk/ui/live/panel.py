"""A panel that refreshes itself while it is on show."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from derdesk.ui.console import Console


class LivePanel(QWidget):
    """A panel that reloads on a timer while it is on show.

    `offset_ms` keeps it out of step with a panel beside it, so that their repaints do not add up.
    """

    def __init__(self, console: Console, every_ms: int = 1000, offset_ms: int = 0) -> None:
        super().__init__()
        self.console, self.desk = console, console.desk
        self._every_ms, self._offset_ms = every_ms, offset_ms
        self._refresh_timer = QTimer(self, timerType=Qt.TimerType.PreciseTimer)
        self._refresh_timer.timeout.connect(self._beat)

    def reload(self) -> None:
        """Fetch everything that the panel shows."""
        raise NotImplementedError

    def tick(self) -> None:
        self.reload()

    def _beat(self) -> None:
        # Setting it starts the timer afresh, which would let the two panels drift together.
        if self._refresh_timer.interval() != self._every_ms:
            self._refresh_timer.setInterval(self._every_ms)
        self.tick()

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh_timer.start(self._every_ms + self._offset_ms)
        self.reload()

    def hideEvent(self, event: QHideEvent) -> None:
        self._refresh_timer.stop()
