"""Writes the portfolio as a spreadsheet that can be edited and imported again."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from derdesk.files.atomic_write import save_bytes
from derdesk.files.spreadsheets import Sheet, save_table, write_sheet
from derdesk.market.labels import label
from derdesk.market.portfolio import Der
from derdesk.market.records.columns import COLUMNS, DER_ID, SHEET_HEADERS, SheetColumn
from derdesk.market.records.der_fields import DER, SHARED_FIELDS
from derdesk.market.records.fields import TEXT_KINDS, FieldKind, RecordField
from derdesk.market.records.formatting import to_cell_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.zones import ZONES

_ROWS_WITH_DROP_DOWNS = 200_000
_IN_ORDER = {header: COLUMNS[header] for header in SHEET_HEADERS if header != DER_ID}


def column_values(portfolio: Portfolio, ders: Sequence[Der], column: SheetColumn) -> list[Any]:
    """One column's value for each DER.

    None for an aggregation's field where the DER is in none.
    """
    name = column.field.name
    if column.kind is DER:
        return [getattr(der, name) for der in ders]
    by_aggregation = {
        aggregation_id: getattr(aggregation, name)
        for aggregation_id, aggregation in portfolio.aggregations_by_id.items()
    }
    return [by_aggregation.get(der.aggregation_id or 0) for der in ders]


def portfolio_sheet(portfolio: Portfolio, ders: Sequence[Der]) -> Sheet:
    """The portfolio as a sheet with a row for each DER.

    Its `der_id` column lets a DER be renamed and still be known.
    """
    columns = {
        header: [to_cell_value(each.field, value) for value in column_values(portfolio, ders, each)]
        for header, each in COLUMNS.items()
    }
    columns[DER_ID] = [der.id for der in ders]
    return Sheet("DERs", SHEET_HEADERS, zip(*(columns[header] for header in SHEET_HEADERS), strict=True))


def save_portfolio(path: Path, sheet: Sheet) -> None:
    """Save the portfolio's sheet as Excel or CSV.

    A workbook gets drop-downs and a sheet that explains the columns.
    """
    if path.suffix.lower() != ".xlsx":
        save_table(path, sheet)
        return
    import xlsxwriter

    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"constant_memory": True}) as workbook:
        worksheet = write_sheet(workbook, sheet, path)
        write_sheet(workbook, Sheet("Guide", ["Column", "What it is", "How to write it"], _guide()), path)
        lists = {
            column.header: options for column in _IN_ORDER.values() if (options := _options(column.field))
        }
        rows = range(max(map(len, lists.values())))
        cells = ([options[row] if row < len(options) else None for options in lists.values()] for row in rows)
        write_sheet(workbook, Sheet("Lists", [f"{header} choices" for header in lists], cells), path).hide()
        _add_drop_downs(workbook, worksheet, lists)
    save_bytes(path, data.getvalue())


def _add_drop_downs(workbook: Any, worksheet: Any, lists: dict[str, list[str]]) -> None:
    from xlsxwriter.utility import xl_range_abs

    as_text, as_day = (workbook.add_format({"num_format": pattern}) for pattern in ("@", "yyyy-mm-dd"))
    for header, column in _IN_ORDER.items():
        index, field = SHEET_HEADERS.index(header), column.field
        # Text cells keep an account's leading zeros, and stop Excel from reading 48819:80 as a time.
        if field.kind in (*TEXT_KINDS, FieldKind.FACTORS, FieldKind.DAY):
            width = 32 if header in ("aggregation", "der", "address") else max(len(header) + 4, 14)
            worksheet.set_column(index, index, width, as_day if field.kind is FieldKind.DAY else as_text)
        rule = {
            "validate": "any",
            "input_title": field.heading[:32],
            "input_message": _describe_format(field)[:255],
        }
        if header in lists:
            place = list(lists).index(header)
            rule |= {
                "validate": "list",
                "source": f"=Lists!{xl_range_abs(1, place, len(lists[header]), place)}",
            }
        if field.kind in (FieldKind.MARKETS, FieldKind.PROGRAMS):  # their lists are only the usual entries
            rule["error_type"] = "information"
        worksheet.data_validation(1, index, _ROWS_WITH_DROP_DOWNS, index, rule)


def _options(field: RecordField) -> list[str]:
    if field.choices:
        return [member.value for member in field.choices]
    return {
        FieldKind.ZONE: list(ZONES),
        FieldKind.FLAG: ["yes", "no"],
        FieldKind.PROGRAMS: ["nem", "nem_all_in", "purpa", "emergency_dr"],
        FieldKind.MARKETS: ["energy", "energy; capacity", "energy; sr; secr", "capacity", "sr", "regulation"],
    }.get(field.kind, [])


def _describe_format(field: RecordField) -> str:
    if field.choices:
        return "; ".join(f"{member.value} ({label(member)})" for member in field.choices)
    usual = {FieldKind.DAY: "A date", FieldKind.FLAG: "yes or no", FieldKind.FRACTION: "Such as 85%"}.get(
        field.kind, ""
    )
    return ". ".join(part for part in (field.hint, usual) if part)


def _guide() -> Iterator[list[str]]:
    for header, column in _IN_ORDER.items():
        shared = " (the site's: give it on any or all of its rows)" if header in SHARED_FIELDS else ""
        if column.kind is not DER and header != "aggregation":
            shared = " (the same for a whole aggregation)"
        yield [header, column.field.heading + shared, _describe_format(column.field)]
    yield [DER_ID, "DER Desk's number for the DER", "Leave it as it is, and empty on a new row"]
