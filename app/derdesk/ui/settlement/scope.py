"""The month and aggregations that the Settlement screen's tabs show."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from derdesk.market.portfolio import Aggregation


@dataclass(frozen=True)
class Scope:
    month: date
    aggregations: Sequence[Aggregation]
