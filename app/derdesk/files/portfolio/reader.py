"""Reads a portfolio spreadsheet."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from derdesk.base.errors import FileError, InputError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.files.tables.reader import InputTable, read_table
from derdesk.market.records.batches import build_records, convert_distinct
from derdesk.market.records.columns import COLUMNS, DER_ID, SheetColumn
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import FieldKind
from derdesk.market.records.parsing import check_value, file_error, parse_value
from derdesk.market.records.record_types import AGGREGATION
from derdesk.market.records.sheet_merge import PortfolioSheet

MOST_ROWS = 500_000
_NO_END = date(9999, 1, 1)
_OTHER_HEADERS = {
    "der": ("Name", "DER name"),
    "aggregation": ("Aggregation name", "DERA"),
    "account": ("Account number", "EDC account number", "EDC acct number"),
    "pnode": ("Pnode id", "Pricing point"),
    "edc": ("Utility",),
    "zip_code": ("ZIP",),
}
_HEADERS = {DER_ID: ()} | {
    header: (column.field.label, column.field.heading, *_OTHER_HEADERS.get(header, ()))
    for header, column in COLUMNS.items()
}
_TYPED_READERS: dict[FieldKind, Callable[[InputTable, str], Sequence[Any]]] = {
    FieldKind.WHOLE: InputTable.integers,
    FieldKind.NUMBER: InputTable.numbers,
    FieldKind.FRACTION: InputTable.fractions,
    FieldKind.MONEY: InputTable.decimals,
    FieldKind.DAY: InputTable.dates,
    FieldKind.FLAG: InputTable.flags,
}


def read_portfolio(path: Path, *, day_first: bool | None, progress: Progress) -> PortfolioSheet:
    progress.report(f"Reading {path.name}")
    table = read_table(path, _HEADERS, required=["der"], day_first=day_first)
    if not 0 < len(table) <= MOST_ROWS:
        cause = f"it has {counted(len(table), 'row')} under its headers"
        raise FileError(table.name, cause, f"Give it one row for each DER, and at most {MOST_ROWS:,}.")
    values: dict[str, Sequence[Any]] = {}
    for done, header in enumerate(table.headers):
        progress.report(f"Reading {path.name}", done, len(table.headers))
        values[header] = table.integers(header) if header == DER_ID else _read_column(table, COLUMNS[header])
    if "" in values["der"]:
        raise table.error(
            values["der"].index(""), "der", "the DER has no name", "Name it, or remove the row."
        )
    of_ders = {column.field.name: values[header] for header, column in _present(values) if column.kind is DER}
    ids = {"id": [der_id or 0 for der_id in values[DER_ID]]} if DER_ID in values else {}
    aggregation_names = _one_spelling(values["aggregation"]) if "aggregation" in values else None
    return PortfolioSheet(
        name=table.name,
        rows=table.rows,
        ders=build_records(DER, len(table), of_ders | ids),
        fields=list(of_ders),
        aggregation_names=aggregation_names,
        aggregations=_aggregation_values(table, values, aggregation_names or ()),
        warnings=[*table.warnings, *_unknown_columns(table)],
        day_order_in_doubt=table.day_order_in_doubt,
    )


def _present(values: dict[str, Sequence[Any]]) -> list[tuple[str, SheetColumn]]:
    return [(header, column) for header, column in COLUMNS.items() if header in values]


def _read_column(table: InputTable, column: SheetColumn) -> Sequence[Any]:
    field = column.field
    typed_reader = _TYPED_READERS.get(field.kind)
    text_reader = InputTable.accounts if field.kind is FieldKind.ACCOUNT else InputTable.texts
    cells = (typed_reader or text_reader)(table, column.header)

    def convert(cell: Any) -> Any:
        try:
            if not typed_reader:
                return (
                    None
                    if cell == "" and column.kind is AGGREGATION
                    else parse_value(column.kind, field, cell)
                )
            if isinstance(cell, date) and cell >= _NO_END:
                return None
            check_value(field, cell)
        except InputError as error:
            raise file_error(table.name, table.rows[cells.index(cell)], error) from None
        return cell

    return convert_distinct(cells, convert)


def _one_spelling(names: Sequence[str | None]) -> list[str]:
    """`Valley Flex` and `valley flex` are one aggregation, spelled as first met."""
    spellings: dict[str, str] = {}
    return convert_distinct(names, lambda name: spellings.setdefault(name.casefold(), name) if name else "")


def _aggregation_values(
    table: InputTable, values: dict[str, Sequence[Any]], aggregation_names: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """An aggregation's fields may be on any or all of its rows, but must agree."""
    given: dict[str, dict[str, Any]] = {
        aggregation_name: {} for aggregation_name in aggregation_names if aggregation_name
    }
    for header, column in _present(values):
        if column.kind is not AGGREGATION or header == "aggregation":
            continue
        for index, (aggregation_name, value) in enumerate(
            zip(aggregation_names, values[header], strict=False)
        ):
            if (
                aggregation_name
                and value is not None
                and given[aggregation_name].setdefault(header, value) != value
            ):
                earlier = given[aggregation_name][header]
                cause = f"{aggregation_name} has {value} here but {earlier} on an earlier row"
                raise table.error(index, header, cause, "Give an aggregation the same value on every row.")
    return given


def _unknown_columns(table: InputTable) -> list[str]:
    if not table.unknown_headers:
        return []
    return [f"These columns are not in the template and were left out: {listed(table.unknown_headers, 12)}."]
