"""The console: what a screen or dialog may ask of the window around it."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QFileDialog, QPushButton, QWidget

from derdesk.base.addresses import DatabaseAddress
from derdesk.base.errors import CancelledError, DeskError, ServerLostError
from derdesk.base.paths import safe_file_name
from derdesk.base.priority import thread_priority
from derdesk.base.progress import Progress
from derdesk.desk.desk import Desk
from derdesk.desk.failures import explain_failure
from derdesk.market.alerts import Link, ScreenKey, Task
from derdesk.ui.jobs import BackgroundJob, JobRunner
from derdesk.ui.widgets.basics import disable_because
from derdesk.ui.widgets.messages import show_message

log = logging.getLogger(__name__)

T = TypeVar("T")
Failed = Callable[[BaseException], object]
SHEETS = "Excel (*.xlsx);;CSV (*.csv)"


def describe_error(error: BaseException) -> str:
    return str(error) if isinstance(error, DeskError) else explain_failure(error)


class Console(QObject):
    """The window's services to screens and dialogs: background work, links, notices and file choosers."""

    link_opened = Signal(object)
    notified = Signal(str)
    acted = Signal()
    database_chosen = Signal(object)
    action_asked = Signal(str)
    files_dropped = Signal(str, object)
    tasks_changed = Signal()

    def __init__(self, desk: Desk, window: QWidget) -> None:
        super().__init__(window)
        self.desk = desk
        self.window = window
        # Why nothing may be changed; empty when it may.
        self.locked = "This window is read-only." if desk.read_only else ""
        self.jobs = JobRunner(self)
        self.tasks: list[Task] | None = None
        self._folder = Path.home()

    def fetch(
        self,
        owner: QObject,
        work: Callable[[], T],
        done: Callable[[T], object],
        *,
        failed: Failed | None = None,
    ) -> None:
        """Read on a worker thread, so `work` must touch no widget.

        Calls from one place for one `owner` run in order, and those overtaken while waiting are dropped.
        """
        key = (id(owner), getattr(work, "__code__", getattr(work, "func", work)))
        read = thread_priority(low=True)(work)
        self.jobs.start(BackgroundJob(read, done, failed or self._show_read_error, owner, key=key))

    def _show_read_error(self, error: BaseException) -> None:
        if not isinstance(error, ServerLostError):  # which the window says once, above every screen
            self.show_error(error)

    def act(
        self,
        title: str,
        work: Callable[[Progress], T],
        done: Callable[[T], object] | None = None,
        *,
        failed: Failed | None = None,
        owner: QObject | None = None,
    ) -> None:
        """Do something on a worker thread, with `title` and a Cancel button in the status bar.

        Screens that show the topics it changed reload by themselves.
        """
        progress = Progress()
        progress.report(title)

        def finish(callback: Callable[..., object] | None, result: object) -> None:
            self.acted.emit()
            if callback:
                callback(result)

        self.jobs.start(
            BackgroundJob(
                lambda: work(progress),
                lambda result: finish(done, result),
                lambda error: finish(failed or self.show_error, error),
                owner or self,
                progress,
            )
        )

    def allow(self, control: QWidget, unless: str = "") -> None:
        """Enable a control that changes something, unless there is a reason or the window is read-only."""
        disable_because(control, self.locked or unless)

    def allow_entries(self, menu_button: QPushButton, *titles: str) -> None:
        """The same for those entries of a button's menu that change something."""
        menu_button.menu().setToolTipsVisible(bool(self.locked))
        for entry in menu_button.menu().actions():
            if self.locked and entry.text() in titles:
                entry.setEnabled(False)
                entry.setToolTip(self.locked)

    def open(self, link: Link) -> None:
        self.link_opened.emit(link)

    def run_action(self, action_id: str) -> None:
        self.action_asked.emit(action_id)

    def drop_files(self, screen: ScreenKey, paths: list[Path]) -> None:
        """Open another screen and hand it these files."""
        self.files_dropped.emit(screen, paths)

    def notify(self, text: str) -> None:
        """Say in the status bar that something went well."""
        self.notified.emit(text)

    def switch_database(self, path: DatabaseAddress) -> None:
        """Close this window and open one on `path`, which may be the same file."""
        self.database_chosen.emit(path)

    def show_error(self, error: BaseException) -> None:
        if isinstance(error, CancelledError):
            self.notify(str(error))
        else:
            text = describe_error(error)
            log.info("An action failed. %s", text)
            show_message(self.window, "That did not work", text, tone="error")

    def choose_files(self, title: str, kinds: str) -> list[Path]:
        """`kinds` is a Qt name filter, such as `Tables (*.csv *.xlsx)`."""
        names, _ = QFileDialog.getOpenFileNames(
            self.window, title, str(self._folder), f"{kinds};;All files (*)"
        )
        return self._remember(names)

    def choose_file(self, title: str, kinds: str) -> Path | None:
        name, _ = QFileDialog.getOpenFileName(
            self.window, title, str(self._folder), f"{kinds};;All files (*)"
        )
        return next(iter(self._remember([name])), None)

    def choose_folder(self, title: str) -> Path | None:
        name = QFileDialog.getExistingDirectory(self.window, title, str(self._folder))
        return next(iter(self._remember([name])), None)

    def choose_save(self, title: str, name: str, kinds: str) -> Path | None:
        """`name` is the suggested file name, and gives the ending if the user types none."""
        suggested = self._folder / safe_file_name(name)
        chosen, _ = QFileDialog.getSaveFileName(self.window, title, str(suggested), kinds)
        for path in self._remember([chosen]):
            return path if path.suffix else path.with_suffix(suggested.suffix)
        return None

    def save_file(self, title: str, name: str, kinds: str, save: Callable[[Path], object]) -> None:
        """Ask where, call `save` with the path on a worker thread, and say where it went."""
        if path := self.choose_save(title, name, kinds):
            self.act(f"Saving {path.name}", lambda _: save(path), lambda _: self.notify(f"Saved {path}"))

    def _remember(self, names: list[str]) -> list[Path]:
        paths = [Path(name) for name in names if name]
        if paths:
            self._folder = paths[0].parent
        return paths
