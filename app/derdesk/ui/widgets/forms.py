"""Forms that say what is wrong beside the field, and the dialogs that save one."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QFormLayout, QLabel, QWidget

from derdesk.base.errors import InputError, UnlikelyValueError
from derdesk.base.progress import Progress
from derdesk.desk.form_merge import EditConflictError, resolving
from derdesk.ui.console import Console, describe_error
from derdesk.ui.widgets.basics import column, label, set_tone
from derdesk.ui.widgets.choice_search import SearchableBox
from derdesk.ui.widgets.clash_dialog import ClashResolver, describe_value
from derdesk.ui.widgets.fields import CheckField, DayField
from derdesk.ui.widgets.messages import Dialog

FieldT = TypeVar("FieldT", bound=QWidget)
Values = dict[str, Any]


def read_field(field: Any) -> Any:
    """Its value. A drop-down with typing that names no choice, or a day that is none, cannot be read."""
    if isinstance(field, SearchableBox):
        field.require_choice()
    return field.require_day() if isinstance(field, DayField) else field.value()


class Form(QWidget):
    """A form that says what is wrong beside the field.

    Rows of controls from `fields.py`, or any widget with `edited`, `value()` and `set_value()`.
    """

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, Any] = {}
        self._problems: dict[str, QLabel] = {}
        self._rows: dict[str, int] = {}
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setHorizontalSpacing(14)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, key: str, title: str, field: FieldT, *, note: str = "") -> FieldT:
        self.fields[key] = field
        self._problems[key] = problem = label(wrap=True)
        self._rows[key] = self._layout.rowCount()
        caption = label(title)
        caption.setAlignment(Qt.AlignmentFlag.AlignTop)
        caption.setContentsMargins(0, 6, 0, 0)
        field.setAccessibleName(title)
        if isinstance(field, SearchableBox):
            field.insists = True
        notes = [label(note, role="muted", wrap=True)] if note else []
        self._layout.addRow(caption, column(field, *notes, problem, spacing=2))
        problem.hide()
        self.fields[key].edited.connect(problem.hide)
        self.fields[key].edited.connect(self.edited)
        return field

    def add_form(self, key: str, heading: str, form: "Form") -> None:
        """A form that has a `value()`, as one field across both columns."""
        self.fields[key], self._problems[key] = form, label(wrap=True)
        self._rows[key] = self._layout.rowCount()
        self._layout.addRow(column(label(heading, role="heading"), form, self._problems[key], spacing=4))
        self._problems[key].hide()
        form.edited.connect(self.edited)

    def add_heading(self, text: str) -> None:
        heading = label(text, role="heading")
        heading.setContentsMargins(0, 8 if self.fields else 0, 0, 0)
        self._layout.addRow(heading)

    def set_row_visible(self, key: str, visible: bool) -> None:
        """A hidden row is left out of `values`."""
        self._layout.setRowVisible(self._rows[key], visible)
        self._problems[key].hide()

    def values(self) -> Values:
        """Raises `InputError` for the first field that cannot be read."""
        values = {}
        for key, field in self.fields.items():
            try:
                if self._layout.isRowVisible(self._rows[key]):
                    values[key] = read_field(field)
            except InputError as error:
                raise InputError(str(error), field=key) from error
        return values

    def show_problem(self, key: str, text: str, tone: str = "error") -> None:
        """With no text, the field is clear."""
        problem = self._problems[key]
        problem.setText(text)
        set_tone(problem, tone)
        problem.setVisible(bool(text))

    def show_error(self, error: BaseException) -> bool:
        """Show an `InputError` beside the field it names. False if it names none here."""
        if not isinstance(error, InputError) or error.field not in self.fields:
            return False
        self.show_problem(error.field, str(error))
        self.fields[error.field].setFocus()
        return True


class FormDialog(Dialog):
    """A dialog that saves a form.

    Add rows to `form`, then `open()`. `save` runs on a worker thread; if it fails, the dialog stays.
    """

    def __init__(
        self,
        console: Console,
        title: str,
        verb: str,
        save: Callable[[Values], Any],
        saved: Callable[[Any], object] | None = None,
        *,
        intro: str = "",
        width: int = 480,
    ) -> None:
        super().__init__(console.window, title, verb, width=width)
        self.console = console
        self._save, self._saved = save, saved
        self._clashes = ClashResolver(self)
        self.form = Form()
        if intro:
            self.body.addWidget(label(intro, role="muted", wrap=True))
        self.body.addWidget(self.form)

    def submit(self) -> None:
        try:
            values = self.form.values()
        except InputError as error:
            self._failed(error)
            return

        def work(_: Progress) -> Any:
            with resolving(self._clashes.choices):
                return self._save(values)

        self.notice.say("")
        self.ok_button.setEnabled(False)
        self.console.act(self.windowTitle(), work, self._done, failed=self._failed, owner=self)

    def _done(self, result: Any) -> None:
        self.accept()
        if self._saved:
            self._saved(result)

    def _failed(self, error: BaseException) -> None:
        self.ok_button.setEnabled(True)
        if isinstance(error, EditConflictError):
            fields = {key: field for form in self.findChildren(Form) for key, field in form.fields.items()}
            self._clashes.ask(error, fields, partial(describe_value, fields))
        elif not self.form.show_error(error):
            self.notice.say(describe_error(error), "error")


class UnlikelyValueDialog(FormDialog):
    """A form dialog that lets the user insist on a figure that the desk has questioned.

    After an `UnlikelyValueError` it shows a box whose value is `confirmed`. A new figure clears it.
    """

    def _failed(self, error: BaseException) -> None:
        if isinstance(error, UnlikelyValueError) and "confirmed" not in self.form.fields:
            box = self.form.add("confirmed", "", CheckField("I have checked it, and it is right"))
            self.form.fields[error.field or ""].edited.connect(lambda: box.setChecked(False))
        super()._failed(error)
