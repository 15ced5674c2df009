"""Table columns that run across the hours of a day."""

from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from typing import TypeVar

from derdesk.market.clock import operating_hours
from derdesk.ui.widgets.table_model import Column

R = TypeVar("R")
Figures = Sequence[float | Decimal | None]


def hour_columns(day: date, figures: Callable[[R], Figures], decimals: int) -> list[Column[R]]:
    """One for each hour, titled by its hour ending. A zero is muted."""

    def column(index: int, title: str) -> Column[R]:
        return Column(
            title,
            lambda row: figures(row)[index],
            decimals=decimals,
            tone=lambda row: "" if figures(row)[index] else "muted",
        )

    return [column(index, hour.label) for index, hour in enumerate(operating_hours(day))]
