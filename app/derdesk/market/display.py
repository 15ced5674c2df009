"""One value as a table cell shows it, in the window and on the command line."""

from datetime import date, datetime
from decimal import Decimal
from math import isnan

from derdesk.market.clock import show_day, show_instant

GAP = "–"


def show_value(value: object, decimals: int | None = None) -> str:
    """Format a value for a table cell.

    A gap is a dash, never a zero. Without `decimals`, a number shows up to three and money two.
    """
    if value is None or (isinstance(value, float) and isnan(value)):
        return GAP
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, datetime):
        return show_instant(value)
    if isinstance(value, date):
        return show_day(value)
    if isinstance(value, int | float | Decimal) and decimals is not None:
        return f"{value:z,.{decimals}f}"
    if isinstance(value, Decimal):
        return f"{value:z,.2f}"
    if isinstance(value, float):
        return f"{value:z,.3f}".rstrip("0").rstrip(".")
    return str(value)
