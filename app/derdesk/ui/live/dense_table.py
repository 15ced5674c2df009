"""A table of many close rows whose figures change every second."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from PySide6.QtCore import QEvent, QObject, QRect, Qt
from PySide6.QtGui import QPainter

from derdesk.ui.console import Console
from derdesk.ui.theme import theme
from derdesk.ui.widgets.table import ROW_HEIGHT, Table
from derdesk.ui.widgets.table_model import Column

R = TypeVar("R")
# Rows close up until this many fit, but no further than can be read.
_ROWS_WANTED, _LEAST_ROW_HEIGHT = 30, 16
_PADDING = 6


class DenseTable(Table[R]):
    """A compact table that fits thirty rows, and paints them in one pass.

    Qt asks the model seven questions for each cell, and each waits for Python's lock while a worker is busy.
    """

    def __init__(
        self,
        console: Console,
        name: str,
        columns: Sequence[Column[R]],
        *,
        key: Callable[[R], object],
        empty: str,
        search: Callable[[R], str],
    ) -> None:
        super().__init__(console, name, columns, key=key, empty=empty, compact=True, search=search)
        self.view.setStyleSheet("* { font-size: 12px; } QHeaderView::section { padding: 2px 6px; }")
        self.view.verticalHeader().setMinimumSectionSize(_LEAST_ROW_HEIGHT)
        self.view.viewport().installEventFilter(self)

    def refresh(self, records: Sequence[R]) -> None:
        """Set the records. If there are as many rows as before, Qt need not lay them out again."""
        key = self._key or id
        chosen = {key(each) for each in self.selected()}
        self.model.blockSignals(len(records) == len(self.records) and not self.filter.text())
        self.set_records(records)
        self.model.blockSignals(False)
        if not chosen.issuperset(map(key, self.selected())):
            self.view.clearSelection()
        self.view.viewport().update()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Resize:
            height = max(self.view.viewport().height() // _ROWS_WANTED, _LEAST_ROW_HEIGHT)
            self.view.verticalHeader().setDefaultSectionSize(min(height, ROW_HEIGHT))
        elif event.type() == QEvent.Type.Paint and self.records:
            with QPainter(self.view.viewport()) as painter:
                self._paint(painter)
            return True
        return False

    def _paint(self, painter: QPainter) -> None:
        view, metrics = self.view, painter.fontMetrics()
        height, first = view.verticalHeader().defaultSectionSize(), max(view.rowAt(0), 0)
        top, room = view.rowViewportPosition(first), view.viewport().rect()
        spans = [(span.top(), span.bottom()) for span in view.selectionModel().selection().toList()]
        places = [
            (column, view.columnViewportPosition(at) + _PADDING, view.columnWidth(at) - 2 * _PADDING)
            for at, column in enumerate(self.model.columns)
        ]
        for at, record in enumerate(self.records[first : first + room.height() // height + 2], first):
            y = top + (at - first) * height
            is_chosen = any(low <= at <= high for low, high in spans)
            fill = "selection" if is_chosen else "raised" if at % 2 else "panel"
            painter.fillRect(0, y, room.width(), height, theme.colour(fill))
            for column, x, width in places:
                painter.setPen(theme.colour((column.tone and column.tone(record)) or "text"))
                text = metrics.elidedText(column.shown(record), Qt.TextElideMode.ElideRight, width)
                painter.drawText(QRect(x, y, width, height), column.alignment, text)
