"""How a table's rows look, and how its columns share the width."""

from collections.abc import Iterable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPalette, QResizeEvent
from PySide6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem, QTableView

from derdesk.ui.theme import theme
from derdesk.ui.widgets.table_model import Index

ROW_HEIGHT = 26
# No column asks for more than the widest, and one that stretches is not squeezed below the narrowest.
WIDEST = 380
_NARROWEST = 140


def share_width(wanted: Sequence[int], stretching: Sequence[int], room: int) -> list[int]:
    """Stretching columns give up width when it is short, and take what is spare if they can use it."""
    spare = room - sum(wanted)
    if spare < 0:
        weights = {index: max(wanted[index] - _NARROWEST, 0) for index in stretching}
        spare = max(spare, -sum(weights.values()))
    else:
        # A short name stretched across a wide screen would be far from the figures beside it.
        takers = [index for index in stretching if wanted[index] >= WIDEST or index == len(wanted) - 1]
        weights = dict.fromkeys(takers or range(len(wanted)), 1)
    total = sum(weights.values()) or 1
    return [width + spare * weights.get(index, 0) // total for index, width in enumerate(wanted)]


class _Toned(QStyledItemDelegate):
    """A failure stays red in the selected row."""

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        palette = option.palette
        palette.setBrush(QPalette.ColorRole.HighlightedText, palette.text())
        option.palette = palette


class RecordView(QTableView):
    """Says why it is empty, and fits its columns to its width."""

    empty_text = ""
    widths: Sequence[int] = ()
    stretching: Sequence[int] = ()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self.model().rowCount():
            with QPainter(self.viewport()) as painter:
                painter.setPen(theme.colour("muted"))
                flags = int(Qt.AlignmentFlag.AlignCenter) | int(Qt.TextFlag.TextWordWrap)
                painter.drawText(self.viewport().rect().adjusted(20, 0, -20, 0), flags, self.empty_text)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.fit_columns()
        super().resizeEvent(event)

    def rows_on_show(self) -> slice:
        first = max(self.rowAt(0), 0)
        return slice(first, first + self.viewport().height() // ROW_HEIGHT + 2)

    def keep_tones(self, columns: Iterable[int]) -> None:
        for index in columns:
            if not self.itemDelegateForColumn(index):
                self.setItemDelegateForColumn(index, _Toned(self))

    def fit_columns(self) -> None:
        for index, width in enumerate(share_width(self.widths, self.stretching, self.viewport().width())):
            self.setColumnWidth(index, width)
