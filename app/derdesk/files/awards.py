"""Reads a file of awards: a row for each aggregation, hour, market and product."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import TypeVar

from derdesk.base.errors import FileError, InputError
from derdesk.files.hourly_tables import TIME_HEADERS, read_spans
from derdesk.files.tables.reader import header_key, read_table
from derdesk.market.clock import HOUR
from derdesk.market.offers.awards import AwardProduct

T = TypeVar("T")

_HEADERS = {
    "Aggregation": ("aggregation name", "DERA", "location"),
    "date": TIME_HEADERS["date"],
    "hour_ending": TIME_HEADERS["hour_ending"],
    "Market": (),
    "Product": ("service",),
    "MW": ("award MW", "cleared MW", "assigned MW"),
    "Price": ("price $/MWh", "price $", "$/MWh", "LMP", "clearing price"),
}
_DAY_AHEAD = {"da": True, "dayahead": True, "rt": False, "realtime": False}
_PRODUCTS = {product.value: product for product in AwardProduct} | {
    "synchronizedreserve": AwardProduct.SR,
    "syncreserve": AwardProduct.SR,
    "secondaryreserve": AwardProduct.SECR,
    "reg": AwardProduct.REGULATION,
}
MOST_ROWS = 500_000


@dataclass(frozen=True, slots=True)
class AwardRow:
    """One hour's award, as the file gives it."""

    row: int
    aggregation: str
    start: datetime
    day_ahead: bool
    product: AwardProduct
    mw: float
    price: Decimal | None


@dataclass(frozen=True)
class AwardsFile:
    """The rows that could be read, and what is wrong with the others."""

    rows: list[AwardRow]
    problems: list[FileError]
    warnings: list[str]


def read_awards(path: Path, *, day_first: bool | None = None) -> AwardsFile:
    table = read_table(path, _HEADERS, day_first=day_first)
    titles = {"date": "Day", "hour_ending": "Hour ending"}
    if missing := [titles.get(name, name) for name in _HEADERS if name != "Price" and not table.has(name)]:
        cure = "It needs Aggregation, Day, Hour ending, Market, Product and MW."
        raise FileError(table.name, f"there is no column named {' or '.join(missing)}", cure)
    if not 0 < len(table) <= MOST_ROWS:
        raise FileError(table.name, f"it holds {len(table):,} rows", f"Give from 1 to {MOST_ROWS:,}.")
    names, markets, products = (table.texts(name) for name in ("Aggregation", "Market", "Product"))
    series = [
        (name.casefold(), header_key(market), header_key(product))
        for name, market, product in zip(names, markets, products, strict=True)
    ]
    found = AwardsFile([], [], table.warnings)
    figures = zip(read_spans(table, series), table.numbers("MW"), table.decimals("Price"), strict=True)
    for index, (span, mw, price) in enumerate(figures):
        row = table.rows[index]
        try:
            day_ahead = _choose(_DAY_AHEAD, markets[index], "market")
            product = _choose(_PRODUCTS, products[index], "product")
        except InputError as error:
            cure = "Write DA or RT, and Energy, SR, SECR or Regulation."
            found.problems.append(FileError(table.name, str(error), cure, row=row))
            continue
        if span and mw is None:
            found.problems.append(table.error(index, "MW", "there is no figure", "Write 0 if none cleared."))
        elif span and mw is not None:
            starts = (span[0] + hours * HOUR for hours in range((span[1] - span[0]) // HOUR))
            found.rows.extend(AwardRow(row, names[index], at, day_ahead, product, mw, price) for at in starts)
    if table.unknown_headers:
        found.warnings.append(f"These columns were not read: {', '.join(table.unknown_headers)}.")
    return found


def _choose(choices: Mapping[str, T], text: str, noun: str) -> T:
    if header_key(text) not in choices:
        raise InputError(f"{text[:40]!r} is not a {noun}")
    return choices[header_key(text)]
