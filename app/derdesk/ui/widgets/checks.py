"""A form control for choosing several of a list."""

from collections.abc import Collection, Iterable, Mapping
from typing import Generic, TypeVar

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem

T = TypeVar("T")
_ROW_HEIGHT = 22


class ChecksField(QListWidget, Generic[T]):
    """Shows titles with tick boxes, and yields the ticked values in order."""

    edited = Signal()

    def __init__(
        self, choices: Mapping[T, str] | Iterable[T], ticked: Collection[T] = (), *, rows: int = 7
    ) -> None:
        super().__init__()
        titles = choices if isinstance(choices, Mapping) else {value: str(value) for value in choices}
        self._values: list[T] = list(titles)
        for title in titles.values():
            item = QListWidgetItem(title, self)
            item.setSizeHint(QSize(0, _ROW_HEIGHT))
        self.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.setFixedHeight(_ROW_HEIGHT * max(2, min(rows, len(titles))) + 6)
        self.set_value(ticked)
        self.itemChanged.connect(self.edited)

    def value(self) -> list[T]:
        return [
            value
            for row, value in enumerate(self._values)
            if self.item(row).checkState() == Qt.CheckState.Checked
        ]

    def set_value(self, ticked: Collection[T]) -> None:
        for row, value in enumerate(self._values):
            self.item(row).setCheckState(
                Qt.CheckState.Checked if value in ticked else Qt.CheckState.Unchecked
            )
