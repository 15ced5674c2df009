"""Offers a restore when the database is too damaged for the window to open on it."""

from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from derdesk.desk.failures import explain_failure
from derdesk.desk.safety.backups import list_backups
from derdesk.desk.safety.restore import restore_backup
from derdesk.market.clock import show_instant
from derdesk.ui.jobs import BackgroundJob, JobRunner
from derdesk.ui.widgets.basics import button, disable_because, fill, label, row
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.messages import Dialog

_WHAT_HAPPENS = (
    "DER Desk cannot read its data, and can go back to a backup. Work done since then will have to be "
    "entered again, but PJM keeps whatever was sent. The damaged file is kept in the backup folder."
)


class RestoreDialog(Dialog):
    """The dialog that restores a backup over a damaged database.

    Accepted once a backup is in the database's place.
    """

    def __init__(self, parent: QWidget, database: Path) -> None:
        super().__init__(parent, "The database is damaged", "Restore", cancel="Quit", width=560)
        self._database, self._jobs = database, JobRunner(self)
        self.finished.connect(lambda _: self._jobs.close())
        self.backup: ChoiceField[Path] = ChoiceField()
        self.backup.setAccessibleName("Backup")
        self._backups = {
            one.path: f"{show_instant(one.made_at)}: {one.kind}" for one in list_backups(database)
        }
        fill(
            self.body,
            label(_WHAT_HAPPENS, wrap=True),
            row(label("Backup"), (self.backup, 1), button("Another file…", self._browse)),
            label(f"Database: {database}", role="muted", wrap=True),
        )
        self._offer()

    def _offer(self) -> None:
        self.backup.set_choices(self._backups)
        reason = "" if self._backups else "No backup is beside it. If you keep a copy, choose Another file."
        self.notice.say(reason, "warning")
        for control in (self.backup, self.ok_button):
            disable_because(control, reason)

    def _browse(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self, "Restore", str(Path.home()), "DER Desk backups (*.db)")
        if name:
            self._backups.setdefault(Path(name), Path(name).name)
            self._offer()
            self.backup.set_value(Path(name))

    def submit(self) -> None:
        if backup := self.backup.value():
            disable_because(self.ok_button, "It is being restored.")
            self._jobs.start(
                BackgroundJob(
                    lambda: restore_backup(self._database, backup),
                    lambda _: self.accept(),
                    self._failed,
                    self,
                )
            )

    def _failed(self, error: BaseException) -> None:
        disable_because(self.ok_button, "")
        self.notice.say(explain_failure(error), "error")


def offer_restore(database: Path) -> bool:
    """Waits for the user. True if the database can now be opened."""
    no_window = QWidget()
    return bool(RestoreDialog(no_window, database).exec())
