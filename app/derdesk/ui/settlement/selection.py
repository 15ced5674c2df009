"""The month and aggregations that the Settlement screen's tabs show."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from derdesk.market.portfolio import Aggregation


@dataclass(frozen=True)
class SettlementSelection:
    """The month chosen on the screen, and the aggregations."""

    month: date
    aggregations: Sequence[Aggregation]
