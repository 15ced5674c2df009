"""After an edit clash: the user's values beside the stored ones, to choose between without retyping."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass
from decimal import Decimal
from math import isinf
from typing import Any

from PySide6.QtWidgets import QButtonGroup, QRadioButton

from derdesk.base.wording import listed
from derdesk.desk.form_merge import ClashChoice, EditClash, EditConflictError, SeveralValues
from derdesk.market.display import show_value
from derdesk.ui.widgets.basics import column, escape_ampersands, label
from derdesk.ui.widgets.fields import ChoiceField, NumberField
from derdesk.ui.widgets.messages import Dialog

# From a field's name and a value, its words. Empty where there are none that a user would know.
Describe = Callable[[str, Any], str]
_LONGEST = 70


def describe_value(fields: Mapping[str, Any], name: str, value: Any) -> str:
    """Word a value as its field among `fields` would show it."""
    field = fields.get(name)
    if isinstance(field, ChoiceField) and (title := field.title_of(value)):
        return title
    if value is None or value in ("", ()) or (isinstance(value, float) and isinf(value)):
        return "blank"
    if is_dataclass(value) or isinstance(value, Mapping) or name.endswith(("_id", "_ids")):
        return ""
    if isinstance(value, tuple | list):
        return listed(filter(None, (describe_value({}, name, each) for each in value)))
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        # A record may hold as a fraction what its form shows as a percentage.
        unit = field.unit if isinstance(field, NumberField) and "%" not in field.unit else ""
        return f"{Decimal(str(value)).normalize():f} {unit}".strip()
    return show_value(value)


class ClashResolver:
    """Asks about a form's clashes, and submits it again. The form saves inside `resolving(choices)`."""

    def __init__(self, form: Dialog) -> None:
        self._form = form
        self.choices: Sequence[ClashChoice] = ()

    def ask(self, error: EditConflictError, fields: Mapping[str, Any], describe: Describe) -> None:
        titles = {name: field.accessibleName() for name, field in fields.items()}
        error = EditConflictError(error.names, titles, error.clashes)
        # A choice is for one try, so that one who goes back to the form is asked again.
        earlier, self.choices = self.choices, ()
        if not error.clashes:
            self._form.notice.say(str(error), "error")
            return
        self._form.notice.say(f"{error.cause} Save again to choose.", "error")
        dialog = ClashDialog(self._form, error, titles, describe)
        dialog.accepted.connect(lambda: self._apply([*earlier, *dialog.choices()]))
        dialog.open()

    def _apply(self, choices: Sequence[ClashChoice]) -> None:
        if any(clash.typed is None and not is_mine for clash, is_mine in choices):
            self._form.reject()
        else:
            self.choices = choices
            self._form.submit()


class ClashDialog(Dialog):
    """The dialog that asks, for each clash, whose value to keep. Nothing is chosen beforehand."""

    def __init__(
        self, parent: Dialog, error: EditConflictError, titles: Mapping[str, str], describe: Describe
    ) -> None:
        super().__init__(parent, "Choose what to keep", "Continue", cancel="Back", width=520)
        self._titles, self._describe = titles, describe
        self.options: list[tuple[EditClash, QRadioButton, QRadioButton]] = []
        self.body.addWidget(label(f"{error.cause} Your typing is still in the form.", wrap=True))
        for clash in error.clashes:
            self._add(clash)
        self._check()

    def _add(self, clash: EditClash) -> None:
        stored = self._words(clash.stored)
        if clash.typed is None:
            texts = ("Save mine in its place", f"Keep what is stored{stored}, and drop all my changes")
        else:
            texts = (f"Mine{self._words(clash.typed)}", f"Stored now{stored}")
        mine, theirs = (QRadioButton(escape_ampersands(text)) for text in texts)
        group = QButtonGroup(self)
        for option in (mine, theirs):
            group.addButton(option)
            option.toggled.connect(self._check)
        heading = label(listed(dict.fromkeys(map(self._title, clash.stored))), role="heading", wrap=True)
        self.body.addLayout(column(heading, mine, theirs, spacing=4))
        self.options.append((clash, mine, theirs))

    def _title(self, name: object) -> str:
        return self._titles.get(str(name)) or str(name).replace("_", " ").capitalize()

    def _words(self, values: Mapping[Any, Any]) -> str:
        parts = []
        for name, value in values.items():
            each = value.values if isinstance(value, SeveralValues) else (value,)
            if words := listed(dict.fromkeys(filter(None, (self._describe(str(name), one) for one in each)))):
                parts.append(f"{self._title(name)} {words}" if len(values) > 1 else words)
        text = "; ".join(parts)
        return text and f": {text if len(text) <= _LONGEST else text[:_LONGEST] + '…'}"

    def _check(self) -> None:
        self.ok_button.setEnabled(all(a.isChecked() or b.isChecked() for _, a, b in self.options))

    def choices(self) -> list[ClashChoice]:
        return [(clash, mine.isChecked()) for clash, mine, _ in self.options]
