"""Offers a restore when the database is too damaged for the window to open on it."""

from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QWidget

from derdesk.desk.safety.backups import list_backups
from derdesk.desk.safety.failures import explain_failure
from derdesk.desk.safety.restoring import restore
from derdesk.market.clock import show_instant
from derdesk.ui.jobs import Job, Jobs
from derdesk.ui.widgets.basics import button, disable_because, fill, label, row
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.messages import Dialog


class RescueDialog(Dialog):
    """Accepted once a backup is in the database's place."""

    def __init__(self, parent: QWidget, database: Path) -> None:
        super().__init__(parent, "The database is damaged", "Restore", cancel="Quit", width=560)
        self._database, self._jobs = database, Jobs(self)
        self.finished.connect(lambda _: self._jobs.close())
        self.backup: ChoiceField[Path] = ChoiceField()
        text = (
            f"{database} cannot be read. Go back to a backup: the damaged file is kept in the backup folder,"
            " and PJM keeps whatever was sent since."
        )
        fill(self.body, label(text, wrap=True), row((self.backup, 1), button("Another file…", self._browse)))
        self._offer({one.path: f"{show_instant(one.made_at)}: {one.kind}" for one in list_backups(database)})

    def _offer(self, backups: dict[Path, str]) -> None:
        self.backup.set_choices(backups)
        disable_because(self.ok_button, "" if backups else "There is no backup here. Choose another file.")

    def _browse(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self, "Restore", str(Path.home()), "DER Desk backups (*.db)")
        if name:
            self._offer({Path(name): Path(name).name})

    def submit(self) -> None:
        if backup := self.backup.value():
            disable_because(self.ok_button, "It is being restored.")
            self._jobs.start(
                Job(lambda: restore(self._database, backup), lambda _: self.accept(), self._failed, self)
            )

    def _failed(self, error: BaseException) -> None:
        disable_because(self.ok_button, "")
        self.notice.say(explain_failure(error), "error")


def offer_restore(database: Path) -> bool:
    """Waits for the user. True if the database can now be opened."""
    no_window = QWidget()
    return bool(RescueDialog(no_window, database).exec())
