"""A form control for each kind of field. All can be left empty, which means not recorded."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from PySide6.QtCore import QStringListModel, Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QCompleter,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QWidget,
)

from derdesk.base.errors import InputError
from derdesk.market.clock import DeliveryYear
from derdesk.market.labels import choices, label
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Market, ReductionMethod, RetailProgram
from derdesk.market.records.fields import FieldKind, RecordField, RecordType
from derdesk.market.records.formatting import format_value, to_cell_text
from derdesk.market.records.parsing import parse_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.timeline import ALWAYS
from derdesk.market.zones import ZONES
from derdesk.ui.theme import theme
from derdesk.ui.widgets import basics
from derdesk.ui.widgets.fields import (
    CheckField,
    ChoiceField,
    DayField,
    NumberField,
    open_calendar,
    parse_typed_day,
)

_NOT_RECORDED = "Not recorded"
_SHORT_KINDS = (
    FieldKind.WHOLE,
    FieldKind.NUMBER,
    FieldKind.MONEY,
    FieldKind.FRACTION,
    FieldKind.DAY,
    FieldKind.ACCOUNT,
)


def _parsed(kind: RecordType, field: RecordField, text: str) -> Any:
    """The form shows the field's label already."""
    try:
        return parse_value(kind, field, text)
    except InputError as error:
        message = str(error).removeprefix(f"{field.label}: ")
        raise InputError(message[0].upper() + message[1:]) from None


class TypedField(QLineEdit):
    """A text field for one of a record's typed values.

    Read as a spreadsheet's cell is.
    """

    edited = Signal()

    def __init__(self, kind: RecordType, field: RecordField) -> None:
        super().__init__()
        self._kind, self._field = kind, field
        self.textChanged.connect(self.edited)
        self.setFixedWidth(170 if field.kind in _SHORT_KINDS else 340)

    def value(self) -> Any:
        return _parsed(self._kind, self._field, self.text())

    def set_value(self, value: Any) -> None:
        self.setText(
            (format_value if self._field.kind is FieldKind.FRACTION else to_cell_text)(self._field, value)
        )
        self.setCursorPosition(0)


class OptionalDayField(TypedField):
    """A form field for a day, which may be left empty."""

    def __init__(self, kind: RecordType, field: RecordField, today: date) -> None:
        super().__init__(kind, field)
        self._today = today
        self.setPlaceholderText("yyyy-mm-dd")
        action = self.addAction(theme.icon("calendar"), QLineEdit.ActionPosition.TrailingPosition)
        action.setText("Choose from a calendar")
        action.triggered.connect(self._open_calendar)

    def _open_calendar(self) -> None:
        try:
            day = self.value() or self._today
        except InputError:
            day = self._today
        open_calendar(self, day, self.set_value)

    def value(self) -> date | None:
        return parse_typed_day(self.text()) if self.text().strip() else None


class PnodeField(TypedField):
    """A form field for a pnode.

    Takes an id, or a name from the imported list.
    """

    def __init__(self, kind: RecordType, field: RecordField, pnodes: Mapping[int, Pnode]) -> None:
        super().__init__(kind, field)
        self._titles = {
            node.id: f"{node.id} · {node.name} · {node.zone}".rstrip(" ·") for node in pnodes.values()
        }
        self.setFixedWidth(340)
        self.setPlaceholderText("Its id, or part of its name" if pnodes else "Its id")
        completer = QCompleter(QStringListModel(list(self._titles.values()), self), self)
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        self.setCompleter(completer)
        theme.dress(completer.popup())

    def value(self) -> Any:
        typed = self.text().partition("·")[0].strip()
        if self._titles and typed and not typed.isdecimal():
            raise InputError("Choose a pnode from the list, or type its id.")
        return _parsed(self._kind, self._field, typed)

    def set_value(self, value: Any) -> None:
        self.setText("" if value is None else self._titles.get(value, str(value)))


class SuggestedField(QComboBox):
    """A form field with suggestions.

    Offers the usual entries, and takes any other.
    """

    edited = Signal()

    def __init__(self, kind: RecordType, field: RecordField, usual: Sequence[str]) -> None:
        super().__init__()
        self._kind, self._field = kind, field
        self.setEditable(True)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.addItems(["", *usual])
        if completer := self.completer():
            # Qt's own way finishes the word, so that a name that starts like a known one becomes it.
            completer.setCompletionMode(QCompleter.CompletionMode.PopupCompletion)
            completer.setFilterMode(Qt.MatchFlag.MatchContains)
            theme.dress(completer.popup())
        self.setFixedWidth(340)
        self.editTextChanged.connect(self.edited)

    def value(self) -> Any:
        return _parsed(self._kind, self._field, self.currentText())

    def set_value(self, value: Any) -> None:
        self.setEditText(format_value(self._field, value))


class MarketsField(QWidget):
    """A form field for the markets that a record takes part in."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._boxes = {market: CheckField(label(market)) for market in Market}
        basics.fill(QHBoxLayout(self), *self._boxes.values(), None).setContentsMargins(0, 5, 0, 3)
        self.setFocusProxy(self._boxes[Market.ENERGY])
        self._boxes[Market.NSR].hide()
        for box in self._boxes.values():
            box.edited.connect(self.edited)

    def value(self) -> frozenset[Market]:
        return frozenset(market for market, box in self._boxes.items() if box.value())

    def set_value(self, markets: frozenset[Market]) -> None:
        for market, box in self._boxes.items():
            box.set_value(market in markets)
        # Shown only so that it can be taken out.
        self._boxes[Market.NSR].setVisible(Market.NSR in markets)


class MethodsField(QWidget):
    """A form field for choosing methods."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._amounts = {method: NumberField("kW") for method in ReductionMethod}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(3)
        grid.setColumnMinimumWidth(2, 12)
        self.setFocusProxy(next(iter(self._amounts.values())))
        for place, (method, amount) in enumerate(self._amounts.items()):
            grid.addWidget(basics.label(label(method), role="muted"), place // 2, place % 2 * 3)
            grid.addWidget(amount, place // 2, place % 2 * 3 + 1)
            amount.line.setMaximumWidth(80)
            amount.line.setAccessibleName(label(method))
            amount.edited.connect(self.edited)

    def value(self) -> dict[ReductionMethod, float]:
        values = ((method, amount.value()) for method, amount in self._amounts.items())
        return {method: kw for method, kw in values if kw is not None}

    def set_value(self, methods: Mapping[ReductionMethod, float]) -> None:
        for method, amount in self._amounts.items():
            amount.set_value(methods.get(method))


class EffectiveField(QWidget):
    """A form field for a change's effective date.

    The day from which a change holds: today, another day, or the start, which corrects every day.
    """

    edited = Signal()

    def __init__(self, today: date) -> None:
        super().__init__()
        self._today = today
        self.choice = ChoiceField({today: "Today", None: "Another day", ALWAYS: "The start (a correction)"})
        self.choice.set_value(today)
        self.choice.setAccessibleName("Holds from")
        self.day = DayField(today)
        self.day.hide()
        self.setFocusProxy(self.choice)
        basics.fill(QHBoxLayout(self), self.choice, self.day, None).setContentsMargins(0, 0, 0, 0)
        self.choice.edited.connect(lambda: self.day.setVisible(self.choice.value() is None))
        for control in (self.choice, self.day):
            control.edited.connect(self.edited)

    def value(self) -> date:
        return self.choice.value() or self.day.require_day()

    def set_value(self, day: date) -> None:
        named = day in (self._today, ALWAYS)
        if not named:
            self.day.set_value(day)
        self.choice.set_value(day if named else None)


def delivery_years(today: date) -> dict[int, str]:
    """Those that figures may be given for, by the calendar year that each starts in."""
    this_year = DeliveryYear.of(today).first_year
    return {year: str(DeliveryYear(year)) for year in range(this_year - 3, this_year + 6)}


class HintedField(QWidget):
    """A control with its hint beside it, which keeps a long form short."""

    edited = Signal()

    def __init__(self, control: Any, field: RecordField) -> None:
        super().__init__()
        self.control = control
        self.setFocusProxy(control)
        control.setAccessibleName(field.heading)
        control.edited.connect(self.edited)
        # The hints of these are for the spreadsheet: their controls need none.
        hint = "" if field.kind in (FieldKind.METHODS, FieldKind.MARKETS) else field.hint
        layout = basics.fill(QHBoxLayout(self), control, (basics.label(hint, role="muted", wrap=True), 1))
        layout.setContentsMargins(0, 0, 0, 0)

    def value(self) -> Any:
        return self.control.value()

    def set_value(self, value: Any) -> None:
        self.control.set_value(value)


def make_control(
    kind: RecordType, field: RecordField, portfolio: Portfolio, pnodes: Mapping[int, Pnode], today: date
) -> HintedField:
    return HintedField(_bare_control(kind, field, portfolio, pnodes, today), field)


def _bare_control(
    kind: RecordType, field: RecordField, portfolio: Portfolio, pnodes: Mapping[int, Pnode], today: date
) -> Any:
    unrecorded = {None: _NOT_RECORDED} if getattr(kind.blank, field.name) is None else {}
    usual = {
        "edc": [edc.name for edc in portfolio.edcs],
        "zone": list(ZONES),
        "customer": [customer.name for customer in portfolio.customers],
        "dispatcher": [dispatcher.name for dispatcher in portfolio.dispatchers],
        "retail_program": list(choices(RetailProgram).values()),
    }
    if field.name in usual:
        return SuggestedField(kind, field, usual[field.name])
    if field.name == "pnode":
        return PnodeField(kind, field, pnodes)
    if field.choices or field.kind is FieldKind.FLAG:
        options: Mapping[Any, str] = choices(field.choices) if field.choices else {True: "Yes", False: "No"}
        choice = ChoiceField({**unrecorded, **options})
        choice.setFixedWidth(340 if field.choices else 170)
        return choice
    if field.kind is FieldKind.DAY:
        return OptionalDayField(kind, field, today)
    return {FieldKind.MARKETS: MarketsField, FieldKind.METHODS: MethodsField}.get(
        field.kind, lambda: TypedField(kind, field)
    )()
