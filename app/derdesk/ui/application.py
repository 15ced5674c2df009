"""Starts Qt, and shows one window after another as the user moves between databases."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from types import TracebackType

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication, QMessageBox

from derdesk.base.addresses import DatabaseAddress, local_path
from derdesk.base.errors import CancelledError, CorruptDatabaseError, DeskError, PasswordError
from derdesk.base.paths import resource_path
from derdesk.base.priority import BEAT_MS, note_beat
from derdesk.desk.failures import explain_failure
from derdesk.desk.log_file import start_log
from derdesk.desk.runner import BackgroundRunner
from derdesk.desk.secrets import set_secret_prompt
from derdesk.ui.live.exit_prompt import ask_before_leaving
from derdesk.ui.settings.password_prompt import install_password_prompt
from derdesk.ui.shell.garbage_collector import collect_on_gui_thread
from derdesk.ui.shell.practice_menu import practice_actions
from derdesk.ui.shell.preferences import read_preference, restore_geometry
from derdesk.ui.shell.startup import OpenRequest, open_desk_showing_progress
from derdesk.ui.shell.window import MainWindow
from derdesk.ui.theme import theme
from derdesk.ui.widgets.messages import show_message

# Long enough for the first screen to paint before the background work competes with it.
_RUNNER_DELAY_MS = 1000
_JOB_SPACING_S = 1


def run_console(path: DatabaseAddress, *, read_only: bool = False, reset_demo: bool = False) -> int:
    _require_a_display()
    start_log()
    app = start_qt()
    opening: OpenRequest | None = OpenRequest(path, read_only=read_only, reset_demo=reset_demo)
    while opening:
        current = opening
        try:
            opening = _show_window(app, current)
        except CancelledError:
            break
        except CorruptDatabaseError:
            from derdesk.ui.settings.restore_dialog import offer_restore

            if current.read_only or not _has_user() or not offer_restore(local_path(current.path)):
                raise
        except PasswordError:
            from derdesk.ui.settings.server_dialogs import offer_sign_in

            if not _has_user() or not offer_sign_in(current.path):
                raise
        except Exception as error:
            _refuse(explain_failure(error))
            raise
    return 0


def start_qt() -> QApplication:
    app = QApplication(["derdesk"])
    app.setApplicationName("DER Desk")
    app.setDesktopFileName("derdesk")
    app.setWindowIcon(QIcon(str(resource_path("icons", "derdesk.svg"))))
    app.setQuitOnLastWindowClosed(False)
    theme.apply(read_preference("theme", "system"))
    collect_on_gui_thread(app)
    # Workers hold Python's lock for 5 ms at a time by default, and every repaint would queue behind them.
    sys.setswitchinterval(0.001)
    beat = QTimer(app, interval=BEAT_MS)
    beat.timeout.connect(note_beat)
    beat.start()
    return app


def _require_a_display() -> None:
    """Without one Qt aborts the process, with a message that helps nobody."""
    if sys.platform == "linux" and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        raise DeskError(
            "There is no display for the window. Commands work without one: try `derdesk demo --headless`."
        )


def _show_window(app: QApplication, opening: OpenRequest) -> OpenRequest | None:
    """Returns what the user chose to open next, if anything."""
    following: list[OpenRequest] = []
    with ExitStack() as resources:
        resources.callback(set_secret_prompt(lambda _: None))  # a dialog asks, not the terminal behind it
        desk = open_desk_showing_progress(opening, resources)

        def switch(next_opening: OpenRequest) -> None:
            following.append(next_opening)
            window.leave()

        def ask_and_switch(next_opening: OpenRequest) -> None:
            ask_before_leaving(window, desk, partial(switch, next_opening))

        window = MainWindow(desk, practice_actions(desk, ask_and_switch))
        resources.callback(window.deleteLater)
        # A restore or a change of profile is done by now, so each has asked beforehand.
        window.console.database_chosen.connect(
            lambda path: switch(OpenRequest(path, read_only=opening.read_only))
        )
        window.closed.connect(lambda: app.exit(0))
        install_password_prompt(window.console)
        resources.callback(show_unexpected_errors(window))
        runner = BackgroundRunner(desk, spacing_s=_JOB_SPACING_S)
        resources.callback(runner.stop)
        QTimer.singleShot(_RUNNER_DELAY_MS, window, runner.start)
        if not restore_geometry(window) and app.primaryScreen().availableSize().width() <= window.width():
            window.setWindowState(Qt.WindowState.WindowMaximized)
        window.show()
        app.exec()
    return following[0] if following else None


class _Relay(QObject):
    raised = Signal(str)


def show_unexpected_errors(window: MainWindow) -> Callable[[], None]:
    """From any thread: log it, say so in a dialog, and carry on. Returns a function that undoes this."""
    relay = _Relay(window)
    relay.raised.connect(
        lambda text: show_message(window, "That did not work", text, tone="error"),
        Qt.ConnectionType.QueuedConnection,
    )
    hooks = sys.excepthook, threading.excepthook

    def report(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        if isinstance(error, KeyboardInterrupt):
            window.close()
        else:
            relay.raised.emit(explain_failure(error))

    def undo() -> None:
        sys.excepthook, threading.excepthook = hooks

    sys.excepthook = report
    threading.excepthook = lambda args: report(args.exc_type, args.exc_value or args.exc_type(), None)
    return undo


def _has_user() -> bool:
    return QApplication.platformName() != "offscreen"


def _refuse(text: str) -> None:
    """Started from a menu, the user has no terminal to read this in."""
    if _has_user():
        box = QMessageBox(QMessageBox.Icon.Critical, "DER Desk cannot start", text)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.exec()
