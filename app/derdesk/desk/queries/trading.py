"""Moved to `sellable`."""

from derdesk.desk.queries.sellable import approved_limits, trading_aggregations

__all__ = ["approved_limits", "trading_aggregations"]
