"""Where a user points at a file's header row and says what each column is."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QTableWidget, QTableWidgetItem, QWidget

from derdesk.market.meter.options import ColumnUse, ReadOptions, column_letter
from derdesk.ui.widgets.basics import button, label
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.messages import Dialog

_USES: dict[ColumnUse | None, str] = {
    None: "As detected",
    ColumnUse.DATE: "Date",
    ColumnUse.START: "Start time",
    ColumnUse.END: "End time",
    ColumnUse.HOUR_ENDING: "Hour ending",
    ColumnUse.HOUR_BEGINNING: "Hour beginning",
    ColumnUse.INTERVAL_NUMBER: "Interval number",
    ColumnUse.LOAD: "Load",
    ColumnUse.EXPORT: "Export",
    ColumnUse.GENERATION: "Generation",
    ColumnUse.VALUE: "Any channel's value",
    ColumnUse.ACCOUNT: "Account",
    ColumnUse.METER: "Meter",
    ColumnUse.CHANNEL: "Channel",
    ColumnUse.UNIT: "Unit",
    ColumnUse.QUALITY: "Estimated flag",
    ColumnUse.IGNORE: "Leave out",
}
_MOST_COLUMNS = 120
Told = Callable[[int | None, dict[str, ColumnUse]], object]


class ColumnsDialog(Dialog):
    """The dialog that shows the top of a file, with a choice over each column.

    The grid's row 0 holds the choices, so its other rows have the file's own numbers.
    """

    def __init__(
        self, parent: QWidget, rows: Sequence[Sequence[str]], options: ReadOptions, then: Told
    ) -> None:
        super().__init__(parent, "Say what each column is", "Read it this way", width=900)
        self._then, self._header_row = then, options.header_row or 0
        letters = [column_letter(index) for index in range(min(len(rows[0]), _MOST_COLUMNS))]
        self.grid = QTableWidget(len(rows) + 1, len(letters))
        self.grid.setAccessibleName("The top of the file")
        self.grid.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.grid.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.grid.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.grid.setHorizontalHeaderLabels(letters)
        self.grid.setVerticalHeaderLabels(["", *map(str, range(1, len(rows) + 1))])
        self.grid.horizontalHeader().setDefaultSectionSize(165)
        for number, cells in enumerate(rows, 1):
            for index, cell in enumerate(cells[:_MOST_COLUMNS]):
                self.grid.setItem(number, index, QTableWidgetItem(cell[:200]))
        self.uses = {letter: ChoiceField(_USES) for letter in letters}
        for index, (letter, field) in enumerate(self.uses.items()):
            field.setAccessibleName(f"Column {letter}")
            field.set_value(options.columns.get(letter))
            self.grid.setCellWidget(0, index, field)
        self.grid.setRowHeight(0, 38)
        self._chosen = label(role="strong")
        hint = (
            "Click the row that names the columns. Then choose over each column that holds times or readings."
        )
        self.body.addWidget(label(hint, role="muted", wrap=True))
        self.body.addWidget(self.grid, 1)
        self.body.addWidget(self._chosen)
        self.buttons.insertWidget(0, button("Detect them again", self._forget, role="quiet"))
        if self._header_row:
            self.grid.selectRow(self._header_row)
        self._point_at(self._header_row)
        self.grid.currentCellChanged.connect(lambda row, *_: self._point_at(row) if row > 0 else None)
        self.resize(1000, 560)

    def _point_at(self, row: int) -> None:
        self._header_row = row
        self._chosen.setText(f"The header is row {row}." if row else "No header row is chosen.")

    def _forget(self) -> None:
        self.accept()
        self._then(None, {})

    def submit(self) -> None:
        columns = {letter: use for letter, field in self.uses.items() if (use := field.value())}
        if not (columns or self._header_row):
            self.notice.say("Click the header row, or say what a column is.", "warning")
            return
        self.accept()
        self._then(self._header_row, columns)
