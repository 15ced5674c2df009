"""Form controls. Each has `value()`, which raises `InputError` for what it cannot read, and `set_value()`."""

import html
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QDate, QLocale, QSize, Qt, QTime, Signal
from PySide6.QtGui import QKeyEvent, QTextCharFormat, QWheelEvent
from PySide6.QtWidgets import (
    QCalendarWidget,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QTimeEdit,
    QToolTip,
    QWidget,
    QWidgetAction,
)

from derdesk.base.errors import InputError
from derdesk.market.clock import DAY, EPT, YEARS, from_wall_time, parse_day
from derdesk.ui.console import Console
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import button, escape_ampersands, fill, label
from derdesk.ui.widgets.choice_search import SearchableBox

T = TypeVar("T")
_LARGEST_CHOICE = QSize(420, 60)

_ROW_HEIGHT = 22
_MONTHS = [QLocale.c().monthName(number).lower() for number in range(1, 13)]


class TextField(QLineEdit):
    """A form field for a line of text."""

    edited = Signal()

    def __init__(self, text: str = "", *, hint: str = "", required: bool = False) -> None:
        super().__init__(text)
        self._required = required
        self.setPlaceholderText(hint)
        self.textChanged.connect(self.edited)

    def value(self) -> str:
        if self._required and not self.text().strip():
            raise InputError("Fill this in.")
        return self.text().strip()

    def set_value(self, text: str) -> None:
        self.setText(text)


class NumberField(QWidget):
    """A number beside its unit. Left empty it is None, never zero."""

    edited = Signal()

    def __init__(
        self,
        unit: str = "",
        value: float | Decimal | None = None,
        *,
        least: float | None = 0,
        most: float | None = None,
        required: bool = False,
    ) -> None:
        super().__init__()
        self._least, self._most, self.unit = least, most, unit
        self.line = TextField(required=required)
        self.line.setMaximumWidth(130)
        self.line.edited.connect(self.edited)
        self.setFocusProxy(self.line)
        fill(QHBoxLayout(self), self.line, label(unit, role="muted"), None).setContentsMargins(0, 0, 0, 0)
        self.set_value(value)

    def decimal(self) -> Decimal | None:
        text = self.line.value().removeprefix("$")
        if not text:
            return None
        # A comma counts only where it groups thousands: 1,5 is not read as 15.
        if not re.fullmatch(r"[-+]?(?=\.?\d)(\d{0,15}|[1-9]\d{0,2}(,\d{3}){1,4})(\.\d*)?", text, re.ASCII):
            raise InputError("Type a number, like 1250 or 0.5.")
        number = Decimal(text.replace(",", ""))
        if self._least is not None and float(number) < self._least:
            raise InputError(f"It must be at least {self._least:,g}.")
        if self._most is not None and float(number) > self._most:
            raise InputError(f"It must be at most {self._most:,g}.")
        return number

    def value(self) -> float | None:
        number = self.decimal()
        return None if number is None else float(number)

    def set_value(self, value: float | Decimal | None) -> None:
        self.line.setText("" if value is None else f"{Decimal(str(value)).normalize():f}")


class ChoiceField(SearchableBox, Generic[T]):
    """A form field with a drop-down list.

    Shows titles and yields their values. Pass values mapped to titles, or plain names.
    """

    edited = Signal()

    def __init__(self, choices: Mapping[T, str] | Iterable[T] = ()) -> None:
        super().__init__()
        self._values: list[T] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.setMaxVisibleItems(20)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.set_choices(choices)
        self.currentIndexChanged.connect(self.edited)

    def sizeHint(self) -> QSize:
        return super().sizeHint().boundedTo(_LARGEST_CHOICE)

    def minimumSizeHint(self) -> QSize:
        return super().minimumSizeHint().boundedTo(_LARGEST_CHOICE)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Scrolling down a form must not change the choices that pass under the pointer."""
        event.ignore()

    def set_choices(self, choices: Mapping[T, str] | Iterable[T]) -> None:
        """Keeps the current value if it is still there. Emits nothing."""
        titles = choices if isinstance(choices, Mapping) else {value: str(value) for value in choices}
        if list(titles.items()) == [
            (value, self.itemText(index)) for index, value in enumerate(self._values)
        ]:
            return
        current = self.value()
        self.blockSignals(True)
        self.end_search()
        self.clear()
        self._values = list(titles)
        self.addItems(list(titles.values()))
        self.set_value(current)
        self.blockSignals(False)

    def title_of(self, value: Any) -> str:
        """Empty for a value that is not among the choices."""
        return self.itemText(self._values.index(value)) if value in self._values else ""

    def value(self) -> T | None:
        return self._values[self.currentIndex()] if self._values and self.currentIndex() >= 0 else None

    def set_value(self, value: Any) -> None:
        if value in self._values:
            self.end_search()
            self.setCurrentIndex(self._values.index(value))


class CheckField(QCheckBox):
    """A form field with one check box."""

    edited = Signal()

    def __init__(self, text: str, checked: bool = False) -> None:
        super().__init__(escape_ampersands(text))
        self.setChecked(checked)
        self.toggled.connect(self.edited)

    def value(self) -> bool:
        return self.isChecked()

    def set_value(self, checked: bool) -> None:
        self.setChecked(checked)


def plain_calendar() -> QCalendarWidget:
    """Qt's own has red weekends, which here would mean an error and cannot be read on the dark theme."""
    calendar = QCalendarWidget()
    calendar.setVerticalHeaderFormat(QCalendarWidget.VerticalHeaderFormat.NoVerticalHeader)
    for day in (Qt.DayOfWeek.Saturday, Qt.DayOfWeek.Sunday):
        calendar.setWeekdayTextFormat(day, QTextCharFormat())
    return calendar


def open_calendar(field: QWidget, day: date, chosen: Callable[[date], object]) -> None:
    """Drop a calendar down from `field`, showing `day`."""
    menu, calendar = QMenu(field), plain_calendar()
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    calendar.setDateRange(QDate(YEARS[0], 1, 1), QDate(YEARS[-1], 12, 31))
    calendar.setSelectedDate(QDate(day.year, day.month, day.day))
    for signal in (calendar.clicked, calendar.activated):
        signal.connect(lambda picked: chosen(picked.toPython()))
        signal.connect(menu.close)
    holder = QWidgetAction(menu)
    holder.setDefaultWidget(calendar)
    menu.addAction(holder)
    menu.popup(field.mapToGlobal(field.rect().bottomLeft()))
    calendar.setFocus()


def parse_typed_day(text: str) -> date:
    """A day in ISO 8601, in numbers with the month first, or with the month's name. A weekday is ignored."""
    words = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", text.strip().lower())
    parts = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", words))
    if len(parts) == 3:
        if parts[1].isalpha():
            parts = [parts[1], *(parts[::-2] if len(parts[0]) == 4 else parts[::2])]
        month, day, year = (*parts[1:], parts[0]) if re.fullmatch(r"\d{4}", parts[0]) else parts
        for number, name in enumerate(_MONTHS, 1):
            if len(month) >= 3 and name.startswith(month):
                month = str(number)
        words = f"{month}/{day}/{'20' * (len(year) == 2)}{year}"
    try:
        return parse_day(words)
    except InputError:
        cure = f"Type one from {YEARS[0]} to {YEARS[-1]}, like 7/16/2026, 16 Jul 2026 or 2026-07-16."
        raise InputError(f"“{text.strip()}” is not a day. {cure}") from None


class DayField(QLineEdit):
    """A form field for a day: typed, stepped with the arrow keys, or chosen from a calendar."""

    edited = Signal()

    def __init__(self, day: date) -> None:
        super().__init__()
        self._day = day
        self.setFixedWidth(160)
        action = self.addAction(theme.icon("calendar"), QLineEdit.ActionPosition.TrailingPosition)
        action.setText("Choose from a calendar")
        action.triggered.connect(lambda: open_calendar(self, self.value(), self.set_value))
        self._warning = self.addAction(
            theme.icon("alert-circle", "error"), QLineEdit.ActionPosition.LeadingPosition
        )
        self.set_value(day)
        self.editingFinished.connect(self._finish)

    def require_day(self) -> date:
        """The day as typed. Raises `InputError` if the text is none."""
        return parse_typed_day(self.text()) if self.isModified() else self._day

    def value(self) -> date:
        """The last day that could be read, for a screen to show. What saves uses `require_day`."""
        try:
            return self.require_day()
        except InputError:
            return self._day

    def set_value(self, day: date) -> None:
        changed, self._day = day != self._day, day
        self.setText(QDate(day.year, day.month, day.day).toString("ddd d MMM yyyy"))
        self._warning.setVisible(False)
        if changed:
            self.edited.emit()

    def _finish(self) -> None:
        try:
            self.set_value(self.require_day())
        except InputError as error:
            message = f"<p>{html.escape(str(error))}</p>"
            self._warning.setToolTip(message)
            self._warning.setVisible(True)
            QToolTip.showText(self.mapToGlobal(self.rect().bottomLeft()), message, self)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            super().keyPressEvent(event)
        elif event.modifiers() & Qt.KeyboardModifier.AltModifier:
            open_calendar(self, self.value(), self.set_value)
        elif (day := self.value() + (DAY if event.key() == Qt.Key.Key_Up else -DAY)).year in YEARS:
            self.set_value(day)


class _ClockEdit(QTimeEdit):
    """A time of day. Typing over the whole of it begins at the hour, where Qt would drop `1800` unsaid."""

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.text().isdigit() and self.lineEdit().selectedText() == self.text():
            self.setSelectedSection(QTimeEdit.Section.HourSection)
        super().keyPressEvent(event)


class InstantField(QWidget):
    """A day and time in EPT, whatever the computer's zone. In the hour that repeats, it asks which."""

    edited = Signal()

    def __init__(self, instant: datetime) -> None:
        super().__init__()
        self.day = DayField(instant.date())
        self.clock = _ClockEdit()
        self.clock.setDisplayFormat("HH:mm")
        self.fold = ChoiceField({0: "first (EDT)", 1: "second (EST)"})
        self.setFocusProxy(self.clock)
        layout = fill(QHBoxLayout(self), self.day, self.clock, self.fold, label("EPT", role="muted"), None)
        layout.setContentsMargins(0, 0, 0, 0)
        for signal in (self.day.edited, self.clock.timeChanged, self.fold.edited):
            signal.connect(self._changed)
        self.set_value(instant)

    def _wall(self) -> datetime:
        return datetime.combine(self.day.value(), time(self.clock.time().hour(), self.clock.time().minute()))

    def _repeats(self) -> bool:
        first, second = (self._wall().replace(tzinfo=EPT, fold=fold).timestamp() for fold in (0, 1))
        return first < second

    def _changed(self) -> None:
        self.fold.setVisible(self._repeats())
        self.edited.emit()

    def value(self) -> datetime:
        self.day.require_day()
        if self._repeats():
            return self._wall().replace(tzinfo=EPT, fold=self.fold.currentIndex()).astimezone(UTC)
        return from_wall_time(self._wall())

    def set_value(self, instant: datetime) -> None:
        local = instant.astimezone(EPT)
        self.day.set_value(local.date())
        self.clock.setTime(QTime(local.hour, local.minute))
        self.fold.set_value(local.fold)
        self._changed()


class ChecksField(QListWidget, Generic[T]):
    """A form field for choosing several of a list.

    Shows titles with tick boxes, and yields the ticked values in order.
    """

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


class FileField(QWidget):
    """A form field for a file's path."""

    edited = Signal()

    def __init__(self, console: Console, kinds: str, path: str, *, hint: str, required: bool = False) -> None:
        super().__init__()
        self._console, self._kinds = console, kinds
        self.line = TextField(path, hint=hint, required=required)
        self.line.edited.connect(self.edited)
        self.setFocusProxy(self.line)
        fill(QHBoxLayout(self), (self.line, 1), button("Browse…", self._browse)).setContentsMargins(
            0, 0, 0, 0
        )

    def _browse(self) -> None:
        if path := self._console.choose_file("Choose the file", self._kinds):
            self.set_value(str(path))

    def value(self) -> str:
        # Windows' "Copy as path" adds the quotes.
        return self.line.value().strip('"')

    def set_value(self, path: str) -> None:
        self.line.set_value(path)


class SecretField(TextField):
    """A form field for a password or key."""

    def __init__(self, *, hint: str = "") -> None:
        super().__init__(hint=hint)
        self.setEchoMode(QLineEdit.EchoMode.Password)

    def value(self) -> str:
        """Spaces may be part of a password, so none is trimmed."""
        return self.text()
