"""The quick way through a large file: pyarrow splits each run of regular rows.

Arrays are taken from pyarrow's buffers, because its own conversions load pandas, which costs half a second.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow
from pyarrow import csv

from derdesk.files.tables.grid import ColumnBuilder

_PLAIN_NUMBER = re.compile(r"-?\d*\.?\d+")
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def add_regular_rows(
    piece: bytes, delimiter: str, recent: Sequence[Sequence[str]], builders: Sequence[ColumnBuilder], row: int
) -> int:
    """Add `piece` from `row` on, if its rows are shaped like the `recent` ones. Returns how many, or 0."""
    width = len(recent[-1])
    if not width or delimiter.encode() + b' "' in piece[:4096]:
        return 0
    alike = [cells for cells in recent[len(recent) // 2 :] if len(cells) == width]
    decimal = [_holds_decimals(cells, delimiter) for cells in zip(*alike, strict=True)]
    columns = _split(piece, delimiter, decimal) or _split(piece, delimiter, [False] * width)
    if columns is None:
        return 0
    for builder, column, is_decimal in zip(builders, columns, decimal, strict=False):
        first = row
        for chunk in column.chunks:
            if is_decimal and chunk.type == pyarrow.float64():
                builder.add(first, _view(chunk, np.float64).copy())
            else:
                codes = builder.encode(chunk.dictionary.to_pylist())
                builder.add(first, codes.take(_view(chunk.indices, np.int32)))
            first += len(chunk)
    return len(columns[0])


def _holds_decimals(cells: Sequence[str], delimiter: str) -> bool:
    """Plain numbers whose point can only be a decimal point."""
    return all(map(_PLAIN_NUMBER.fullmatch, cells)) and any(
        "." in cell and (delimiter == "," or not _MAY_BE_THOUSANDS.fullmatch(cell)) for cell in cells
    )


def _split(piece: bytes, delimiter: str, decimal: Sequence[bool]) -> list[Any] | None:
    text = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    types = {str(index): pyarrow.float64() if flag else text for index, flag in enumerate(decimal)}
    quoted = b'"' in piece
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(piece),
            csv.ReadOptions(column_names=list(types), block_size=len(piece) // 2 + (1 << 16)),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted),
            csv.ConvertOptions(column_types=types, null_values=[]),
        )
    except pyarrow.ArrowInvalid:
        return None
    if quoted and table.num_rows < piece.count(b"\n"):
        return None  # cells that span lines get the careful reading
    numbers = (
        chunk for column, flag in zip(table.columns, decimal, strict=True) if flag for chunk in column.chunks
    )
    return table.columns if all(np.isfinite(_view(chunk, np.float64)).all() for chunk in numbers) else None


def _view(array: Any, dtype: type[np.generic]) -> Any:
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]
