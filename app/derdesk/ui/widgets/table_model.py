"""Adapts a list of records to Qt. Only the cells on show are ever formatted."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, QPersistentModelIndex, Qt

from derdesk.base.search import find_matches
from derdesk.market.display import show_value
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import escape_tooltip

R = TypeVar("R")
Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole
_ROOT = QModelIndex()


@dataclass(frozen=True)
class Column(Generic[R]):
    """One column of a table of records.

    `value` sorts and exports; `text`, if given, is what shows. `decimals` marks a number column.
    """

    title: str
    value: Callable[[R], Any]
    unit: str = ""
    decimals: int | None = None
    text: Callable[[R], str] | None = None
    tone: Callable[[R], str] | None = None
    tip: Callable[[R], str] | None = None
    stretch: bool = False

    @property
    def header(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def alignment(self) -> Qt.AlignmentFlag:
        side = Qt.AlignmentFlag.AlignLeft if self.decimals is None else Qt.AlignmentFlag.AlignRight
        return side | Qt.AlignmentFlag.AlignVCenter

    def shown(self, record: R) -> str:
        return self.text(record) if self.text else show_value(self.value(record), self.decimals)


class RecordModel(QAbstractTableModel, Generic[R]):
    """Qt's table model over a list of records.

    `shown` holds the records that pass the filter, in the order sorted.
    """

    def __init__(
        self, parent: QObject, columns: Sequence[Column[R]], search: Callable[[R], str] | None
    ) -> None:
        super().__init__(parent)
        self.columns = columns
        self.records: Sequence[R] = ()
        self.shown: list[R] = []
        self._search = search or (lambda record: " ".join(column.shown(record) for column in self.columns))
        self._searchable: list[str] | None = None
        self._typed = ""
        self._sort_column, self._descending = -1, False

    def set_records(self, records: Sequence[R]) -> None:
        self.records, self._searchable = records, None
        self._arrange()

    def set_filter(self, text: str) -> None:
        self._typed = text.strip()
        self._arrange()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._sort_column, self._descending = column, order == Qt.SortOrder.DescendingOrder
        self._arrange()

    def _arrange(self) -> None:
        shown = self._filtered()
        if 0 <= self._sort_column < len(self.columns):
            shown = _sorted(shown, self.columns[self._sort_column].value, self._descending)
        self.beginResetModel()
        self.shown = shown
        self.endResetModel()

    def _filtered(self) -> list[R]:
        if not self._typed:
            return list(self.records)
        if self._searchable is None:
            self._searchable = [self._search(record).casefold() for record in self.records]
        return [self.records[index] for index in find_matches(self._searchable, self._typed)]

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.shown)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Horizontal and section < len(self.columns):
            if role == Role.DisplayRole:
                return self.columns[section].header
            if role == Role.TextAlignmentRole:
                return self.columns[section].alignment
        return None

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        answer = _ANSWERS.get(role)
        return answer(self.columns[index.column()], self.shown[index.row()]) if answer else None


def _colour(column: Column[R], record: R) -> Any:
    tone = column.tone(record) if column.tone else ""
    return theme.colour(str(tone)) if tone else None


def _tip(column: Column[R], record: R) -> str:
    """Long text, which the column may have cut short, is its own tip."""
    text = column.shown(record)
    return escape_tooltip(column.tip(record) if column.tip else text if len(text) > 16 else "")


_ANSWERS: dict[int, Callable[[Column[Any], Any], Any]] = {
    Role.DisplayRole: Column.shown,
    Role.TextAlignmentRole: lambda column, _: column.alignment,
    Role.ForegroundRole: _colour,
    Role.ToolTipRole: _tip,
}


def _sorted(records: list[R], value: Callable[[R], Any], descending: bool) -> list[R]:
    """Text sorts without regard to case, and gaps go last either way."""
    with suppress(AttributeError):  # a column of text without gaps, the slowest kind, needs only one pass
        return sorted(records, key=lambda record: value(record).casefold(), reverse=descending)
    keys = [key.casefold() if isinstance(key, str) else key for key in map(value, records)]
    present = [index for index, key in enumerate(keys) if key is not None and key == key]
    gaps = (
        []
        if len(present) == len(keys)
        else [index for index, key in enumerate(keys) if key is None or key != key]
    )
    try:
        present.sort(key=keys.__getitem__, reverse=descending)
    except TypeError:  # a column of mixed kinds
        present.sort(key=lambda index: str(keys[index]), reverse=descending)
    return [records[index] for index in present + gaps]
