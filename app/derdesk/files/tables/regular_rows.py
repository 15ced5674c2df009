"""What the quick ways through a large file share: the columns that they give, and which hold decimals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from derdesk.files.tables.grid import PARSED, Codes, ColumnBuilder
from derdesk.market.readings import Floats, Integers

_PLAIN_NUMBER = re.compile(r"-?\d*\.?\d+")
_MAY_BE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True)
class SplitColumn:
    """One column of a run of rows. Row `i` holds `texts[places[i]]`, or the one text if there are no places.

    A column of decimals has `numbers`, and then `places` are only for the rows in `odd`, which hold none.
    """

    texts: Sequence[str] = ()
    places: Codes | None = None
    numbers: Floats | None = None
    odd: Integers | None = None

    def add_to(self, builder: ColumnBuilder, row: int, count: int) -> None:
        codes = builder.encode(self.texts)
        if self.places is not None:
            codes = codes.take(self.places)
        if self.numbers is not None:
            texts, codes = codes, np.full(1 if self.odd is None else count, PARSED, np.int32)
            if self.odd is not None:
                codes[self.odd] = texts
        builder.add(row, np.broadcast_to(codes, count), self.numbers)


@dataclass(frozen=True)
class RegularRows:
    """A run of like-shaped rows, split into columns."""

    count: int
    columns: Sequence[SplitColumn]


def holds_decimals(cells: Sequence[str], delimiter: str) -> bool:
    """Plain numbers whose point can only be a decimal point."""
    return all(map(_PLAIN_NUMBER.fullmatch, cells)) and any(
        "." in cell and (delimiter == "," or not _MAY_BE_THOUSANDS.fullmatch(cell)) for cell in cells
    )
