"""Search as one types, for a drop-down. It picks a choice only if the typing names that one alone."""

import re
from collections.abc import Sequence

from PySide6.QtCore import QEvent, QModelIndex, QObject, QStringListModel, Qt
from PySide6.QtGui import QFocusEvent, QKeyEvent, QPaintEvent, QPalette
from PySide6.QtWidgets import QComboBox, QCompleter, QStyle, QStyleOptionComboBox, QStylePainter

from derdesk.base.errors import InputError
from derdesk.ui.theme import theme

_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)


def search(titles: Sequence[str], typed: str) -> tuple[list[int], int | None]:
    """The places of the titles that hold every typed word, and of the one that is named, if any.

    To name a title a word may be cut short, but not a number: Angora 13 is not Angora 131.
    """
    words, folded = typed.casefold().split(), [title.casefold() for title in titles]
    found = [place for place, title in enumerate(folded) if all(word in title for word in words)]
    starts = [re.compile(rf"(?<!\w){re.escape(word)}" + r"(?!\d)" * word[-1].isdigit()) for word in words]
    named = [place for place in found if folded[place].split() == words] or [
        place for place in found if all(start.search(folded[place]) for start in starts)
    ]
    return found, named[0] if len(named) == 1 else None


def _is_text(event: QKeyEvent) -> bool:
    # Ctrl with Alt is AltGr, which types letters.
    held = event.modifiers() & (Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier)
    return bool(event.text()) and event.text().isprintable() and held.value.bit_count() != 1


class SearchableBox(QComboBox):
    """A drop-down that searches as one types.

    Typing that names nothing leaves the earlier choice. With `insists`, it stays on show until mended.
    """

    def __init__(self) -> None:
        super().__init__()
        self.insists = False
        self._typed, self._before, self._is_named = "", -1, False
        self._found: list[int] = []
        self._list: QCompleter | None = None
        self._starts_afresh = False

    def require_choice(self) -> None:
        if self._typed and not self._is_named:
            cause = "is not a whole name" if self._found else "matches nothing"
            raise InputError(f"“{self._typed}” {cause}. Choose from the list.")

    def end_search(self) -> None:
        self._typed = ""
        self._hide_matches()
        self.update()

    def _hide_matches(self) -> None:
        if self._list and (popup := self._list.popup()):
            popup.hide()

    def _search(self, typed: str) -> None:
        if not self._typed:
            self._before = self.currentIndex()
        if not typed:
            self._pick(self._before)
            return
        titles = [self.itemText(place) for place in range(self.count())]
        found, named = search(titles, typed)
        state = typed, found, named is not None, False
        # Whoever hears of the new choice must read it with this typing, and may end the search meanwhile.
        self._typed, self._found, self._is_named, self._starts_afresh = state
        self.setCurrentIndex(self._before if named is None else named)
        self._typed, self._found, self._is_named, self._starts_afresh = state
        self._show_matches([titles[place] for place in found], -1 if named is None else found.index(named))
        self.update()

    def _show_matches(self, titles: list[str], current: int) -> None:
        if self._list is None:
            self._matches = QStringListModel(self)
            self._list = QCompleter(self._matches, self)
            self._list.setWidget(self)
            theme.dress(self._list.popup())
            self._list.setMaxVisibleItems(self.maxVisibleItems())
            self._list.activated[QModelIndex].connect(self._pick_match)  # type: ignore[index]
        self._matches.setStringList(titles)
        self._list.complete()
        if popup := self._list.popup():
            popup.setCurrentIndex(self._list.completionModel().index(current, 0))

    def _pick_match(self, index: QModelIndex) -> None:
        self._pick(self._found[index.row()])

    def _pick(self, place: int) -> None:
        self.end_search()
        self.setCurrentIndex(place)
        self.activated.emit(place)

    def _marked(self) -> int | None:
        """The match that is highlighted, or else the one that was named."""
        popup = self._list.popup() if self._list else None
        if popup and popup.isVisible() and popup.currentIndex().isValid():
            return self._found[popup.currentIndex().row()]
        return self.currentIndex() if self._is_named else None

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, typed = event.key(), "" if self._starts_afresh else self._typed
        if _is_text(event) and (typed or event.text().strip()):
            self._search(typed + event.text())
        elif self._typed and key in (Qt.Key.Key_Backspace, Qt.Key.Key_Escape):
            self._search(self._typed[:-1] if key == Qt.Key.Key_Backspace else "")
        elif self._typed and key in _ENTER:
            if (place := self._marked()) is not None:
                self._pick(place)
        else:
            if key in (Qt.Key.Key_Up, Qt.Key.Key_Down):
                self.end_search()
            super().keyPressEvent(event)
            return
        event.accept()

    def focusNextPrevChild(self, forward: bool) -> bool:
        if self._typed and (place := self._marked()) is not None:
            self._pick(place)
        self._hide_matches()
        return super().focusNextPrevChild(forward)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        if event.reason() != Qt.FocusReason.PopupFocusReason:
            self._starts_afresh = True
            self._hide_matches()
            if self._is_named or not self.insists:
                self.end_search()
        super().focusOutEvent(event)

    def showPopup(self) -> None:
        self.end_search()
        self.view().installEventFilter(self)
        super().showPopup()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Typing in the open list starts the same search."""
        is_press = event.type() == QEvent.Type.KeyPress
        if is_press and isinstance(event, QKeyEvent) and _is_text(event) and event.text().strip():
            self.hidePopup()
            self._search(event.text())
            return True
        return False

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self._typed:
            super().paintEvent(event)
            return
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        remark = "" if self._is_named else "  (choose from the list)" if self._found else "  (no match)"
        option.currentText = self._typed + remark
        painter = QStylePainter(self)
        with painter:
            painter.setPen(self.palette().color(QPalette.ColorRole.Text))
            painter.drawComplexControl(QStyle.ComplexControl.CC_ComboBox, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)
