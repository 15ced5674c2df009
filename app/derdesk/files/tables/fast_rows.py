"""The quick way through a large file: pyarrow splits each run of regular rows.

Arrays are taken from pyarrow's buffers, because its own conversions load pandas, which costs half a second.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow
from pyarrow import csv

from derdesk.files.tables.grid import ColumnBuilder, look_up

_PLAIN_NUMBER = re.compile(r"-?\d*\.?\d+")
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
_TEXT = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
_DECIMAL = pyarrow.float64()
# One of those two, or the text that every cell seems to hold: checking that is quicker than hashing each.
_Kind = Any


@dataclass(frozen=True)
class RegularRows:
    """A run of like-shaped rows that pyarrow has split into columns."""

    columns: Sequence[Any]
    kinds: Sequence[_Kind]

    def __len__(self) -> int:
        return len(self.columns[0])

    def add_to(self, builders: Sequence[ColumnBuilder], row: int) -> None:
        for builder, column, kind in zip(builders, self.columns, self.kinds, strict=False):
            _add_column(builder, column, kind, row)


def split_regular_rows(piece: bytes, delimiter: str, recent: Sequence[Sequence[str]]) -> RegularRows | None:
    """Split a piece of a file into columns with pyarrow.

    None unless the rows of `piece` are shaped like the `recent` ones. Any thread may call it.
    """
    width = len(recent[-1]) if recent else 0
    if not width or delimiter == " " or delimiter.encode() + b' "' in piece[:4096]:
        return None
    alike = [cells for cells in recent[len(recent) // 2 :] if len(cells) == width]
    last_row = piece[-4096:].rstrip(b"\r\n").rpartition(b"\n")[2].split(delimiter.encode())
    kinds = [_kind(cells, last_row, delimiter) for cells in zip(*alike, strict=True)]
    for attempt in (kinds, [_TEXT if isinstance(kind, bytes) else kind for kind in kinds], [_TEXT] * width):
        if columns := _split(piece, delimiter, attempt):
            return RegularRows(columns, attempt)
    return None


def _kind(cells: Sequence[str], last_row: Sequence[bytes], delimiter: str) -> _Kind:
    if _holds_decimals(cells, delimiter):
        return _DECIMAL
    first = cells[0].encode()
    return first if first and len(set(cells)) == 1 and first in last_row else _TEXT


def _add_column(builder: ColumnBuilder, column: Any, kind: _Kind, row: int) -> None:
    if isinstance(kind, bytes):
        builder.add(row, np.broadcast_to(builder.encode([kind.decode()]), len(column)))
        return
    for chunk in column.chunks:
        if kind is _DECIMAL:
            builder.add(row, _view(chunk, np.float64).copy())
        else:
            codes = builder.encode(chunk.dictionary.to_pylist())
            builder.add(row, look_up(codes, _view(chunk.indices, np.int32)))
        row += len(chunk)


def _holds_decimals(cells: Sequence[str], delimiter: str) -> bool:
    """Plain numbers whose point can only be a decimal point."""
    return all(map(_PLAIN_NUMBER.fullmatch, cells)) and any(
        "." in cell and (delimiter == "," or not _MAY_BE_THOUSANDS.fullmatch(cell)) for cell in cells
    )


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
    pairs = zip(table.columns, kinds, strict=True)
    return (
        table.columns
        if all(_is_of(chunk, kind) for column, kind in pairs for chunk in column.chunks)
        else None
    )


def _is_of(chunk: Any, kind: _Kind) -> bool:
    if isinstance(kind, bytes):
        return bool(chunk.buffers()[1].to_pybytes()[: len(kind) * len(chunk)] == kind * len(chunk))
    return kind is _TEXT or bool(np.isfinite(_view(chunk, np.float64)).all())


def _view(array: Any, dtype: type[np.generic]) -> Any:
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]
