"""A field's value as text: for a person to read, or for a file that is imported again."""

from decimal import Decimal
from typing import Any

from derdesk.market.display import show_value
from derdesk.market.labels import label, market_labels
from derdesk.market.portfolio import Market, RetailProgram
from derdesk.market.records.fields import Field, Kind


def plain_number(number: float, scale: int = 1) -> str:
    """Every digit and no exponent, so that it reads back as the same number."""
    return f"{(Decimal(repr(number)) * scale).normalize():f}"


def written(field: Field, value: Any) -> Any:
    """What goes in a spreadsheet's cell: a number, a date or text that `parse_value` reads back."""
    if value is None:
        return None
    match field.kind:
        case Kind.FLAG:
            return "yes" if value else "no"
        case Kind.CHOICE:
            return value.value
        case Kind.MARKETS:
            return "; ".join(market for market in Market if market in value)
        case Kind.FACTORS:
            return "; ".join(f"{node}:{plain_number(share, 100)}%" for node, share in value.items())
        case Kind.METHODS:
            return "; ".join(f"{method}:{plain_number(kw)}" for method, kw in value.items())
    return value


def as_text(field: Field, value: Any) -> str:
    """`written`, always as text."""
    cell = written(field, value)
    if cell is None:
        return ""
    return plain_number(cell) if isinstance(cell, float) else str(cell)


def shown(field: Field, value: Any) -> str:
    """With its unit. Empty where nothing is recorded."""
    if value is None:
        return ""
    match field.kind:
        case Kind.CHOICE:
            return label(value)
        case Kind.MARKETS:
            return market_labels(value)
        case Kind.PROGRAMS:
            known = {program.value: label(program) for program in RetailProgram}
            return "; ".join(known.get(part, part) for part in value.split("; "))
        case Kind.FACTORS:
            return str(written(field, value))
        case Kind.METHODS:
            return "; ".join(f"{label(method)}: {show_value(kw)} kW" for method, kw in value.items())
        case Kind.FRACTION:
            return f"{plain_number(value, 100)}%"
        case Kind.NUMBER if not field.unit:
            return plain_number(value)
    return f"{show_value(value)} {field.unit}".strip()
