"""A field's value as text: for a person to read, or for a file that is imported again."""

from decimal import Decimal
from typing import Any

from derdesk.market.display import show_value
from derdesk.market.labels import label, market_labels
from derdesk.market.portfolio import Market, RetailProgram
from derdesk.market.records.fields import FieldKind, RecordField


def plain_number(number: float, scale: int = 1) -> str:
    """Every digit and no exponent, so that it reads back as the same number."""
    return f"{(Decimal(repr(number)) * scale).normalize():f}"


def to_cell_value(field: RecordField, value: Any) -> Any:
    """What goes in a spreadsheet's cell: a number, a date or text that `parse_value` reads back."""
    if value is None:
        return None
    match field.kind:
        case FieldKind.FLAG:
            return "yes" if value else "no"
        case FieldKind.CHOICE:
            return value.value
        case FieldKind.MARKETS:
            return "; ".join(market for market in Market if market in value)
        case FieldKind.FACTORS:
            return "; ".join(f"{node}:{plain_number(share, 100)}%" for node, share in value.items())
        case FieldKind.METHODS:
            return "; ".join(f"{method}:{plain_number(kw)}" for method, kw in value.items())
    return value


def to_cell_text(field: RecordField, value: Any) -> str:
    """`to_cell_value`, always as text."""
    cell = to_cell_value(field, value)
    if cell is None:
        return ""
    return plain_number(cell) if isinstance(cell, float) else str(cell)


def format_value(field: RecordField, value: Any) -> str:
    """Format a field's value with its unit. Empty where nothing is recorded."""
    if value is None:
        return ""
    match field.kind:
        case FieldKind.CHOICE:
            return label(value)
        case FieldKind.MARKETS:
            return market_labels(value)
        case FieldKind.PROGRAMS:
            known = {program.value: label(program) for program in RetailProgram}
            return "; ".join(known.get(part, part) for part in value.split("; "))
        case FieldKind.FACTORS:
            return str(to_cell_value(field, value))
        case FieldKind.METHODS:
            return "; ".join(f"{label(method)}: {show_value(kw)} kW" for method, kw in value.items())
        case FieldKind.FRACTION:
            return f"{plain_number(value, 100)}%"
        case FieldKind.NUMBER if not field.unit:
            return plain_number(value)
    return f"{show_value(value)} {field.unit}".strip()
