"""The Data tab: where the data is, its check, and its backups."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt

from derdesk.base.wording import counted
from derdesk.desk.log_file import log_file
from derdesk.desk.safety.backups import DAILY_BACKUPS_KEPT, Backup, back_up, list_backups
from derdesk.desk.safety.disks import disk_warnings
from derdesk.desk.safety.integrity import DatabaseCheck, check_database
from derdesk.desk.safety.restore import RestoreResult, restore_backup
from derdesk.market.alerts import Task
from derdesk.market.clock import show_instant
from derdesk.ui.console import Console
from derdesk.ui.live.exit_prompt import release_warnings
from derdesk.ui.settings.server_dialogs import join_server, move_to_file, move_to_server
from derdesk.ui.widgets.basics import Card, Notice, button, fill, label, menu_button
from derdesk.ui.widgets.messages import Dialog, confirm
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_MOST_WARNINGS = 6
_KINDS = "DER Desk backups (*.db)"
_COLUMNS: list[Column[Backup]] = [
    Column("Made", lambda one: one.made_at),
    Column("Kind", lambda one: one.kind),
    Column("File", lambda one: one.path.name),
    Column("Size", lambda one: one.size_bytes / 1e6, unit="MB", decimals=1),
]
_ABOUT_BACKUPS = (
    f"One is made each day that DER Desk runs, and the last {DAILY_BACKUPS_KEPT} are kept. They are on the"
    " same disk as the database, so keep a copy elsewhere too: More › Back up to a file."
)
_ABOUT_SHARED_BACKUPS = "These are on this computer. The daily ones are on the computer that polls and sends."


def back_up_elsewhere(console: Console) -> None:
    if target := console.choose_save("Back up", f"DER Desk {console.desk.today()}.db", _KINDS):
        _back_up(console, target)


def _back_up(console: Console, target: Path | None = None) -> None:
    console.act(
        "Backing up", lambda _: back_up(console.desk, target), lambda path: console.notify(f"Saved {path}")
    )


class DataTab(TabPage[None]):
    """The tab of the database, its check and its backups."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.warnings, self.result = Notice(), Notice()
        db = self.desk.db
        places = label(
            f"Data: {db.name if db.is_shared else db.path.absolute()}\nLog: {log_file()}",
            role="muted",
            wrap=True,
        )
        places.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        database = Card("Database", places, self.warnings, self.result)
        moves = {"Move to a file…": move_to_file} if db.is_shared else {"Move to PostgreSQL…": move_to_server}
        entries = {**moves, "Join a team's desk…": join_server}
        sharing = menu_button("Team", {title: partial(run, console) for title, run in entries.items()})
        console.allow_entries(sharing, *moves)
        fill(database.header, sharing, button("Check the database", self._check))
        fill(self.body, database, (self._backups_card(), 1))

    def _backups_card(self) -> Card:
        empty = "No backups yet. Choose Back up now."
        self.table = Table(
            self.console, "Backups", _COLUMNS, key=lambda one: one.path, empty=empty, compact=True
        )
        self.table.selection_changed.connect(self._enable_restore)
        self._restore = button("Restore…", self._restore_selected)
        more = {
            "Back up to a file…": lambda: back_up_elsewhere(self.console),
            "Restore from a file…": self._restore_file,
        }
        controls = (
            menu_button("More", more),
            button("Back up now", lambda: _back_up(self.console), role="primary"),
        )
        card = Card(
            "Backups",
            label(
                _ABOUT_SHARED_BACKUPS if self.desk.db.is_shared else _ABOUT_BACKUPS, role="muted", wrap=True
            ),
            (self.table, 1),
        )
        fill(card.header, self._restore, *controls)
        for control in controls:
            self.console.allow(control)
        self._enable_restore()
        return card

    def reload(self) -> None:
        desk = self.desk
        self.console.fetch(self, lambda: (list_backups(desk.db.path), list(disk_warnings(desk))), self._show)

    def _show(self, found: tuple[list[Backup], list[Task]]) -> None:
        backups, warnings = found
        self.table.set_records(backups)
        self.warnings.say("\n".join(f"{task.title}. {task.detail}" for task in warnings), "warning")

    def _enable_restore(self) -> None:
        unchosen = "" if self.table.current() else "Choose a backup first."
        self.console.allow(self._restore, unchosen)

    def _check(self) -> None:
        self.console.act(
            "Checking the database", lambda _: check_database(self.desk), self._checked, owner=self
        )

    def _checked(self, found: DatabaseCheck) -> None:
        if found.problems:
            self.result.say(" ".join(found.problems), "error")
            return
        entries = counted(found.audit_entries, "entry", "entries")
        seal = f"\nIts seal, to keep somewhere else: {found.seal}" if found.seal else ""
        self.result.say(f"The database is sound, and so is its audit trail of {entries}.{seal}", "ok")

    def _restore_selected(self) -> None:
        if chosen := self.table.current():
            self._confirm_restore(chosen.path, f"the backup of {show_instant(chosen.made_at)}")

    def _restore_file(self) -> None:
        if path := self.console.choose_file("Restore", _KINDS):
            self._confirm_restore(path, path.name)

    def _confirm_restore(self, backup: Path, name: str) -> None:
        def start() -> None:
            self.console.act(
                "Restoring", lambda _: restore_backup(self.desk.db.address, backup), self._restored
            )

        text = (
            f"All data goes back to {name}. What is here now is kept as a backup, so you can undo this.\n\n"
            "Overrides and outages stay as they are now, and control is disarmed. "
            "PJM keeps whatever was sent since. Messages that were waiting then are held back, not sent."
        )
        confirm(self, "Restore this backup?", text, "Restore", start, *release_warnings(self.desk))

    def _restored(self, done: RestoreResult) -> None:
        dialog = Dialog(self, "Restored", "Open it", cancel="", width=520)
        advice = "Compare your offers with what PJM holds before you rely on them."
        more = ["The rest are on Today."] if done.warnings[_MOST_WARNINGS:] else []
        for text in (
            advice,
            *done.warnings[:_MOST_WARNINGS],
            *more,
            "What it replaced is listed as “Before a restore”.",
        ):
            dialog.body.addWidget(label(text, wrap=True))
        dialog.finished.connect(lambda _: self.console.switch_database(self.desk.db.address))
        dialog.open()
