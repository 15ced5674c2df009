"""The base class of the screens, and the actions that they put in the menus."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from derdesk.market.activity import Topic
from derdesk.market.alerts import LinkTarget
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import label
from derdesk.ui.widgets.tab import Steps


@dataclass(frozen=True, kw_only=True)
class Action:
    """Something to do from any screen. It appears in its `menu` and in the command palette.

    `is_on` ticks it in the menu.
    """

    id: str
    title: str
    run: Callable[[Console], object]
    menu: str = "Desk"
    shortcut: str = ""
    writes: bool = True
    is_on: Callable[[], bool] | None = None


class Screen(QWidget):
    """The base class of the screens.

    Put controls in `toolbar`, which sits beside the title, and the rest in `body`.

    The window calls `reload` when the screen is first shown, and whenever one of its `topics` has changed.
    """

    topics: ClassVar[frozenset[Topic]] = frozenset()

    def __init__(self, console: Console, title: str) -> None:
        super().__init__()
        self.console = console
        self.desk = console.desk
        self.toolbar = QHBoxLayout()
        self.toolbar.setSpacing(8)
        self.heading = heading = label(title, role="title")
        # As tall as a button, so that the title stays put from screen to screen.
        heading.setMinimumHeight(30)
        self.toolbar.addWidget(heading)
        self.toolbar.addSpacing(8)
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(14, 10, 14, 10)
        self.body.setSpacing(8)
        self.body.addLayout(self.toolbar)

    def build(self) -> Steps:
        """Make the widgets, in steps of a few hundredths of a second. Nothing else is called until it ends.

        A widget is styled, with all that it holds, as it joins the screen: add a container while it is empty.
        """
        yield

    def reload(self) -> None:
        """Fetch what the screen shows, keeping the user's selection and unsaved edits."""

    def show_target(self, target: LinkTarget) -> None:
        """Go to what a `Link` names. It may be called before the first reload has come back."""

    def take_files(self, paths: list[Path]) -> bool:
        """Files were dropped while this screen showed. False leaves them to the meter data import."""
        return False
