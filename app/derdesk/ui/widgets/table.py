"""The table that every screen uses: it sorts, filters, copies and exports."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, TypeVar

from PySide6.QtCore import QItemSelection, QItemSelectionModel, QModelIndex, Qt, Signal
from PySide6.QtGui import (
    QAction,
    QFont,
    QFontMetrics,
    QKeySequence,
    QPainter,
    QPaintEvent,
    QPalette,
    QResizeEvent,
    QShowEvent,
)
from PySide6.QtWidgets import (
    QApplication,
    QHeaderView,
    QLineEdit,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
    QVBoxLayout,
    QWidget,
)

from derdesk.desk.tables import clipboard_text, export_table
from derdesk.ui.console import SHEETS, Console
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import button, fill, label, panel, row
from derdesk.ui.widgets.table_model import Column, Index, RecordModel

ROW_HEIGHT = 26
# No column asks for more than the widest, and one that stretches is not squeezed below the narrowest.
WIDEST = 380
_NARROWEST = 140

R = TypeVar("R")
_MEASURED_ROWS = 250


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


class _ToneDelegate(QStyledItemDelegate):
    """A failure stays red in the selected row."""

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        palette = option.palette
        palette.setBrush(QPalette.ColorRole.HighlightedText, palette.text())
        option.palette = palette


class RecordView(QTableView):
    """Qt's table view of a list of records.

    Says why it is empty, and fits its columns to its width.
    """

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
                self.setItemDelegateForColumn(index, _ToneDelegate(self))

    def fit_columns(self) -> None:
        for index, width in enumerate(share_width(self.widths, self.stretching, self.viewport().width())):
            self.setColumnWidth(index, width)


class Table(QWidget, Generic[R]):
    """A table of records that sorts, filters, copies and exports.

    `key` identifies a record, so that the selection survives a reload. `tools` takes more controls.

    A `compact` table keeps its filter bar hidden until Ctrl+F or its menu asks for it. `search` gives the
    text to filter on, which is faster than formatting every cell of a very long table.
    """

    selection_changed = Signal()
    activated = Signal(object)

    def __init__(
        self,
        console: Console,
        name: str,
        columns: Sequence[Column[R]],
        *,
        key: Callable[[R], object] | None = None,
        empty: str = "Nothing here yet.",
        compact: bool = False,
        search: Callable[[R], str] | None = None,
    ) -> None:
        super().__init__()
        self._console, self._name, self._key, self._empty = console, name, key, empty
        self._reloading = self._is_unmeasured = False
        self.model = RecordModel(self, columns, search)
        self.view = self._make_view()
        self.filter = QLineEdit(placeholderText="Filter", clearButtonEnabled=True)
        self.filter.setMaximumWidth(260)
        self.filter.textChanged.connect(lambda text: self._rearrange(lambda: self.model.set_filter(text)))
        self._count = label(role="muted")
        self.tools = row()
        export = button("Export", self.export, icon="tray-arrow-down", role="quiet")
        self._bar = panel(row((self.filter, 3), self._count, None, self.tools, export))
        fill(QVBoxLayout(self), self._bar, self.view, spacing=6).setContentsMargins(0, 0, 0, 0)
        self._bar.setHidden(compact)
        self.add_menu_entry("Copy", self.copy, QKeySequence.StandardKey.Copy)
        self.add_menu_entry("Filter", self._start_filter, QKeySequence.StandardKey.Find)
        self.add_menu_entry("Export…", self.export)
        self.set_records(())

    def _make_view(self) -> RecordView:
        view = RecordView()
        view.setAccessibleName(self._name)
        view.setModel(self.model)
        view.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        view.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        view.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        view.setAlternatingRowColors(True)
        view.setShowGrid(False)
        view.setWordWrap(False)
        view.setTabKeyNavigation(False)
        view.verticalHeader().hide()
        view.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        view.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
        header = view.horizontalHeader()
        header.setHighlightSections(False)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.setSortIndicatorShown(True)
        header.setSortIndicatorClearable(True)
        header.sortIndicatorChanged.connect(lambda *sort: self._rearrange(lambda: self.model.sort(*sort)))
        view.selectionModel().selectionChanged.connect(self._selection_changed)
        view.activated.connect(self._activate)
        return view

    def add_menu_entry(
        self, title: str, run: Callable[[], object], shortcut: QKeySequence.StandardKey | None = None
    ) -> None:
        action = QAction(title, self.view)
        if shortcut:
            action.setShortcut(shortcut)
            action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
        action.triggered.connect(lambda: run())
        self.view.addAction(action)

    @property
    def records(self) -> list[R]:
        """Those on show, in order."""
        return self.model.shown

    def set_records(self, records: Sequence[R]) -> None:
        is_refresh = self.isVisible() and self._key is not None and len(records) == len(self.model.records)
        self._rearrange(lambda: self.model.set_records(records))
        if is_refresh:
            self._measure_columns(self.records[self.view.rows_on_show()])
        elif self.window().isVisible() and not self.isVisible():
            self._is_unmeasured = True  # behind another tab, it can wait
        else:
            self._measure_all()

    def showEvent(self, event: QShowEvent) -> None:
        if self._is_unmeasured:
            self._measure_all()

    def _measure_all(self) -> None:
        self._is_unmeasured = False
        self._measure_columns(self.records[:: len(self.records) // _MEASURED_ROWS + 1])

    def set_columns(self, columns: Sequence[Column[R]], records: Sequence[R] = ()) -> None:
        self.model.set_records(())
        self.model.columns = columns
        self.set_records(records)

    def height_for(self, rows: int) -> int:
        """What a compact table needs to show so many rows without scrolling."""
        if not self.parentWidget():
            self.setParent(self._console.window)  # for its style, until a layout takes it
        self.view.ensurePolished()
        header = self.view.horizontalHeader().sizeHint().height()
        return header + rows * ROW_HEIGHT + 2 * self.view.frameWidth()

    def selected(self) -> list[R]:
        spans = sorted(
            (span.top(), span.bottom()) for span in self.view.selectionModel().selection().toList()
        )
        return [record for top, bottom in spans for record in self.records[top : bottom + 1]]

    def current(self) -> R | None:
        return next(iter(self.selected()), None)

    def select(self, wanted: Callable[[R], bool]) -> bool:
        """Select and show the first record that is `wanted`, clearing a filter that hides it."""
        if not any(map(wanted, self.records)) and any(map(wanted, self.model.records)):
            self.filter.clear()
        for index, record in enumerate(self.records):
            if wanted(record):
                flags = QItemSelectionModel.SelectionFlag
                self.view.selectionModel().setCurrentIndex(
                    self.model.index(index, 0), flags.ClearAndSelect | flags.Rows
                )
                self.view.scrollTo(self.model.index(index, 0))
                return True
        return False

    def copy(self) -> None:
        """The selected rows, or all of them, as Excel pastes them."""
        headers, rows = self._cells(self.selected() or self.records)
        QApplication.clipboard().setText(clipboard_text(headers, rows))

    def export(self) -> None:
        headers, rows = self._cells(self.records)
        self._console.save_file(
            "Export", f"{self._name}.xlsx", SHEETS, lambda path: export_table(path, self._name, headers, rows)
        )

    def _cells(self, records: Sequence[R]) -> tuple[list[str], Iterator[Sequence[object]]]:
        columns = self.model.columns
        rows = ([column.value(record) for column in columns] for record in records)
        return [column.header for column in columns], rows

    def _start_filter(self) -> None:
        self._bar.show()
        self.filter.setFocus()

    def _selection_changed(self) -> None:
        if not self._reloading:
            self.selection_changed.emit()

    def _activate(self, index: QModelIndex) -> None:
        self.activated.emit(self.records[index.row()])

    def _rearrange(self, change: Callable[[], None]) -> None:
        key = self._key or id
        wanted = {key(record) for record in self.selected()}
        scrolled_to = self.view.verticalScrollBar().value()
        self._reloading = True
        change()
        found = (
            [index for index, record in enumerate(self.records) if key(record) in wanted] if wanted else []
        )
        self._select_rows(found)
        self._reloading = False
        self.view.verticalScrollBar().setValue(scrolled_to)
        shown, total = len(self.records), len(self.model.records)
        self._count.setText(f"{shown:,} of {total:,}" if shown < total else f"{total:,}" if total else "")
        self.view.empty_text = "Nothing matches the filter." if total else self._empty
        if len(found) != len(wanted):
            self.selection_changed.emit()

    def _select_rows(self, rows: list[int]) -> None:
        if not rows:
            return
        chosen, selection = set(rows), QItemSelection()
        firsts = (index for index in rows if index - 1 not in chosen)
        lasts = (index for index in rows if index + 1 not in chosen)
        for first, last in zip(firsts, lasts, strict=True):
            selection.select(self.model.index(first, 0), self.model.index(last, len(self.model.columns) - 1))
        flags = QItemSelectionModel.SelectionFlag
        self.view.selectionModel().setCurrentIndex(self.model.index(rows[0], 0), flags.NoUpdate)
        self.view.selectionModel().select(selection, flags.ClearAndSelect)

    def _measure_columns(self, sample: Sequence[R]) -> None:
        """Columns only widen, so that live values do not make them jitter."""
        bold = self.font()
        bold.setWeight(QFont.Weight.DemiBold)
        header_width, text_width = QFontMetrics(bold).horizontalAdvance, self.fontMetrics().horizontalAdvance
        columns = self.model.columns
        widths = [
            min(
                WIDEST,
                max([header_width(column.header), *map(text_width, set(map(column.shown, sample)))]) + 20,
            )
            for column in columns
        ]
        if len(widths) == len(self.view.widths):
            widths = list(map(max, widths, self.view.widths))
        if widths != self.view.widths:
            self.view.widths = widths
            self.view.stretching = [index for index, column in enumerate(columns) if column.stretch]
            self.view.keep_tones(index for index, column in enumerate(columns) if column.tone)
            self.view.fit_columns()
