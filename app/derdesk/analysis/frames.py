"""Builds DataFrames whose columns and dtypes are fixed, whatever the rows hold."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import pandas as pd

from derdesk.base.serialization import plain
from derdesk.market.readings import Floats
from derdesk.market.records.fields import FieldKind, RecordField

TEXT, NUMBER, WHOLE, FLAG, NESTED = "str", "float64", "Int64", "boolean", "object"
DAY, INSTANT = "datetime64[us]", "datetime64[us, America/New_York]"

_DTYPES = {
    FieldKind.WHOLE: WHOLE,
    FieldKind.FLAG: FLAG,
    FieldKind.DAY: DAY,
    **dict.fromkeys((FieldKind.NUMBER, FieldKind.FRACTION, FieldKind.MONEY), NUMBER),
    **dict.fromkeys((FieldKind.MARKETS, FieldKind.FACTORS, FieldKind.METHODS, FieldKind.REMARKS), NESTED),
}


def dtype_of(field: RecordField) -> str:
    return _DTYPES.get(field.kind, TEXT)


def build_frame(dtypes: Mapping[str, str], rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """A column for each of `dtypes`. Apart from times and days, values are as the commands' JSON has them."""
    listed = list(rows)
    return pd.DataFrame(
        {name: pd.Series([_cell(row[name]) for row in listed], dtype=dtype) for name, dtype in dtypes.items()}
    )


def _cell(value: Any) -> Any:
    return value if isinstance(value, date) else plain(value)


def build_load_frame(kw: Floats, accounts: Sequence[str], starts: pd.DatetimeIndex) -> pd.DataFrame:
    """From a row of kW for each account."""
    return pd.DataFrame(kw.T, index=starts, columns=pd.Index(list(accounts), dtype=TEXT, name="account"))
