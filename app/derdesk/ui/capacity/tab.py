"""What the Capacity screen's tabs share."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import TypeVar

from PySide6.QtWidgets import QPushButton

from derdesk.market.capacity.book import Book
from derdesk.market.capacity.position import Finding
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Notice, tip
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table

R = TypeVar("R")
_MOST_FINDINGS = 3


class YearTab(TabPage):
    """The screen hands it the year's book. `wanted` is the row to select once its rows have come."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.book: Book
        self.wanted: Mapping[str, str | int] = {}

    def show_book(self, book: Book) -> None:
        raise NotImplementedError

    def show_rows(self, table: Table[R], rows: Sequence[R], key: str, name_of: Callable[[R], object]) -> None:
        """Select the row that `wanted` names under `key`; otherwise keep the selection, or take the first."""
        table.set_records(rows)
        if key in self.wanted and table.select(lambda found: name_of(found) == self.wanted[key]):
            self.wanted = {}
        elif not table.current():
            table.select(lambda _: True)

    def ask_then(self, title: str, text: str, verb: str, work: Callable[[], object]) -> None:
        console = self.console
        confirm(console.window, f"{title}?", text, verb, lambda: console.act(title, lambda _: work()))


def show_entries(menu_button: QPushButton, shown: Mapping[str, bool]) -> None:
    """Hide the entries of a menu that do not apply to what is selected."""
    for action in menu_button.menu().actions():
        action.setVisible(shown.get(action.text(), True))


def say_findings(notice: Notice, findings: list[Finding]) -> None:
    ordered = sorted(findings, key=lambda finding: finding.severity != "error")
    more = [f"And {len(ordered) - _MOST_FINDINGS} more."] if len(ordered) > _MOST_FINDINGS else []
    text = " ".join([*(finding.message for finding in ordered[:_MOST_FINDINGS]), *more])
    notice.say(text, ordered[0].severity if ordered else "")
    notice.setToolTip(tip("\n".join(finding.message for finding in ordered)))


def price(value: float | None) -> Decimal | None:
    """A number field's value as money."""
    return None if value is None else Decimal(str(value))
