"""Says when the window has lost the database, and so how old its figures are."""

from PySide6.QtCore import QTimer, Signal

from derdesk.base.errors import ServerLostError
from derdesk.market.clock import show_time
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Notice

# A server that hangs gives no error, so silence counts too.
SILENCE_S = 5


class StaleNotice(Notice):
    """The notice above the screens of a shared desk that is out of touch."""

    lost = Signal()

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._desk, self.is_stale = console.desk, False
        self.note_contact()
        timer = QTimer(self, interval=1000)
        timer.timeout.connect(self._check_silence)
        if self._desk.db.is_shared:
            timer.start()

    def note_contact(self) -> bool:
        """True if it had been lost, so that the screens must reload."""
        self._heard_at, self._silent_checks = self._desk.now(), 0
        was_stale, self.is_stale = self.is_stale, False
        if was_stale:
            self.say("")
        return was_stale

    def note_loss(self, error: BaseException | None = None) -> None:
        is_silent = error is None or isinstance(error, ServerLostError)
        cause = "The database is not answering." if is_silent else error
        self.is_stale = True
        since = show_time(self._heard_at, seconds=True)
        self.say(
            f"{cause} The figures and alarms here are stale: they are from {since}."
            " Nothing can be saved. DER Desk keeps trying, and carries on by itself.",
            "error",
        )
        self.lost.emit()

    def _check_silence(self) -> None:
        """By count, since the clock would also run while the window itself was busy."""
        self._silent_checks += 1
        if self._silent_checks > SILENCE_S and not self.is_stale:
            self.note_loss()
