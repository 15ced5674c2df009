"""Statements as an Excel workbook."""

from collections.abc import Sequence
from pathlib import Path

from derdesk.base.errors import FileError
from derdesk.desk.desk import Desk
from derdesk.desk.rule_values import value_text
from derdesk.files.spreadsheets import Sheet, save_workbook
from derdesk.market.clock import hour_at, operating_day
from derdesk.market.settlement.closing import Adjustment
from derdesk.market.settlement.lines import StatementProduct
from derdesk.market.settlement.months import show_days
from derdesk.market.settlement.shares import SHARING_METHOD
from derdesk.market.settlement.statement import Statement
from derdesk.market.settlement.units import ZERO

# Columns are only ever added at the right.
_FIRST = list(StatementProduct)[:5]
_MONEY = [*(f"{product.label} ($)" for product in _FIRST), "Total ($)"]
_LATER = list(StatementProduct)[5:]
_LATER_MONEY = [*(f"{product.label} ($)" for product in _LATER), "Grand total ($)"]


def export_statements(
    desk: Desk, statements: Sequence[Statement], path: Path, adjustments: Sequence[Adjustment] = ()
) -> None:
    if path.suffix.lower() != ".xlsx":
        raise FileError(path, "a statement is an Excel workbook", "End the name in .xlsx.")
    sheets = [sheet(statements) for sheet in (_summary, _items, _by_der, _hours, _lines, _remarks)]
    save_workbook(
        path, [*sheets, _rules(desk, statements), *([_adjustments(adjustments)] if adjustments else [])]
    )


def _summary(statements: Sequence[Statement]) -> Sheet:
    def describe(name: str, month: str | None, own: Sequence[Statement]) -> list[object]:
        first, later = (
            [sum((each.amount(product) for each in own), ZERO) for product in products]
            for products in (_FIRST, _LATER)
        )
        total, grand_total = sum(each.total for each in own), sum(each.grand_total for each in own)
        return [name, month, *first, total, not any(each.gaps for each in own), *later, grand_total]

    rows = [describe(each.aggregation.name, f"{each.month:%Y-%m}", [each]) for each in statements]
    headers = ["Aggregation", "Month", *_MONEY, "Complete", *_LATER_MONEY]
    return Sheet("By aggregation", headers, [*rows, describe("All", None, statements)] if rows else [])


def _items(statements: Sequence[Statement]) -> Sheet:
    rows = (
        [each.aggregation.name, total.item.label, total.mwh, total.amount]
        for each in statements
        for total in each.all_items
    )
    return Sheet("Items", ["Aggregation", "Item", "MWh", "Amount ($)"], rows)


def _by_der(statements: Sequence[Statement]) -> Sheet:
    headers = [
        "Aggregation",
        "DER",
        "Account",
        "Injected (MWh)",
        "Reduced (MWh)",
        "Hours left out",
        *_MONEY,
        *_LATER_MONEY,
        "Of which penalties ($)",
    ]
    rows = (
        [
            *(each.aggregation.name, share.der.name, share.der.account),
            *(round(figure, 6) for figure in (share.injected_mwh, share.reduced_mwh, share.left_out_hours)),
            *(share.amounts[product] for product in _FIRST),
            share.total,
            *(share.part(product).amount for product in _LATER),
            share.grand_total,
            share.penalties,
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
        for line in each.all_lines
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
    rows.append(["All", "Note", "", SHARING_METHOD])
    return Sheet("Gaps and notes", ["Aggregation", "Kind", "Days", "What"], rows)


def _adjustments(adjustments: Sequence[Adjustment]) -> Sheet:
    rows = ([each.aggregation, f"{each.month:%Y-%m}", each.amount, each.cause] for each in adjustments)
    return Sheet("Adjustments", ["Aggregation", "Month corrected", "Amount ($)", "Cause"], rows)


def _rules(desk: Desk, statements: Sequence[Statement]) -> Sheet:
    known = desk.rule_book().rules
    used = {(key, value_text(value)) for each in statements for key, value in each.rules_used.items()}
    rows = [
        [known[key].title, value, known[key].unit, known[key].grade]
        for key, value in sorted(used)
        if key in known
    ]
    return Sheet("Rules used", ["Rule", "Value", "Unit", "Grade"], rows)
