"""The base class of every screen's tabs, and the adding of tabs in steps."""

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Generic, Protocol, TypeVar, runtime_checkable

from PySide6.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from derdesk.market.alerts import LinkTarget
from derdesk.ui.console import Console
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.table import Table

S = TypeVar("S")
R = TypeVar("R")
W = TypeVar("W", bound=QWidget)
# Work on the GUI thread, which yields wherever the window may take input and paint.
Steps = Iterator[None]


@runtime_checkable
class BuiltInSteps(Protocol):
    """A page too slow to make at once, as is any with two plots. It is whole when `build` has ended."""

    def build(self) -> Steps: ...


def add_tab(tabs: QTabWidget, page: W, title: str) -> Generator[None, None, W]:
    """Making a page is one step, and adding it, which styles it, is another."""
    yield
    if isinstance(page, BuiltInSteps):
        yield from page.build()
        yield
    tabs.addTab(page, title)
    yield
    return page


class TabPage(QWidget, Generic[S]):
    """One tab of a screen. Put its controls in `body`. Only the tab on show is loaded.

    `subject` is what the user has chosen on the screen, such as an aggregation and a day. A tab that needs
    none is a `TabPage[None]`. `target` is what a link asked for, kept until its rows have come.
    """

    subject: S

    def __init__(self, console: Console) -> None:
        super().__init__()
        self.console, self.desk = console, console.desk
        self.target: LinkTarget = {}
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(0, 8, 0, 0)
        self.body.setSpacing(8)

    def show_subject(self, subject: S) -> None:
        self.subject = subject
        self.reload()

    def reload(self) -> None:
        """Fetch what the tab shows."""

    def show_rows(
        self, table: Table[R], rows: Sequence[R], wanted: object, name_of: Callable[[R], object]
    ) -> None:
        """Select the row that `target` names as `wanted`; otherwise keep the selection, or take the first."""
        table.set_records(rows)
        if wanted is not None and table.select(lambda found: name_of(found) == wanted):
            self.target = {}
        elif not table.current():
            table.select(lambda _: True)

    def confirm_action(self, title: str, text: str, verb: str, work: Callable[[], object]) -> None:
        console = self.console
        confirm(console.window, f"{title}?", text, verb, lambda: console.act(title, lambda _: work()))
