"""What the Settlement screen's tabs share."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import ClassVar

from PySide6.QtWidgets import QVBoxLayout, QWidget

from derdesk.desk.settlement.terms import current_month
from derdesk.market.portfolio import Aggregation
from derdesk.ui.console import Console


@dataclass(frozen=True)
class Scope:
    month: date
    aggregations: Sequence[Aggregation]


class Tab(QWidget):
    """Only the tab on show is loaded. `wanted` names an aggregation to select once it has been."""

    title: ClassVar[str]

    def __init__(self, console: Console) -> None:
        super().__init__()
        self.console, self.desk = console, console.desk
        self.scope = Scope(current_month(self.desk), ())
        self.wanted = ""
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(0, 8, 0, 0)

    def load(self, scope: Scope) -> None:
        self.scope = scope
        self.reload()

    def reload(self) -> None:
        raise NotImplementedError

    def show_aggregation(self, name: str) -> None:
        self.wanted = name
        self.reload()
