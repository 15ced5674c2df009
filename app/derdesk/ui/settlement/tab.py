"""What the Settlement screen's tabs share."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import ClassVar

from derdesk.desk.settlement.terms import current_month
from derdesk.market.portfolio import Aggregation
from derdesk.ui.console import Console
from derdesk.ui.widgets.tab import TabPage


@dataclass(frozen=True)
class Scope:
    month: date
    aggregations: Sequence[Aggregation]


class Tab(TabPage):
    """Only the tab on show is loaded. `wanted` names an aggregation to select once it has been."""

    title: ClassVar[str]

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self.scope = Scope(current_month(self.desk), ())
        self.wanted = ""

    def load(self, scope: Scope) -> None:
        self.scope = scope
        self.reload()

    def reload(self) -> None:
        raise NotImplementedError

    def show_aggregation(self, name: str) -> None:
        self.wanted = name
        self.reload()
