"""Turns actions into menus."""

from collections.abc import Sequence

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMainWindow

from derdesk.ui.console import Console
from derdesk.ui.screen import Action

MENUS = ("File", "Desk", "Go", "View", "Practice", "Help")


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
    return made
