"""The command palette: type a few letters to reach any action, aggregation or DER."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import islice

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QKeyEvent
from PySide6.QtWidgets import (
    QApplication,
    QDialog,
    QHeaderView,
    QLineEdit,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
)

from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregations, ders
from derdesk.market.alerts import Link, ScreenKey
from derdesk.ui.console import Console
from derdesk.ui.screens import SCREENS
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import fill

_MOST_SHOWN = 40
_AGGREGATION_SCREENS: tuple[ScreenKey, ...] = ("portfolio", "live", "offers", "register")


@dataclass(frozen=True)
class PaletteEntry:
    """One result in the command palette."""

    title: str
    note: str
    run: Callable[[], object]


def _matches(words: list[str], *texts: str) -> bool:
    text = " ".join(texts).casefold()
    return all(word in text for word in words)


def _portfolio_entries(desk: Desk, words: list[str], go: Callable[[Link], object]) -> Iterable[PaletteEntry]:
    for aggregation in aggregations(desk):
        for key in _AGGREGATION_SCREENS:
            if _matches(words, aggregation.name, SCREENS[key][0]):
                link = Link(key, {"aggregation": aggregation.name})
                yield PaletteEntry(aggregation.name, f"Aggregation, in {SCREENS[key][0]}", partial(go, link))
    for der in ders(desk):
        if _matches(words, der.name, der.account, der.address):
            yield PaletteEntry(
                der.name, f"DER, account {der.account}", partial(go, Link("portfolio", {"der": der.id}))
            )


class CommandPalette(QDialog):
    """The command palette."""

    def __init__(self, console: Console, commands: Mapping[str, QAction]) -> None:
        super().__init__(console.window)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Find")
        self.resize(620, 400)
        self._console = console
        self._actions = [
            PaletteEntry(action.text(), action.shortcut().toString(), action.trigger)
            for action in commands.values()
            if action.isEnabled()
        ]
        self.entries: list[PaletteEntry] = []
        self.query = QLineEdit(placeholderText="An action, an aggregation, a DER or an account")
        self._list = QTreeWidget(columnCount=2)
        self._list.setHeaderHidden(True)
        self._list.setRootIsDecorated(False)
        self._list.header().setStretchLastSection(False)
        self._list.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self._list.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self._list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        fill(QVBoxLayout(self), self.query, self._list)
        self.query.textChanged.connect(self._search)
        self.query.returnPressed.connect(self._run)
        self._list.itemClicked.connect(self._run)
        self._search()

    def _search(self) -> None:
        words, console = self.query.text().casefold().split(), self._console
        actions = [entry for entry in self._actions if _matches(words, entry.title)]
        self._show(actions)
        if words:
            console.fetch(
                self,
                lambda: list(islice(_portfolio_entries(console.desk, words, console.open), _MOST_SHOWN)),
                lambda found: (
                    self._show(actions + found) if words == self.query.text().casefold().split() else None
                ),
            )

    def _show(self, entries: list[PaletteEntry]) -> None:
        """Names with a word that starts as typed come first."""
        typed = f" {self.query.text().casefold().strip()}"
        self.entries = sorted(entries, key=lambda entry: typed not in f" {entry.title.casefold()}")
        self._list.clear()
        for entry in self.entries:
            QTreeWidgetItem(self._list, [entry.title, entry.note]).setForeground(1, theme.colour("muted"))
        self._list.setCurrentIndex(self._list.model().index(0, 0))

    def _run(self) -> None:
        if self.entries:
            entry = self.entries[self._list.currentIndex().row()]
            self.accept()
            entry.run()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            QApplication.sendEvent(self._list, event)
        else:
            super().keyPressEvent(event)
