"""The DERs as a spreadsheet that is edited in place."""

from collections.abc import Mapping, Sequence
from typing import Any, overload

from PySide6.QtWidgets import QVBoxLayout, QWidget

from derdesk.base.wording import counted
from derdesk.desk.portfolio.edits import edit_cells
from derdesk.market.portfolio import Der
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import FieldKind, RecordField
from derdesk.market.records.formatting import format_value, to_cell_text
from derdesk.ui.console import Console, describe_error
from derdesk.ui.shell.preferences import read_preference, save_preference
from derdesk.ui.widgets.basics import Notice, button, fill, label, row
from derdesk.ui.widgets.fields import ChecksField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.grid import Grid, GridCell, GridColumn, Place

_PREFERENCE = "portfolio/columns"
_USUAL = "account edc zone pnode resource_type technology max_offer_kw plc_kw markets"
_NUMBERS = (FieldKind.NUMBER, FieldKind.WHOLE, FieldKind.MONEY, FieldKind.FRACTION)


class _Lines(Sequence[Sequence[GridCell]]):
    """Formats a DER's cells when they are first shown, so that a long portfolio opens at once."""

    def __init__(self, ders: Sequence[Der], fields: Sequence[RecordField], *, locked: bool) -> None:
        self.ders, self.fields, self._locked = ders, fields, locked
        self._made: dict[int, list[GridCell]] = {}

    def __len__(self) -> int:
        return len(self.ders)

    @overload
    def __getitem__(self, index: int) -> Sequence[GridCell]: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Sequence[GridCell]]: ...
    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        if index not in self._made:
            texts = (_text(field, getattr(self.ders[index], field.name)) for field in self.fields)
            self._made[index] = [GridCell(text, locked=self._locked) for text in texts]
        return self._made[index]


def _text(field: RecordField, value: Any) -> str:
    is_worded = field.kind in (FieldKind.CHOICE, FieldKind.FRACTION)
    return format_value(field, value) if is_worded else to_cell_text(field, value)


class DerSheet(QWidget):
    """A grid of DERs. Each entry, paste or fill is saved at once, as one change that Undo takes back."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console, self._locked = console, False
        self._names = [name for name in read_preference(_PREFERENCE, _USUAL).split() if name in DER.fields]
        self._lines = _Lines((), (), locked=False)
        self.grid, self.notice = Grid("DER sheet"), Notice()
        self.grid.typed.connect(self._save)
        self.grid.refused.connect(lambda text: self.notice.say(text, "error"))
        hint = label("Type, paste (Ctrl+V) or fill down (Ctrl+D). Saved at once, from today.", role="muted")
        tools = row(hint, None, button("Columns…", self._choose_columns))
        fill(QVBoxLayout(self), tools, self.notice, (self.grid, 1), spacing=6).setContentsMargins(0, 0, 0, 0)

    def show_ders(self, ders: Sequence[Der], *, locked: bool) -> None:
        fields, self._locked = [DER.fields[name] for name in self._names], locked
        columns = [
            GridColumn(
                field.heading,
                80 if field.kind in _NUMBERS else 110,
                field.kind in _NUMBERS,
                [format_value(field, each) for each in field.choices or ()],
            )
            for field in fields
        ]
        self._lines = _Lines(ders, fields, locked=locked)
        self.grid.show_cells(columns, [der.name[:40] for der in ders], self._lines)

    def _choose_columns(self) -> None:
        def keep(values: Values) -> None:
            self._names = [name for name in DER.fields if name in values["columns"]] or _USUAL.split()
            save_preference(_PREFERENCE, " ".join(self._names))
            self.show_ders(self._lines.ders, locked=self._locked)

        dialog = FormDialog(self._console, "Choose the columns", "Show", lambda values: values, keep)
        choices = ChecksField({name: field.heading for name, field in DER.fields.items()}, rows=16)
        dialog.form.add("columns", "Columns", choices).set_value(self._names)
        dialog.open()

    def _save(self, typed: Mapping[Place, str]) -> None:
        lines, console = self._lines, self._console
        cells = [(lines.ders[line], lines.fields[at].name, text) for (line, at), text in typed.items()]
        self.notice.say("")
        console.act(
            "Saving",
            lambda _: edit_cells(console.desk, cells),
            lambda count: console.notify(f"Changed {counted(count, 'DER')}"),
            failed=lambda error: self.notice.say(f"Nothing was saved. {describe_error(error)}", "error"),
        )
