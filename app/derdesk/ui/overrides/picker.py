"""Ticks some of an aggregation's DERs."""

from collections.abc import Iterable, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QLineEdit, QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from derdesk.market.display import show_value
from derdesk.market.portfolio import Der
from derdesk.ui.widgets.basics import fill

_ID = Qt.ItemDataRole.UserRole
_SHORT_LIST = 5


class DerPicker(QWidget):
    """A form field whose value is the ids ticked. A click anywhere on a line ticks it."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.search = QLineEdit(placeholderText="Find by name, account or feeder", clearButtonEnabled=True)
        self.list = QListWidget()
        self.list.setFixedHeight(92)
        self.list.setUniformItemSizes(True)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._pressed_as: Qt.CheckState | None = None
        self._texts: list[str] = []
        self.search.textChanged.connect(self._filter)
        self.list.itemChanged.connect(self.edited)
        self.list.itemPressed.connect(lambda item: setattr(self, "_pressed_as", item.checkState()))
        self.list.itemClicked.connect(self._clicked)
        fill(QVBoxLayout(self), self.search, self.list, spacing=4).setContentsMargins(0, 0, 0, 0)

    def set_ders(self, ders: Sequence[Der]) -> None:
        self.search.clear()
        self.list.clear()
        self._texts = [f"{der.name} {der.account} {der.feeder}".casefold() for der in ders]
        for der in ders:
            item = QListWidgetItem(f"{der.name}  ({show_value(der.max_offer_kw)} kW)")
            item.setData(_ID, der.id)
            item.setCheckState(Qt.CheckState.Unchecked)
            self.list.addItem(item)
        self.search.setVisible(len(ders) > _SHORT_LIST)

    def _items(self) -> list[QListWidgetItem]:
        return [self.list.item(row) for row in range(self.list.count())]

    def _filter(self, text: str) -> None:
        """A ticked DER stays on show, so that none is limited unseen."""
        for item, searchable in zip(self._items(), self._texts, strict=True):
            item.setHidden(text.casefold() not in searchable and item.checkState() is Qt.CheckState.Unchecked)

    def _clicked(self, item: QListWidgetItem) -> None:
        if item.checkState() is self._pressed_as:  # the click missed the box, which Qt ticks itself
            is_ticked = item.checkState() is Qt.CheckState.Checked
            item.setCheckState(Qt.CheckState.Unchecked if is_ticked else Qt.CheckState.Checked)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter ticks the one DER found. Left to the dialog, it would limit the whole aggregation."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)
            return
        found = [
            item
            for item in self._items()
            if not item.isHidden() and item.checkState() is Qt.CheckState.Unchecked
        ]
        if self.search.text() and len(found) == 1:
            found[0].setCheckState(Qt.CheckState.Checked)
            self.search.selectAll()

    def value(self) -> tuple[int, ...]:
        return tuple(item.data(_ID) for item in self._items() if item.checkState() is Qt.CheckState.Checked)

    def set_value(self, der_ids: Iterable[int]) -> None:
        wanted = set(der_ids)
        for item in self._items():
            item.setCheckState(Qt.CheckState.Checked if item.data(_ID) in wanted else Qt.CheckState.Unchecked)
