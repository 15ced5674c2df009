"""An editable grid that takes a paste from Excel. It deals only in text, which its owner reads."""

import csv
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, Qt, Signal
from PySide6.QtGui import QAction, QFont, QKeySequence
from PySide6.QtWidgets import (
    QApplication,
    QHeaderView,
    QLineEdit,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
    QWidget,
)

from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import escape_tooltip
from derdesk.ui.widgets.choice_search import SearchableBox
from derdesk.ui.widgets.table_model import Index, Role

Place = tuple[int, int]
_ROOT = QModelIndex()
_MOST_PASTED = 1_000_000


@dataclass(frozen=True)
class GridColumn:
    """One column of an editable grid.

    With `choices` it is edited from a list.
    """

    title: str
    width: int = 70
    is_number: bool = True
    choices: Sequence[str] = ()


@dataclass(frozen=True)
class GridCell:
    """One cell of an editable grid.

    A `marked` cell is bold, with a pencil before it. `tone` fills it.
    """

    text: str
    tone: str = ""
    marked: bool = False
    tip: str = ""
    locked: bool = False


class _GridModel(QAbstractTableModel):
    entered = Signal(object, str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.columns: Sequence[GridColumn] = ()
        self.labels: Sequence[str] = ()
        self.cells: Sequence[Sequence[GridCell]] = ()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.cells)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def _alignment(self, column: int) -> Qt.AlignmentFlag:
        side = Qt.AlignmentFlag.AlignRight if self.columns[column].is_number else Qt.AlignmentFlag.AlignLeft
        return side | Qt.AlignmentFlag.AlignVCenter

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        is_column = orientation == Qt.Orientation.Horizontal
        if section >= len(self.columns if is_column else self.labels):
            return None
        if role == Role.DisplayRole:
            return self.columns[section].title if is_column else self.labels[section]
        return self._alignment(section) if is_column and role == Role.TextAlignmentRole else None

    def flags(self, index: Index) -> Qt.ItemFlag:
        is_open = index.isValid() and not self.cells[index.row()][index.column()].locked
        return super().flags(index) | (Qt.ItemFlag.ItemIsEditable if is_open else Qt.ItemFlag.NoItemFlags)

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        cell = self.cells[index.row()][index.column()]
        if role in (Role.DisplayRole, Role.EditRole):
            return f"✎ {cell.text}" if cell.marked and role == Role.DisplayRole else cell.text
        if role == Role.FontRole and cell.marked:
            font = QFont()
            font.setBold(True)
            return font
        if role == Role.ForegroundRole and (cell.tone or cell.locked):
            return theme.colour(cell.tone or "muted")
        if role == Role.BackgroundRole and cell.tone:
            return theme.colour(f"{cell.tone}_fill")
        if role == Role.ToolTipRole:
            # Long text, which the column may have cut short, is part of its tip.
            return escape_tooltip(f"{cell.text if len(cell.text) > 16 else ''}\n{cell.tip}".strip())
        return self._alignment(index.column()) if role == Role.TextAlignmentRole else None

    def setData(self, index: Index, value: Any, role: int = Role.EditRole) -> bool:
        self.entered.emit((index.row(), index.column()), str(value))
        return True


class _GridDelegate(QStyledItemDelegate):
    typing = Signal(object, str)

    def __init__(self, model: _GridModel) -> None:
        super().__init__(model)
        self._model = model
        # Whether the open editor was used. One that was only opened must not fill the selection.
        self.is_used = False

    def _use(self) -> None:
        self.is_used = True

    def createEditor(self, parent: QWidget, option: QStyleOptionViewItem, index: Index) -> QWidget:
        place = (index.row(), index.column())
        self.is_used = False
        if choices := self._model.columns[index.column()].choices:
            box = SearchableBox()
            box.setParent(parent)
            box.addItems(list(choices))
            box.activated.connect(self._use)
            box.activated.connect(lambda: self.commitData.emit(box))
            return box
        line = QLineEdit(parent)
        line.textEdited.connect(self._use)
        line.textEdited.connect(lambda text: self.typing.emit(place, text))
        return line


class Grid(QTableView):
    """An editable grid of text that takes a paste from Excel.

    `typed` carries the new text by (row, column), once for a whole paste; blank text is Delete.
    What is typed in one cell goes to every selected cell of its column.

    `typing` carries a cell's text at each key, and nothing when its editor closes.
    """

    typed = Signal(object)
    typing = Signal(object)
    refused = Signal(str)
    moved = Signal()

    def __init__(self, name: str) -> None:
        super().__init__()
        self._model = _GridModel(self)
        self.setAccessibleName(name)
        self.setModel(self._model)
        self._delegate = delegate = _GridDelegate(self._model)
        self.setItemDelegate(delegate)
        self._model.entered.connect(self._entered)
        delegate.typing.connect(lambda place, text: self.typing.emit(self._spread(place, text)))
        delegate.closeEditor.connect(lambda: self.typing.emit({}))
        self.selectionModel().selectionChanged.connect(self.moved)
        self.setWordWrap(False)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.horizontalHeader().setHighlightSections(False)
        rows = self.verticalHeader()
        rows.setStyleSheet("QHeaderView::section { padding: 0 6px; }")
        rows.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        rows.setMinimumSectionSize(20)
        rows.setDefaultSectionSize(21)
        self.add_menu_entry("Copy", self.copy, "Ctrl+C")
        self.add_menu_entry("Paste", self.paste, "Ctrl+V")
        self.add_menu_entry("Fill down", self.fill_down, "Ctrl+D")
        self.add_menu_entry("Clear", lambda: self._type(dict.fromkeys(self.places(), "")), "Del")

    def add_menu_entry(self, title: str, run: Callable[[], object], shortcut: str = "") -> None:
        action = QAction(title, self)
        action.setShortcut(QKeySequence(shortcut))
        action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        action.triggered.connect(lambda: run())
        self.addAction(action)

    def cell(self, row: int, column: int) -> GridCell:
        return self._model.cells[row][column]

    def show_cells(
        self, columns: Sequence[GridColumn], labels: Sequence[str], cells: Sequence[Sequence[GridCell]]
    ) -> None:
        """While the shape stays the same, so do the selection and a cell being typed in."""
        model, before = self._model, self._model.cells
        if (columns, labels) == (model.columns, model.labels):
            model.cells = cells
            if before != cells:
                self.viewport().update()
            return
        model.beginResetModel()
        model.columns, model.labels, model.cells = columns, labels, cells
        model.endResetModel()
        self.horizontalHeader().setStretchLastSection(False)
        for index, column in enumerate(columns):
            self.setColumnWidth(index, max(column.width, self.horizontalHeader().sectionSizeHint(index)))
        self.horizontalHeader().setStretchLastSection(True)

    def places(self) -> list[Place]:
        """The selected cells, in reading order."""
        return sorted((index.row(), index.column()) for index in self.selectedIndexes())

    def selected_rows(self) -> list[int]:
        return sorted({row for row, _ in self.places()})

    def go_to(self, row: int, column: int) -> None:
        self.setCurrentIndex(self._model.index(row, column))

    def copy(self) -> None:
        columns = sorted({column for _, column in self.places()})
        lines = ("\t".join(self.cell(row, column).text for column in columns) for row in self.selected_rows())
        QApplication.clipboard().setText("\n".join(lines) + "\n")

    def paste(self) -> None:
        """From the first selected cell. As in Excel, one row fills every selected row."""
        places, text = self.places(), QApplication.clipboard().text()
        if not places or not text:
            return
        try:
            block = list(csv.reader(io.StringIO(text[:_MOST_PASTED]), delimiter="\t"))
        except csv.Error:
            self.refused.emit("The clipboard does not hold cells that can be pasted here.")
            return
        if len(block) == len(block[0]) == 1:
            self._type(dict.fromkeys(places, block[0][0]))
            return
        (top, left), width = places[0], max(map(len, block))
        rows = self.selected_rows() if len(block) == 1 else range(top, top + len(block))
        if rows[-1] >= self._model.rowCount() or left + width > self._model.columnCount():
            room = f"{self._model.rowCount() - top} by {self._model.columnCount() - left}"
            self.refused.emit(
                f"The clipboard has {len(block):,} rows by {width} columns, and only {room} fit from here."
            )
            return
        lines = zip(rows, block * len(rows) if len(block) == 1 else block, strict=True)
        self._type({(row, left + step): value for row, line in lines for step, value in enumerate(line)})

    def fill_down(self) -> None:
        if places := self.places():
            self._type(
                {
                    (row, column): self.cell(places[0][0], column).text
                    for row, column in places
                    if row > places[0][0]
                }
            )

    def _spread(self, place: Place, text: str) -> dict[Place, str]:
        selected = self.places()
        places = [each for each in selected if each[1] == place[1]] if place in selected else [place]
        return {each: text for each in places if not self.cell(*each).locked}

    def _entered(self, place: Place, text: str) -> None:
        if self._delegate.is_used or text != self.cell(*place).text:
            texts = self._spread(place, text)
            self._type({each: text for each in texts if text != self.cell(*each).text})

    def _type(self, texts: Mapping[Place, str]) -> None:
        if wanted := {place: text for place, text in texts.items() if not self.cell(*place).locked}:
            self.typed.emit(wanted)
