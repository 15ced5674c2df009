"""A table for PDF reports that repeats its headings on each page, in time proportional to its rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Number

from reportlab.platypus import Flowable, KeepInFrame

from derdesk.files.pdf_text import RULE, TINT, text, text_width
from derdesk.market.display import show_value

_SIZE = 8.0
_PAD_X, _PAD_Y = 4.0, 2.5
_TALLEST_CELL = 380.0


@dataclass(frozen=True)
class _Row:
    cells: list[Flowable]
    heights: list[float]

    @property
    def height(self) -> float:
        return max(self.heights) + 2 * _PAD_Y


class PagedTable(Flowable):
    """A table that splits across pages and repeats its headings.

    reportlab's own table measures every remaining row again at each page break.
    """

    def __init__(self, header: _Row | None, rows: list[_Row], widths: list[float]) -> None:
        super().__init__()
        self._header, self._rows, self._widths = header, rows, widths
        self._lines = [header, *rows] if header else rows
        self.width, self.height = sum(widths), sum(row.height for row in self._lines)

    def wrap(self, aW: float, aH: float) -> tuple[float, float]:
        return self.width, self.height

    def split(self, aW: float, aH: float) -> list[Flowable]:
        room = aH - (self._header.height if self._header else 0)
        for count, row in enumerate(self._rows):
            room -= row.height
            if room < 0:
                parts = (self._rows[:count], self._rows[count:]) if count else ()
                return [PagedTable(self._header, part, self._widths) for part in parts]
        return [self]

    def draw(self) -> None:
        canvas, top = self.canv, self.height
        canvas.setStrokeColor(RULE)
        canvas.setLineWidth(0.3)
        for row in self._lines:
            if row is self._header:
                canvas.setFillColor(TINT)
                canvas.rect(0, top - row.height, self.width, row.height, stroke=0, fill=1)
            left = 0.0
            for cell, height, width in zip(row.cells, row.heights, self._widths, strict=True):
                cell.drawOn(canvas, left + _PAD_X, top - _PAD_Y - height)
                left += width
            top -= row.height
            canvas.line(0, top, self.width, top)


def table(
    headers: Sequence[str], rows: Sequence[Sequence[object]], decimals: Sequence[int | None], width: float
) -> PagedTable:
    shown = [[show_value(cell, places) for cell, places in zip(row, decimals, strict=True)] for row in rows]
    right = [any(map(_is_number, column)) for column in zip(headers, *rows, strict=True)]
    widths = _share_width([_natural_width(column) for column in zip(headers, *shown, strict=True)], width)

    def line(cells: Sequence[str], bold: bool = False) -> _Row:
        made = [text(cell, _SIZE, bold=bold, right=flush) for cell, flush in zip(cells, right, strict=True)]
        return _measure(made, widths)

    return PagedTable(line(headers, bold=True), [line(cells) for cells in shown], widths)


def unheaded_table(rows: Sequence[Sequence[Flowable]], widths: list[float]) -> PagedTable:
    return PagedTable(None, [_measure(cells, widths) for cells in rows], widths)


def _is_number(cell: object) -> bool:
    return isinstance(cell, Number) and not isinstance(cell, bool)


def _natural_width(column: Sequence[str]) -> float:
    """A heading may wrap between its words."""
    header, *cells = column
    return 2 * _PAD_X + 1 + max(text_width(words, _SIZE) for words in {"", *header.split(), *cells})


def _share_width(natural: list[float], width: float) -> list[float]:
    """Narrow columns keep their width, and the wide ones wrap."""
    spare = width - sum(natural)
    if spare >= 0:
        return [column + spare / len(natural) for column in natural]
    widest = width
    for index, column in enumerate(sorted(natural)):
        widest = width / (len(natural) - index)
        if column > widest:
            break
        width -= column
    return [min(column, widest) for column in natural]


def _measure(cells: Sequence[Flowable], widths: Sequence[float]) -> _Row:
    row = _Row([], [])
    for cell, width in zip(cells, widths, strict=True):
        height = cell.wrap(width - 2 * _PAD_X, _TALLEST_CELL)[1]
        if height > _TALLEST_CELL:  # a row cannot span pages, so its type shrinks
            cell, height = _Shrunk(cell, width - 2 * _PAD_X), _TALLEST_CELL
        row.cells.append(cell)
        row.heights.append(height)
    return row


class _Shrunk(Flowable):
    def __init__(self, cell: Flowable, width: float) -> None:
        super().__init__()
        self._frame = KeepInFrame(width, _TALLEST_CELL, [cell], mode="shrink")
        self.width = width

    def draw(self) -> None:
        height = self._frame.wrapOn(self.canv, self.width, _TALLEST_CELL)[1]
        self._frame.drawOn(self.canv, 0, _TALLEST_CELL - height)
