"""The dialog that edits any record, and checks it as it is typed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QScrollArea, QTabWidget

from derdesk.base.errors import InputError
from derdesk.base.words import counted
from derdesk.desk.merging import ClashError
from derdesk.desk.portfolio.editing import save_edits
from derdesk.desk.queries.findings import check_draft, check_registration
from derdesk.desk.queries.pnodes import pnodes
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.parties import Company, Dispatcher
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.catalogue import Record, type_of
from derdesk.market.records.fields import Field
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.registration.findings import Finding
from derdesk.ui.console import Console, explain
from derdesk.ui.portfolio.controls import control_for
from derdesk.ui.portfolio.record_tabs import DocumentsTab, history_table
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import Badge, column, literal, panel, scrolled
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.forms import Form, read_field
from derdesk.ui.widgets.messages import Dialog

_PAUSE_MS = 250
_HOME = "aggregation_id"


def with_portfolio(console: Console, then: Callable[[Portfolio, Mapping[int, Pnode]], object]) -> None:
    """Fetch what a form's drop-downs need, and then open it."""
    desk = console.desk
    console.fetch(console, lambda: (portfolio(desk), pnodes(desk)), lambda found: then(*found))


def open_editor(console: Console, record: Record, field: str = "") -> None:
    """One with the id 0 is added. `field` is where the cursor starts."""
    with_portfolio(console, lambda held, nodes: RecordEditor(console, record, held, nodes).open_at(field))


class RecordEditor(Dialog):
    def __init__(self, console: Console, record: Record, held: Portfolio, nodes: Mapping[int, Pnode]) -> None:
        self._kind = kind = type_of(record)
        title = "Your company" if isinstance(record, Company) else record.name or f"New {kind.noun}"
        super().__init__(console.window, title, "Save", width=720)
        self._console, self._record = console, record
        self._forms: dict[str, Form] = {}
        self._pages: dict[str, QScrollArea] = {}
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._pause.timeout.connect(self._check)
        self.tabs, self.verdict = QTabWidget(tabBarAutoHide=True), Badge()
        self.body.addWidget(self.tabs)
        self.buttons.insertWidget(0, self.verdict)
        for heading, fields in kind.groups.items():
            self._add_page(heading, fields, held, nodes)
        if (record.id or record.name) and not isinstance(record, Company | Dispatcher):
            self.tabs.addTab(DocumentsTab(console, record), "Documents")
        if record.id:
            self.tabs.addTab(panel(column(history_table(console, record)), top=8), "History")
        console.allow(self.ok_button)
        self.resize(880, min(640, 200 + 40 * max(map(len, kind.groups.values()))))
        self._check()

    def _add_page(
        self, heading: str, fields: Sequence[Field], held: Portfolio, nodes: Mapping[int, Pnode]
    ) -> None:
        form = Form()
        page = scrolled(column(form, None))
        form.setContentsMargins(0, 10, 12, 4)
        for field in fields:
            control = control_for(self._kind, field, held, nodes, self._console.desk.today())
            form.add(field.name, field.heading, control)
            if field.name == "name" and isinstance(self._record, Der):
                homes: dict[int | None, str] = {None: "Unassigned"}
                homes.update((each.id, each.name) for each in held.aggregations)
                form.add(_HOME, "Aggregation", ChoiceField(homes)).setFixedWidth(340)
        for name, control in form.fields.items():
            control.set_value(getattr(self._record, name))
            self._forms[name], self._pages[name] = form, page
        form.edited.connect(self._pause.start)
        self.tabs.addTab(page, literal(heading))
        page.setAccessibleName(heading)

    @property
    def fields(self) -> dict[str, Any]:
        return {name: form.fields[name] for name, form in self._forms.items()}

    def open_at(self, name: str) -> None:
        self.open()
        self._go_to(name if name in self._forms else "name")

    def _go_to(self, name: str) -> None:
        control, page = self._forms[name].fields[name], self._pages[name]
        self.tabs.setCurrentWidget(page)
        control.setFocus()
        QTimer.singleShot(0, self, lambda: page.ensureWidgetVisible(control, 0, 90))

    def _read(self) -> tuple[Any, dict[str, str]]:
        """The record as typed, and why any field cannot be read. Such a field keeps its old value."""
        values, unreadable = {}, {}
        for name, control in self.fields.items():
            try:
                values[name] = read_field(control)
            except InputError as error:
                unreadable[name] = str(error)
        return replace(self._record, **values), unreadable

    def _check(self) -> None:
        desk, (draft, unreadable) = self._console.desk, self._read()

        def findings() -> list[Finding]:
            if isinstance(draft, Aggregation):
                return [each for each in check_registration(desk, draft) if each.table == self._kind.table]
            return check_draft(desk, draft) if isinstance(draft, Der) else []

        self._console.fetch(self, findings, lambda found: self._show_findings(found, unreadable))

    def _show_findings(self, findings: Sequence[Finding], unreadable: Mapping[str, str]) -> None:
        problems = {name: (text, "error") for name, text in unreadable.items()}
        for finding in findings:
            if finding.table == self._kind.table:
                problems.setdefault(
                    finding.field, (f"{finding.sentence} {finding.cure}", finding.severity.value)
                )
        for name, form in self._forms.items():
            form.show_problem(name, *problems.get(name, ("", "")))
        for page in dict.fromkeys(self._pages.values()):
            tones = [tone for name, (_, tone) in problems.items() if self._pages.get(name) is page]
            index = self.tabs.indexOf(page)
            self.tabs.setTabText(index, page.accessibleName() + (f" ({len(tones)})" if tones else ""))
            self.tabs.setTabIcon(index, theme.icon("alert-circle", "error") if "error" in tones else QIcon())
        errors = sum(tone == "error" for _, tone in problems.values())
        parts = ((errors, "error"), (len(problems) - errors, "warning"))
        self.verdict.say(
            ", ".join(counted(*part) for part in parts if part[0]), "error" if errors else "warning"
        )

    def submit(self) -> None:
        """A broken market rule does not stop a save: the work may be half done."""
        draft, unreadable = self._read()
        if unreadable:
            name, text = next(iter(unreadable.items()))
            self._failed(InputError(text, field=name))
            return
        desk, original = self._console.desk, self._record
        self.ok_button.setEnabled(False)
        self._console.act(
            "Saving",
            lambda _: save_edits(desk, original, draft),
            self._saved,
            failed=self._failed,
            owner=self,
        )

    def _saved(self, record: Record) -> None:
        self._console.notify(f"Saved {record.name}".strip())
        self.accept()

    def _failed(self, error: BaseException) -> None:
        self._pause.stop()
        self.ok_button.setEnabled(True)
        if isinstance(error, ClashError):
            error = ClashError(
                error.names, {name: field.accessibleName() for name, field in self.fields.items()}
            )
        if isinstance(error, InputError) and error.field in self._forms:
            self._go_to(error.field)
            self._forms[error.field].show_error(error)
        else:
            self.notice.say(explain(error), "error")
