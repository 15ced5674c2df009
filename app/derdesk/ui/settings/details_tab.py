"""The protocol details that no PJM source confirms, which the user may change."""

from pathlib import Path

from derdesk.base.wording import counted
from derdesk.desk.connection.element_names import load_names, save_names
from derdesk.desk.connection.overview import DetailInForce, details_in_force
from derdesk.desk.connection.setup import set_detail
from derdesk.desk.form_merge import merge_edits
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Notice, button, fill, label, menu_button
from derdesk.ui.widgets.fields import ChoiceField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_INTRO = (
    "No PJM source confirms these details of its interfaces. Try each on PJM's training system and change"
    " it if it is wrong, then make the same change in the production profile."
)
_NAME_FILES = "Element names (*.toml)"
_COLUMNS: list[Column[DetailInForce]] = [
    Column("Detail", lambda one: one.detail.title, stretch=True),
    Column("In use", lambda one: one.value, tone=lambda one: "warning" if one.is_changed else ""),
    Column("Changed from", lambda one: one.detail.default if one.is_changed else ""),
]


class DetailsTab(TabPage[None]):
    """The tab of unverified protocol details."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._connected = False
        self.table = Table(console, "Unverified details", _COLUMNS, key=lambda one: one.detail.key)
        self._change = button("Change…", self._edit, role="primary")
        names = {
            "Save a file to correct…": self._save_names,
            "Load a corrected file…": self._choose_names,
            "Put back the shipped names": lambda: self._load_names(None),
        }
        self._names = menu_button("Element names", names)
        self.table.tools.addWidget(self._names)
        self.table.tools.addWidget(self._change)
        self.table.selection_changed.connect(self._show_selected)
        self.table.activated.connect(lambda _: self._change.click())
        self.how = Notice()
        parts = (label(_INTRO, role="muted", wrap=True), (self.table, 1), self.how)
        fill(self.body, *parts)
        self._show_selected()

    def reload(self) -> None:
        desk = self.desk
        self.console.fetch(
            self, lambda: (details_in_force(desk), desk.pjm.connection is not None), self._show
        )

    def _show(self, found: tuple[list[DetailInForce], bool]) -> None:
        details, self._connected = found
        self.table.set_records(details)
        self._show_selected()

    def _show_selected(self) -> None:
        chosen = self.table.current()
        how = chosen.detail.how_to_confirm if chosen else ""
        self.how.say(how and f"To confirm it: {how}", "info")
        unconnected = "" if self._connected else "Set up the connection first."
        unchosen = "" if chosen else "Choose a detail first."
        self.console.allow(self._names, unconnected)
        self.console.allow(self._change, unconnected or unchosen)

    def _save_names(self) -> None:
        if path := self.console.choose_save("Save the element names", "gateway-names.toml", _NAME_FILES):
            text = f"Saved {path}. Correct it in a text editor, then load it."
            self.console.act(
                "Saving", lambda _: save_names(self.desk, path), lambda _: self.console.notify(text)
            )

    def _choose_names(self) -> None:
        if path := self.console.choose_file("Markets Gateway's element names", _NAME_FILES):
            self._load_names(path)

    def _load_names(self, path: Path | None) -> None:
        self.console.act(
            "Loading the element names",
            lambda _: load_names(self.desk, path),
            lambda found: self.console.notify(f"The element names have {counted(len(found), 'correction')}."),
        )

    def _edit(self) -> None:
        if (chosen := self.table.current()) is None:
            return
        detail, desk = chosen.detail, self.desk

        def save(values: Values) -> None:
            with desk.transaction():
                stored = next(one.value for one in details_in_force(desk) if one.detail.key == detail.key)
                set_detail(
                    desk, detail.key, merge_edits({"value": chosen.value}, values, {"value": stored})["value"]
                )

        dialog = FormDialog(
            self.console,
            "Change a detail",
            "Save",
            save,
            intro=f"{detail.title}. {detail.how_to_confirm}",
            width=560,
        )
        field: ChoiceField[str] | TextField = ChoiceField(detail.choices) if detail.choices else TextField()
        field.set_value(chosen.value)
        dialog.form.add("value", "Value", field, note=f"DER Desk comes with: {detail.default or 'nothing'}")
        dialog.open()
