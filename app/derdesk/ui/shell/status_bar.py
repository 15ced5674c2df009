"""The strip below every screen: what just happened, the job under way, and the outbox."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QStatusBar

from derdesk.base.progress import Progress
from derdesk.market.alerts import Link
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, label, panel, row, set_tone

_MESSAGE_MS = 20_000


class StatusBar(QStatusBar):
    """The strip below every screen."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._jobs = console.jobs
        self.setSizeGripEnabled(False)
        self._text = label()
        self._bar = QProgressBar(textVisible=False)
        self._bar.setFixedSize(160, 10)
        self._job = panel(row(self._text, self._bar, button("Cancel", self._cancel, role="quiet")))
        self.outbox = button("", lambda: console.open(Link("activity", {"tab": "messages"})), role="quiet")
        self.addPermanentWidget(self._job)
        if console.desk.db.is_shared:
            self.addPermanentWidget(label(f"You are {console.desk.user}", role="muted"))
        self.leader = label(role="muted")
        self.addPermanentWidget(self.leader)
        self.addPermanentWidget(self.outbox)
        self._job.hide()
        console.notified.connect(lambda text: self.showMessage(f"  {text}", _MESSAGE_MS))
        # A job that ends between two ticks never flashes a progress bar.
        timer = QTimer(self, interval=200)
        timer.timeout.connect(self._show_job)
        timer.start()

    def show_waiting(self, count: int) -> None:
        self.outbox.setText(f"Outbox: {count} waiting")

    def show_leader(self, leader: str | None) -> None:
        """Who does a shared desk's background work."""
        if leader is not None:
            self.leader.setText(
                f"Polling and sending: {leader}" if leader else "Nobody is polling or sending"
            )
            set_tone(self.leader, "" if leader else "error")

    def forget_leader(self) -> None:
        """A lease lapses in seconds, so the last name read says nothing once the database is lost."""
        self.leader.setText("Polling and sending may have stopped")
        set_tone(self.leader, "error")

    def _progress(self) -> Progress | None:
        return next((job.progress for job in self._jobs.running if job.progress), None)

    def _show_job(self) -> None:
        progress = self._progress()
        self._job.setVisible(progress is not None)
        if progress:
            self._text.setText("Canceling" if progress.cancelled else progress.text[:80])
            self._bar.setMaximum(0 if progress.fraction is None else 100)
            self._bar.setValue(int((progress.fraction or 0) * 100))

    def _cancel(self) -> None:
        if progress := self._progress():
            progress.cancel()
