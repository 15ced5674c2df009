"""Statements as an Excel workbook."""

from collections.abc import Sequence
from pathlib import Path

from derdesk.base.errors import FileError
from derdesk.desk.desk import Desk
from derdesk.desk.rule_values import value_text
from derdesk.files.spreadsheets import Sheet, save_workbook
from derdesk.market.clock import hour_at, operating_day
from derdesk.market.settlement.lines import StatementProduct
from derdesk.market.settlement.months import show_days
from derdesk.market.settlement.statement import Statement
from derdesk.market.settlement.units import ZERO

# Columns are only ever added at the right.
_FIRST = list(StatementProduct)[:5]
_MONEY = [*(f"{product.label} ($)" for product in _FIRST), "Total ($)"]


def export_statements(desk: Desk, statements: Sequence[Statement], path: Path) -> None:
    if path.suffix.lower() != ".xlsx":
        raise FileError(path, "a statement is an Excel workbook", "End the name in .xlsx.")
    sheets = [sheet(statements) for sheet in (_summary, _items, _by_der, _hours, _lines, _remarks)]
    save_workbook(path, [*sheets, _rules(desk, statements)])


def _summary(statements: Sequence[Statement]) -> Sheet:
    amounts = [[*map(each.amount, _FIRST), each.total] for each in statements]
    rows = [
        [each.aggregation.name, f"{each.month:%Y-%m}", *money, not each.gaps]
        for each, money in zip(statements, amounts, strict=True)
    ]
    totals = [sum(column, ZERO) for column in zip(*amounts, strict=True)]
    together = ["All", None, *totals, not any(each.gaps for each in statements)]
    return Sheet(
        "By aggregation", ["Aggregation", "Month", *_MONEY, "Complete"], [*rows, together] if rows else []
    )


def _items(statements: Sequence[Statement]) -> Sheet:
    rows = (
        [each.aggregation.name, total.item.label, total.mwh, total.amount]
        for each in statements
        for total in each.items
    )
    return Sheet("Items", ["Aggregation", "Item", "MWh", "Amount ($)"], rows)


def _by_der(statements: Sequence[Statement]) -> Sheet:
    headers = ["Aggregation", "DER", "Account", "Injected (MWh)", "Reduced (MWh)", "Hours left out", *_MONEY]
    rows = (
        [
            *(each.aggregation.name, share.der.name, share.der.account),
            *(round(figure, 6) for figure in (share.injected_mwh, share.reduced_mwh, share.left_out_hours)),
            *(share.amounts[product] for product in _FIRST),
            share.total,
        ]
        for each in statements
        for share in each.ders
    )
    return Sheet("By DER", headers, rows)


def _hours(statements: Sequence[Statement]) -> Sheet:
    quantities = [
        f"{name} (MWh)" for name in ("Day-ahead", "Injected", "Baseline", "Metered load", "Reduced")
    ]
    rows = (
        [
            *(each.aggregation.name, operating_day(found.hour.start), found.hour.label),
            *(found.cleared_mwh, found.injected_mwh, found.baseline_mwh, found.load_mwh, found.reduced_mwh),
            *(found.day_ahead_lmp, found.real_time_lmp),
        ]
        for each in statements
        for found in each.hours
    )
    prices = ["Day-ahead LMP ($/MWh)", "Real-time LMP ($/MWh)"]
    return Sheet("Hours", ["Aggregation", "Day", "Hour", *quantities, *prices], rows)


def _lines(statements: Sequence[Statement]) -> Sheet:
    rows = (
        [
            *(each.aggregation.name, line.start, hour_at(line.start).label, line.item.label),
            *(line.mwh, line.price, line.amount, line.note),
        ]
        for each in statements
        for line in each.lines
    )
    headers = ["Aggregation", "From (EPT)", "Hour", "Item", "MWh", "Price ($/MWh)", "Amount ($)", "Note"]
    return Sheet("Lines", headers, rows)


def _remarks(statements: Sequence[Statement]) -> Sheet:
    rows = []
    for each in statements:
        name = each.aggregation.name
        rows += [[name, f"Left out: {gap.product.label}", gap.days_text, gap.text] for gap in each.gaps]
        rows += [[name, "Not sold", show_days(unsold.days), unsold.text] for unsold in each.unsold]
        rows += [[name, "Note", "", note] for note in each.notes]
    return Sheet("Gaps and notes", ["Aggregation", "Kind", "Days", "What"], rows)


def _rules(desk: Desk, statements: Sequence[Statement]) -> Sheet:
    known = desk.rule_book().rules
    used = {(key, value_text(value)) for each in statements for key, value in each.rules_used.items()}
    rows = [[known[key].title, value, known[key].unit, known[key].grade] for key, value in sorted(used)]
    return Sheet("Rules used", ["Rule", "Value", "Unit", "Grade"], rows)
