"""The quick way through a large file: pyarrow splits each run of regular rows.

Arrays are taken from pyarrow's buffers, because its own conversions load pandas, which costs half a second.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow
from pyarrow import csv

from derdesk.files.tables.regular_rows import RegularRows, SplitColumn, holds_decimals

_TEXT = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
_DECIMAL = pyarrow.float64()
# One of those two, or the text that every cell seems to hold: checking that is quicker than hashing each.
_Kind = Any


def split_regular_rows(piece: bytes, delimiter: str, recent: Sequence[Sequence[str]]) -> RegularRows | None:
    """Split a piece of a file into columns with pyarrow.

    None unless its rows are shaped like the `recent` ones, given column by column. Any thread may call it.
    """
    if delimiter.encode() + b' "' in piece[:4096]:
        return None
    last_row = piece[-4096:].rstrip(b"\r\n").rpartition(b"\n")[2].split(delimiter.encode())
    kinds = [_kind(cells, last_row, delimiter) for cells in recent]
    unsure = [_TEXT if isinstance(kind, bytes) else kind for kind in kinds]
    for attempt in (kinds, unsure, [_TEXT] * len(kinds)):
        if columns := _split(piece, delimiter, attempt):
            return RegularRows(len(columns[0]), list(map(_convert, columns, attempt)))
    return None


def _kind(cells: Sequence[str], last_row: Sequence[bytes], delimiter: str) -> _Kind:
    if holds_decimals(cells, delimiter):
        return _DECIMAL
    first = cells[0].encode()
    return first if first and len(set(cells)) == 1 and first in last_row else _TEXT


def _convert(column: Any, kind: _Kind) -> SplitColumn:
    if isinstance(kind, bytes):
        return SplitColumn([kind.decode()])
    if kind is _DECIMAL:
        return SplitColumn(numbers=_view(column, np.float64))
    return SplitColumn(column.dictionary.to_pylist(), _view(column.indices, np.int32))


def _split(piece: bytes, delimiter: str, kinds: Sequence[_Kind]) -> list[Any] | None:
    """None unless every column is of its kind."""
    types = {
        str(i): pyarrow.binary(len(kind)) if isinstance(kind, bytes) else kind for i, kind in enumerate(kinds)
    }
    quoted = b'"' in piece
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(piece),
            csv.ReadOptions(column_names=list(types), block_size=len(piece) + 1, use_threads=False),
            csv.ParseOptions(
                delimiter=delimiter,
                quote_char='"' if quoted else False,
                ignore_empty_lines=False,
                newlines_in_values=quoted,
            ),
            csv.ConvertOptions(column_types=types, null_values=[], check_utf8=not piece.isascii()),
            # pyarrow's own pool takes more fresh memory, which is slow on a virtual machine.
            memory_pool=pyarrow.system_memory_pool(),
        )
    except pyarrow.ArrowInvalid:
        return None
    if quoted and table.num_rows < piece.count(b"\n"):
        return None  # cells that span lines get the careful reading
    columns = [each.chunk(0) if each.num_chunks == 1 else each.combine_chunks() for each in table.columns]
    return columns if all(map(_is_of, columns, kinds)) else None


def _is_of(chunk: Any, kind: _Kind) -> bool:
    if isinstance(kind, bytes):
        return bool(chunk.buffers()[1].to_pybytes()[: len(kind) * len(chunk)] == kind * len(chunk))
    return kind is _TEXT or bool(np.isfinite(_view(chunk, np.float64)).all())


def _view(array: Any, dtype: type[np.generic]) -> Any:
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]
