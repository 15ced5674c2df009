"""The dialog that edits any record, and checks it as it is typed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QScrollArea, QTabWidget

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.form_merge import EditConflictError, resolving
from derdesk.desk.portfolio.edits import record_title, save_edits
from derdesk.desk.portfolio.history import overtaken_note
from derdesk.desk.queries.findings import check_draft, check_registration
from derdesk.desk.queries.pnodes import pnodes
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.load_management.years import year_after
from derdesk.market.parties import Company, Contract, Edc
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.der_fields import DER, YEARLY_FIELDS
from derdesk.market.records.fields import RecordField
from derdesk.market.records.links import format_linked_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import Record, type_of
from derdesk.market.registration.findings import RegistrationFinding, format_kw
from derdesk.market.sites import Meter, Site, SiteYear
from derdesk.ui.console import Console, describe_error
from derdesk.ui.portfolio.controls import EffectiveField, delivery_years, make_control
from derdesk.ui.portfolio.record_tabs import DocumentsTab, history_table
from derdesk.ui.theme import theme
from derdesk.ui.widgets.basics import Badge, column, escape_ampersands, label, panel, row, scrolled
from derdesk.ui.widgets.clash_dialog import ClashResolver, describe_value
from derdesk.ui.widgets.fields import ChoiceField
from derdesk.ui.widgets.forms import Form, read_field
from derdesk.ui.widgets.messages import Dialog

_PAUSE_MS = 250
_UNDATED = "Names, notes and most blanks filled in hold for all time."


def fetch_portfolio(console: Console, then: Callable[[Portfolio, Mapping[int, Pnode]], object]) -> None:
    """Fetch what a form's drop-downs need, and then open it."""
    desk = console.desk
    console.fetch(console, lambda: (portfolio(desk), pnodes(desk)), lambda found: then(*found))


def open_editor(console: Console, record: Record, field: str = "") -> None:
    """One with the id 0 is added. `field` is where the cursor starts."""
    fetch_portfolio(
        console,
        lambda portfolio, nodes: RecordEditor(console, _as_held(portfolio, record), portfolio, nodes).open_at(
            field
        ),
    )


def _as_held(portfolio: Portfolio, record: Record) -> Record:
    """The record on that portfolio's day, whichever day it was read on."""
    found: Record = portfolio.records[type_of(record).table].get(record.id, record)
    return found


def add_effective_day(message: str, effective: date, today: date, note: str = "") -> str:
    """Adds what the screen, which shows today, would not make plain."""
    when = f". It shows here from {effective}" if effective > today else ""
    return message + when + (f". {note}" if note else "")


def _title(portfolio: Portfolio, record: Record) -> str:
    if isinstance(record, Company):
        return "Your company"
    if record.id and not isinstance(record, Der | Aggregation | Edc):
        title = record_title(portfolio, record)
        return title[0].upper() + title[1:]
    return record.name if record.name and not isinstance(record, SiteYear) else f"New {type_of(record).noun}"


class RecordEditor(Dialog):
    """The dialog that edits any portfolio record."""

    def __init__(
        self, console: Console, record: Record, portfolio: Portfolio, nodes: Mapping[int, Pnode]
    ) -> None:
        self._kind = kind = type_of(record)
        super().__init__(console.window, _title(portfolio, record), "Save", width=720)
        self._portfolio = portfolio
        self._console, self._record = console, record
        self._clashes = ClashResolver(self)
        self._forms: dict[str, Form] = {}
        self._pages: dict[str, QScrollArea] = {}
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._pause.timeout.connect(self._check)
        self.tabs, self.verdict = QTabWidget(tabBarAutoHide=True), Badge()
        self.body.addWidget(self.tabs)
        self.buttons.insertWidget(0, self.verdict)
        for heading, fields in kind.groups.items():
            self._add_page(heading, fields, portfolio, nodes)
        self.effective = EffectiveField(console.desk.today())
        self._day: date | None = None  # the day on which `_record` holds, once another is chosen
        self.effective.edited.connect(self._fetch_day)
        asking = panel(row(label("Changes hold from"), self.effective, (label(_UNDATED, role="muted"), 1)))
        self.body.addWidget(asking)
        asking.setHidden(not (kind.dated and record.id))
        if (record.id or record.name) and isinstance(record, Der | Aggregation | Edc):
            self.tabs.addTab(DocumentsTab(console, record), "Documents")
        if record.id:
            self.tabs.addTab(panel(column(history_table(console, record)), top=8), "History")
        console.allow(self.ok_button)
        self.resize(880, min(640, 280 + 40 * max(map(len, kind.groups.values()))))
        self._check()

    def _fetch_day(self) -> None:
        self.notice.say("")
        desk, day = self._console.desk, self.effective.choice.value() or self.effective.day.value()
        self._console.fetch(self, lambda: portfolio(desk, day), lambda found: self._show_day(day, found))

    def _show_day(self, day: date, portfolio: Portfolio) -> None:
        """Show the record as it holds on `day`, keeping what has been typed."""
        (draft, unreadable), record = self._read(), _as_held(portfolio, self._record)
        typed = {*self._kind.differences(self._record, draft), *unreadable}
        for name in self._kind.differences(self._record, record):
            if name in self._forms and name not in typed:
                self.fields[name].set_value(getattr(record, name))
        self._record, self._day = record, day

    def _add_page(
        self, heading: str, fields: Sequence[RecordField], portfolio: Portfolio, nodes: Mapping[int, Pnode]
    ) -> None:
        form = Form()
        page = scrolled(column(form, None))
        form.setContentsMargins(0, 10, 12, 4)
        for field in fields:
            if not self._forms and field is fields[0 if "name" not in self._kind.fields else 1]:
                self._add_link(form)
            control = make_control(self._kind, field, portfolio, nodes, self._console.desk.today())
            form.add(field.name, field.heading, control, note=self._next_year_note(field))
        for name, control in form.fields.items():
            control.set_value(getattr(self._record, name))
            self._forms[name], self._pages[name] = form, page
        form.edited.connect(self._pause.start)
        self.tabs.addTab(page, escape_ampersands(heading))
        page.setAccessibleName(heading)

    def _next_year_note(self, field: RecordField) -> str:
        """The form holds this delivery year's figures, and a site may have only the next one's."""
        record, year = self._record, year_after(self._console.desk.today())
        if field.name not in YEARLY_FIELDS or not isinstance(record, Der | Site):
            return ""
        site_id = record.site_id if isinstance(record, Der) else record.id
        kw = getattr(self._portfolio.site_year(site_id, year.first_year), field.name, None)
        if kw in (None, getattr(record, field.name)):
            return ""
        return f"For {year} it is {format_kw(kw)}. Change that under the site's Delivery years."

    def _add_link(self, form: Form) -> None:
        """The drop-down for the record that this one belongs to, if it has a choice."""
        portfolio, record = self._portfolio, self._record
        options: dict[int | None, str]
        match record:
            case Der():
                name, title = "aggregation_id", "Aggregation"
                options = {None: "Unassigned"} | {each.id: each.name for each in portfolio.aggregations}
            case Meter():
                name, title = "der_id", "Measures"
                options = {None: "The site (a revenue meter)"}
                ids = [der.id for der in portfolio.ders_at(record.site_id)] + (
                    [record.der_id] if record.der_id else []
                )
                options.update((each, f"{portfolio.records[DER.table][each].name} alone") for each in ids)
            case Contract():
                name, title = "customer_id", "Customer"
                options = {None: "Not recorded"} | {each.id: each.name for each in portfolio.customers}
            case SiteYear() if not record.id:
                name, title = "first_year", "Delivery year"
                options = dict(delivery_years(self._console.desk.today()).items())
            case _:
                return
        note = (
            "Add customers under More › Customers."
            if name == "customer_id" and not portfolio.customers
            else ""
        )
        form.add(name, title, ChoiceField(options), note=note).setFixedWidth(340)

    @property
    def fields(self) -> dict[str, Any]:
        return {name: form.fields[name] for name, form in self._forms.items()}

    def open_at(self, name: str) -> None:
        self.open()
        self._go_to(name if name in self._forms else next(iter(self._forms)))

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

        def findings() -> list[RegistrationFinding]:
            if isinstance(draft, Aggregation):
                return [each for each in check_registration(desk, draft) if each.table == self._kind.table]
            return check_draft(desk, draft) if isinstance(draft, Der) else []

        self._console.fetch(self, findings, lambda found: self._show_findings(found, unreadable))

    def _show_findings(self, findings: Sequence[RegistrationFinding], unreadable: Mapping[str, str]) -> None:
        problems = {name: (text, "error") for name, text in unreadable.items()}
        for name, said in self._record.conflicts.items() if isinstance(self._record, Site) else ():
            problems.setdefault(name, (f"Its rows said {said}. Saving keeps the value here.", "warning"))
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
        try:
            effective = self.effective.value()
        except InputError as error:
            self._failed(error)
            return
        desk, original, opened_on = self._console.desk, self._record, self._day
        if isinstance(draft, Site):
            draft = replace(draft, conflicts={})

        def save(_: object) -> str:
            before = portfolio(desk)
            with resolving(self._clashes.choices):
                saved = save_edits(desk, original, draft, effective, opened_on)
            if portfolio(desk) is before:
                if original.id and effective != desk.today():
                    raise InputError("Nothing was saved: these values hold on that day already. Change one.")
                return "Nothing was changed"
            note = overtaken_note(desk)
            return add_effective_day(f"Saved {saved.name or self._kind.noun}", effective, desk.today(), note)

        self.ok_button.setEnabled(False)
        self._console.act(
            "Saving",
            save,
            self._saved,
            failed=self._failed,
            owner=self,
        )

    def _saved(self, message: str) -> None:
        self._console.notify(message)
        self.accept()

    def _describe(self, name: str, value: Any) -> str:
        if field := self._kind.fields.get(name):
            return format_linked_value(self._portfolio, field, value) or "blank"
        return describe_value(self.fields, name, value)

    def _failed(self, error: BaseException) -> None:
        self._pause.stop()
        self.ok_button.setEnabled(True)
        if isinstance(error, EditConflictError):
            self._clashes.ask(error, self.fields, self._describe)
        elif isinstance(error, InputError) and error.field in self._forms:
            self._go_to(error.field)
            self._forms[error.field].show_error(error)
        else:
            self.notice.say(describe_error(error), "error")
