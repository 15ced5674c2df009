"""Turns actions into menus."""

from collections.abc import Sequence

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QMainWindow, QWidget

from derdesk.ui.console import Console
from derdesk.ui.screen import Action

MENUS = ("File", "Desk", "Go", "View", "Practice", "Help")


class _ShortcutGuard(QObject):
    """Keeps the menus' shortcuts from the box in focus: under X11 a text box takes Ctrl+E and Ctrl+K."""

    def __init__(self, window: QMainWindow, shortcuts: Sequence[QKeySequence]) -> None:
        super().__init__(window)
        self._shortcuts = shortcuts
        if isinstance(application := QApplication.instance(), QApplication):
            application.focusChanged.connect(self._follow)

    def _follow(self, _: QWidget | None, focused: QWidget | None) -> None:
        if focused and not focused.window().isModal():
            focused.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.ShortcutOverride or not isinstance(event, QKeyEvent):
            return False
        is_ours = QKeySequence(event.keyCombination()) in self._shortcuts
        if is_ours:
            event.ignore()
        return is_ours


def build_menus(window: QMainWindow, console: Console, actions: Sequence[Action]) -> dict[str, QAction]:
    """Returns Qt's actions by id. A line parts actions whose ids start differently."""
    made = {}
    for title in MENUS:
        entries = [action for action in actions if action.menu == title]
        if not entries:
            continue
        menu = window.menuBar().addMenu(f"&{title}")
        menu.setToolTipsVisible(True)
        group = None
        for action in entries:
            if group != (group := action.id.partition(".")[0]):
                menu.addSeparator()
            made[action.id] = entry = menu.addAction(action.title)
            entry.setShortcut(action.shortcut)
            entry.triggered.connect(lambda _=False, action=action: action.run(console))
            if is_on := action.is_on:
                entry.setCheckable(True)
                menu.aboutToShow.connect(lambda entry=entry, is_on=is_on: entry.setChecked(is_on()))
            if action.writes and console.locked:
                entry.setEnabled(False)
                entry.setToolTip(console.locked)
    _ShortcutGuard(window, [QKeySequence(action.shortcut) for action in actions if action.shortcut])
    return made
