"""What the Capacity screen's tabs share."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import TypeVar

from PySide6.QtWidgets import QPushButton, QVBoxLayout, QWidget

from derdesk.market.capacity.book import Book
from derdesk.market.capacity.position import Finding
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Notice, disable_because, tip
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.table import Table

R = TypeVar("R")
_MOST_FINDINGS = 3


class YearTab(QWidget):
    """The screen hands it the year's book. `wanted` is the row to select once its rows have come."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self.console, self.desk = console, console.desk
        self.book: Book
        self.wanted: Mapping[str, str | int] = {}
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(0, 8, 0, 0)
        self.body.setSpacing(8)

    def show_book(self, book: Book) -> None:
        raise NotImplementedError

    def show_rows(self, table: Table[R], rows: Sequence[R], key: str, name_of: Callable[[R], object]) -> None:
        """Select the row that `wanted` names under `key`; otherwise keep the selection, or take the first."""
        table.set_records(rows)
        if key in self.wanted and table.select(lambda found: name_of(found) == self.wanted[key]):
            self.wanted = {}
        elif not table.current():
            table.select(lambda _: True)

    def allow(self, control: QWidget, reason: str = "") -> None:
        """For a control that changes something: enabled unless there is a `reason`."""
        disable_because(control, self.console.locked or reason)

    def ask_then(self, title: str, text: str, verb: str, work: Callable[[], object]) -> None:
        confirm(self.console.window, title, text, verb, lambda: self.console.act(title, lambda _: work()))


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
