"""Reads Data Miner's exports (CSV or Excel) and its saved JSON replies."""

from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import UTC
from pathlib import Path
from typing import Any

from derdesk.base.errors import FileError
from derdesk.files.portfolio.pnode_list import read_pnodes
from derdesk.files.tables.reader import InputTable, read_table
from derdesk.files.tables.source import MAX_UNPACKED_BYTES, SPLIT_IT, InputFile
from derdesk.market.price_rows import (
    EVENT_END,
    EVENT_START,
    LMP_COLUMNS,
    START,
    BadRowError,
    PriceRowParser,
    Row,
    parse_reply,
)
from derdesk.market.prices import PriceBatch

MOST_ROWS = 2_000_000

_TIMES = {name: name.replace("_utc", "_ept") for name in (START, EVENT_START, EVENT_END)}
_PRICES = (
    *(name for names in LMP_COLUMNS.values() for name in names),
    "mcp",
    "mcp_capped",
    "reg_ccp",
    "reg_pcp",
)
_TEXTS = ("pnode_name", "service", "locale", "synchronized_sub_zone")
_WHOLE = ("pnode_id", "version_nbr")
_TELLING = (*(names[0] for names in LMP_COLUMNS.values()), "mcp", EVENT_START, _TIMES[EVENT_START])
_HEADERS = (*_TIMES, *_WHOLE, *_PRICES, *_TIMES.values(), *_TEXTS, "row_is_current", "pnode_subtype")
_UNVERIFIED_ONLY = ("occ_check", "ref_caseid_used_multi_interval")
_FEEDS_READ = (
    "The feeds that are read are da_hrl_lmps, rt_hrl_lmps, rt_fivemin_hrl_lmps, rt_unverified_fivemin_lmps, "
    "da_reserve_market_results, reserve_market_results, sync_reserve_events and pnode. "
    "Export one of those, with all its columns."
)
_EXPORT_AGAIN = "Export it again from Data Miner, with all its columns."


def read_prices(path: Path, *, pnodes: Collection[int] = (), day_first: bool | None = None) -> PriceBatch:
    """Read a file of prices.

    With `pnodes`, the LMPs of all others are passed over.
    """
    source, name = InputFile.of_path(path), path.name.lower()

    # The columns of the real-time feeds are alike, so the export's own name is the best clue to its feed.
    # Only the unverified feed has columns of its own.
    def make_parser(has_column: Callable[[str], bool]) -> PriceRowParser:
        is_unverified = any(map(has_column, _UNVERIFIED_ONLY))
        minutes = 5 if is_unverified or "fivemin" in name else None
        return PriceRowParser(minutes, pnodes, verified=not (is_unverified or "unverified" in name))

    head = source.read(20_000)
    if head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"{", b"[")):
        gathered = make_parser(lambda column: f'"{column}"'.encode() in head)
        warnings = _read_reply(source, gathered)
    else:
        table = read_table(path, (*_HEADERS, *_UNVERIFIED_ONLY), day_first=day_first)
        if table.has("pnode_subtype") and not any(map(table.has, _TELLING)):
            return PriceBatch(pnodes=read_pnodes(path, day_first=day_first))
        gathered = make_parser(table.has)
        warnings = _read_price_table(table, gathered)
    batch = gathered.batch()
    if batch.is_empty:
        cause = "it holds no prices" + (" for the pnodes asked for" if pnodes else "")
        raise FileError(path.name, cause, " ".join([*batch.warnings, "Check what was exported."]))
    batch.warnings = [f"{path.name}: {warning}" for warning in (*warnings, *batch.warnings)]
    return batch


def _read_reply(source: InputFile, gathered: PriceRowParser) -> list[str]:
    source.refuse_above(MAX_UNPACKED_BYTES)
    try:
        rows, total = parse_reply(source.read())
        gathered.take(rows)
    except BadRowError as error:
        cure = _EXPORT_AGAIN if any(name in rows[error.index] for name in _TELLING) else _FEEDS_READ
        raise FileError(source.name, str(error), cure, row=error.index + 1) from error
    except ValueError as error:
        raise FileError(source.name, f"it is not a reply of Data Miner's ({error})", _EXPORT_AGAIN) from error
    return [f"It is one page, with {len(rows):,} of the {total:,} rows."] if total > len(rows) else []


def _read_price_table(table: InputTable, gathered: PriceRowParser) -> list[str]:
    if not any(map(table.has, _TELLING)):
        raise FileError(
            table.name,
            "it is from a feed that is not read: it has no column total_lmp_da, total_lmp_rt or mcp",
            _FEEDS_READ,
        )
    if len(table) > MOST_ROWS:
        raise FileError(table.name, f"it has more than {MOST_ROWS:,} rows, which is the limit", SPLIT_IT)
    try:
        gathered.take(_rows(table))
    except BadRowError as error:
        raise FileError(
            table.name, str(error), "Correct it, or export it again.", row=table.rows[error.index]
        ) from error
    return table.warnings


def _rows(table: InputTable) -> Iterator[Row]:
    columns: dict[str, Sequence[Any]] = {}
    for names, read in (
        (_PRICES, table.decimals),
        (_TEXTS, table.texts),
        (_WHOLE, table.integers),
        (("row_is_current",), table.flags),
    ):
        columns |= {name: read(name) for name in names if table.has(name)}
    for utc, ept in _TIMES.items():
        if table.has(utc):
            columns[utc] = table.instants(utc, UTC)
        elif table.has(ept):  # repeats in autumn, so the order of each series' rows must tell
            series = zip(*map(table.texts, (*_WHOLE, "service", "locale")), strict=True)
            columns[utc] = table.instants(ept, within=list(series))
    return (dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True))
