"""The People tab: who may use a shared desk, and in which role."""

from derdesk.base.errors import InputError
from derdesk.desk import people
from derdesk.market.people import Person, Role
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Card, button, fill, label
from derdesk.ui.widgets.fields import ChoiceField, SecretField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_COLUMNS: list[Column[Person]] = [
    Column("Login", lambda one: one.login),
    Column("Role", lambda one: one.role.capitalize() + (" (owner)" if one.is_owner else "")),
    Column("May change", lambda one: one.role.duties),
]


class PeopleTab(TabPage[None]):
    """The tab of a shared desk's people."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._barred = "" if self.desk.db.is_shared else people.NOT_SHARED
        empty = f"{people.NOT_SHARED} See Data and backups."
        self.table = Table(console, "People", _COLUMNS, key=lambda one: one.login, empty=empty, compact=True)
        self.table.selection_changed.connect(self._enable)
        self._add = button("Add a person…", lambda: self._edit(None), role="primary")
        self._change = button("Change…", lambda: self._edit(self.table.current()))
        self._remove = button("Remove…", self._confirm_removal)
        own = button("Change my password…", self._change_password)
        own.setVisible(self.desk.db.is_shared)
        about = f"You are {self.desk.user}. The server itself refuses what a role may not change."
        card = Card(
            "People", label(about if self.desk.db.is_shared else "", role="muted", wrap=True), (self.table, 1)
        )
        fill(card.header, own, self._remove, self._change, self._add)
        self.body.addWidget(card, 1)
        self._enable()

    def reload(self) -> None:
        desk = self.desk
        if desk.db.is_shared:
            self.console.fetch(
                self, lambda: (people.list_people(desk), people.is_administrator(desk)), self._show
            )

    def _show(self, found: tuple[list[Person], bool]) -> None:
        self._barred = "" if found[1] else "Only an administrator manages people."
        self.table.set_records(found[0])
        self._enable()

    def _enable(self) -> None:
        chosen = self.table.current()
        is_other = chosen and not chosen.is_owner and chosen.login != self.desk.user
        self.console.allow(self._add, self._barred)
        for control in (self._change, self._remove):
            self.console.allow(
                control, self._barred or ("" if is_other else "Choose someone but you or the owner.")
            )

    def _edit(self, person: Person | None) -> None:
        def save(values: Values) -> None:
            people.set_person(
                self.desk, person.login if person else values["login"], values["role"], values["password"]
            )

        dialog = FormDialog(
            self.console, f"Change {person.login}" if person else "Add a person", "Save", save, width=600
        )
        if not person:
            dialog.form.add("login", "Login", TextField(required=True))
        roles = ChoiceField({role: f"{role.capitalize()}: {role.duties}" for role in Role})
        dialog.form.add("role", "Role", roles).set_value(person.role if person else Role.VIEWER)
        hint = "Leave empty to keep it" if person else f"At least {people.SHORTEST_PASSWORD} characters"
        dialog.form.add("password", "Password", SecretField(hint=hint), note="They can change it themselves.")
        dialog.open()

    def _confirm_removal(self) -> None:
        if person := self.table.current():
            text = "They lose the desk at once. The audit trail keeps what they did."
            self.confirm_action(
                f"Remove {person.login}",
                text,
                "Remove",
                lambda: people.remove_person(self.desk, person.login),
            )

    def _change_password(self) -> None:
        def save(values: Values) -> None:
            if values["password"] != values["again"]:
                raise InputError("The two differ.", field="again")
            people.change_password(self.desk, values["password"])

        dialog = FormDialog(
            self.console,
            "Change my password",
            "Change",
            save,
            lambda _: self.console.notify("Changed your password"),
        )
        dialog.form.add("password", "New password", SecretField())
        dialog.form.add("again", "Again", SecretField())
        dialog.open()
