"""The main window: the rail, the screen on show, and the heartbeat that keeps both current."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QFrame, QMainWindow, QVBoxLayout

from derdesk.base.errors import StorageError
from derdesk.desk.desk import Desk
from derdesk.desk.live.status import describe_control_duties
from derdesk.desk.status import DeskStatus, read_status
from derdesk.market.alerts import Link, LinkTarget, ScreenKey
from derdesk.ui.console import Console, describe_error
from derdesk.ui.live.board_feed import BoardFeed
from derdesk.ui.live.exit_prompt import ask_before_leaving
from derdesk.ui.screen import Action, Screen
from derdesk.ui.screens import screen_actions
from derdesk.ui.shell.actions import shell_actions
from derdesk.ui.shell.banner import AlarmBanner
from derdesk.ui.shell.header import ENVIRONMENTS, HeaderBar
from derdesk.ui.shell.menus import build_menus
from derdesk.ui.shell.preferences import save_preference
from derdesk.ui.shell.rail import Rail
from derdesk.ui.shell.running_strip import RunningStrip
from derdesk.ui.shell.screen_stack import ScreenStack
from derdesk.ui.shell.stale_notice import StaleNotice
from derdesk.ui.shell.status_bar import StatusBar
from derdesk.ui.shell.task_feed import TaskFeed
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import Notice, column, fill, label, panel, row

HEARTBEAT_MS = 500


class MainWindow(QMainWindow):
    """The main window."""

    closed = Signal()

    def __init__(self, desk: Desk, more_actions: Sequence[Action] = ()) -> None:
        super().__init__()
        theme.dress(self)
        self.console = console = Console(desk, self)
        self.stack = ScreenStack(console)
        self.stack.shown.connect(self._fill_screen)
        self.screens = self.stack.screens
        self._target: LinkTarget = {}
        self._revisions: dict[str, int] = {}
        self._loaded_at: dict[str, list[int]] = {}
        self._has_asked = False
        self.header, self.banner, self.status_bar = (
            HeaderBar(console),
            AlarmBanner(console),
            StatusBar(console),
        )
        self.notice = Notice()
        self.running = RunningStrip(console)
        self.stale = StaleNotice(console)
        self.stale.lost.connect(self.status_bar.forget_leader)
        work_area = column(
            self.header, self.stale, self.banner, self.running, self.notice, (self.stack, 1), spacing=0
        )
        self.setCentralWidget(panel(row(self._make_rail(), (work_area, 1), spacing=0)))
        self.setStatusBar(self.status_bar)
        self.setAcceptDrops(True)
        self.resize(1366, 730)
        actions = [*screen_actions(), *more_actions, *shell_actions(self._open_palette)]
        self.commands = build_menus(self, console, actions)
        self._tasks = TaskFeed(console)
        console.tasks_changed.connect(lambda: self.header.show_tasks(console.tasks or ()))
        console.action_asked.connect(lambda action_id: self.commands[action_id].trigger())
        console.link_opened.connect(self._follow)
        console.files_dropped.connect(lambda key, paths: self.open(Link(key)).take_files(paths))
        console.acted.connect(self.refresh_status)
        self._heartbeat = QTimer(self, interval=HEARTBEAT_MS)
        self._heartbeat.timeout.connect(self.refresh_status)
        self._heartbeat.start()
        self._show_status(read_status(desk))
        self.header.show_clock()
        self.open(Link("today"))

    def _open_palette(self, console: Console) -> None:
        from derdesk.ui.shell.palette import CommandPalette

        CommandPalette(console, self.commands).open()

    def _make_rail(self) -> QFrame:
        self.rail = Rail()
        self.rail.currentRowChanged.connect(self._show_screen)
        frame = QFrame()
        frame.setObjectName("rail")
        frame.setFixedWidth(146)
        fill(QVBoxLayout(frame), label("DER Desk"), self.rail, spacing=0).setContentsMargins(0, 0, 0, 0)
        return frame

    @property
    def current_key(self) -> ScreenKey:
        return self.rail.current_key

    def open(self, link: Link) -> Screen:
        """For a caller that needs the screen at once. The window is frozen while a new one is built."""
        self._follow(link)
        return self.stack.finish()

    def _follow(self, link: Link) -> None:
        self.rail.setCurrentRow(self.rail.rows[link.screen])
        self._target = link.target
        if link.screen in self.screens:
            self._fill_screen()

    def _show_screen(self) -> None:
        self._target = {}
        self.stack.show_soon(self.current_key)

    def _fill_screen(self) -> None:
        target, self._target = self._target, {}
        self._reload_if_stale()
        if target:
            self.screens[self.current_key].show_target(target)

    def _reload_if_stale(self) -> None:
        if screen := self.screens.get(self.current_key):
            revisions = [self._revisions.get(topic, 0) for topic in sorted(screen.topics)]
            revisions.append(self.console.desk.today().toordinal())  # what holds today changes at midnight
            if self._loaded_at.get(self.current_key) != revisions:
                self._loaded_at[self.current_key] = revisions
                screen.reload()

    def refresh_status(self) -> None:
        desk = self.console.desk
        self.header.show_clock()
        self.console.fetch(
            self,
            lambda: read_status(desk),
            self._show_status,
            failed=self._show_lost,
        )

    def _show_lost(self, error: BaseException) -> None:
        if self.console.desk.db.is_shared and isinstance(error, StorageError):
            self.stale.note_loss(error)
        else:
            self.console.notify(describe_error(error))

    def _show_status(self, status: DeskStatus) -> None:
        self.setWindowTitle(f"DER Desk – {ENVIRONMENTS[status.environment][0]}")
        self.header.show_status(status)
        self.banner.show_alarms(status.alarms)
        self.notice.say("\n".join(status.notices[:3]), "warning")
        self.status_bar.show_waiting(status.messages_waiting)
        self.status_bar.show_leader(status.leader)
        if self.stale.note_contact():
            self._loaded_at.clear()
        self._revisions = status.revisions
        self._tasks.refresh_if_stale(status.revisions)
        BoardFeed.of(self.console).refresh_if_stale(status.revisions)
        self._reload_if_stale()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        self.take_files([Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()])

    def take_files(self, paths: list[Path]) -> None:
        if not self.stack.finish().take_files(paths):
            self.console.drop_files("meter", paths)

    def leave(self) -> None:
        """Close without asking, since the user has agreed already."""
        self._has_asked = True
        self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self._has_asked and describe_control_duties(self.console.desk):
            event.ignore()
            ask_before_leaving(self, self.console.desk, self.leave)
            return
        for timer in self.findChildren(QTimer):
            timer.stop()
        save_preference("geometry", self.saveGeometry())
        self.console.jobs.close()
        super().closeEvent(event)
        self.closed.emit()
