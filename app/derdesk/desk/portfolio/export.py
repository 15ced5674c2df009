"""The portfolio as a file or as rows, and the empty template."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from derdesk.base.errors import FileError
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import portfolio
from derdesk.files.portfolio.writer import column_values, portfolio_sheet, save_portfolio
from derdesk.market.portfolio import Der
from derdesk.market.records.columns import COLUMNS, DER_ID
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import SITE
from derdesk.market.sites import Site


def export_portfolio(desk: Desk, path: Path, ders: Sequence[Der] | None = None) -> int:
    """Save the portfolio to a file: all DERs unless some are given. Returns how many were written."""
    _require_spreadsheet(path)
    records = portfolio(desk)
    chosen = records.ders if ders is None else ders
    save_portfolio(path, portfolio_sheet(records, chosen))
    return len(chosen)


def save_template(path: Path) -> None:
    _require_spreadsheet(path)
    save_portfolio(path, portfolio_sheet(Portfolio(), []))


def _require_spreadsheet(path: Path) -> None:
    if path.suffix.lower() not in (".xlsx", ".csv"):
        raise FileError(path, "its name does not say what kind of file to write", "End it in .xlsx or .csv.")


def der_rows(records: Portfolio, ders: Sequence[Der]) -> list[dict[str, Any]]:
    """DERs as rows, keyed by the spreadsheet's column names."""
    columns = [column_values(records, ders, column) for column in COLUMNS.values()]
    rows = zip(*columns, (der.id for der in ders), strict=True)
    return [dict(zip((*COLUMNS, DER_ID), row, strict=True)) for row in rows]


def site_row(records: Portfolio, site: Site) -> dict[str, Any]:
    """A site's id and fields, its customer's name, and what its rows disagreed about."""
    customer = records.customer_of(site.id)
    return {
        "id": site.id,
        **{name: getattr(site, name) for name in SITE.fields},
        "customer": customer.name if customer else None,
        "conflicts": dict(site.conflicts),
    }
