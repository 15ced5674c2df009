"""The Review tab: where the review stands, its steps, what has changed since approval, and the checklist.

Its dialog records a step, with the EDC's limits and the DERs that it left out.
"""

from collections.abc import Sequence
from datetime import date
from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.queries.findings import check_registration
from derdesk.desk.registration import status
from derdesk.desk.registration.review import StepReport, record_step, submitted_ders
from derdesk.desk.registration.status import RegistrationState
from derdesk.market.clock import show_day
from derdesk.market.portfolio import Der
from derdesk.market.records.parsing import parse_number
from derdesk.market.registration.findings import RegistrationFinding, format_kw
from derdesk.market.registration.inventory import InventoryDifference
from derdesk.market.registration.review import (
    UNDER_REVIEW,
    ReadinessStep,
    RegistrationRevision,
    ReviewStage,
    ReviewStep,
    next_stages,
)
from derdesk.ui.console import Console
from derdesk.ui.portfolio.files import difference_columns
from derdesk.ui.widgets.basics import Card, button, column, disable_because, fill, label, row
from derdesk.ui.widgets.fields import CheckField, ChecksField, ChoiceField, DayField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_STEP_COLUMNS: list[Column[ReviewStep]] = [
    Column("Revision", lambda step: step.revision_number, decimals=0),
    Column("Day", lambda step: step.day),
    Column("Step", lambda step: step.stage.words),
    Column("Note", lambda step: step.note, stretch=True),
]


class LimitsField(QTableWidget):
    """A form field for the EDC's limits.

    A kW to type beside the whole aggregation and beside each DER. Those left empty have no limit.
    """

    edited = Signal()

    def __init__(self, ders: Sequence[Der]) -> None:
        super().__init__(len(ders) + 1, 2)
        self._names: dict[int | None, str] = {
            None: "The whole aggregation",
            **{der.id: der.name for der in ders},
        }
        self._cells = {der_id: QTableWidgetItem() for der_id in self._names}
        self.setHorizontalHeaderLabels(["Applies to", "At most (kW)"])
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers)
        self.setFixedHeight(170)
        for place, (der_id, name) in enumerate(self._names.items()):
            title = QTableWidgetItem(name)
            title.setFlags(Qt.ItemFlag.ItemIsEnabled)
            self.setItem(place, 0, title)
            self.setItem(place, 1, self._cells[der_id])
        self.itemChanged.connect(self.edited)

    def value(self) -> dict[int | None, float]:
        self.setCurrentCell(-1, -1)  # ends an edit in progress
        return {
            der_id: float(parse_number(cell.text()))
            for der_id, cell in self._cells.items()
            if cell.text().strip()
        }

    def set_value(self, limits_kw: dict[int | None, float]) -> None:
        for der_id, cell in self._cells.items():
            cell.setText(str(limits_kw.get(der_id, "")))


def open_step(console: Console, state: RegistrationState) -> None:
    desk, aggregation = console.desk, state.aggregation
    console.fetch(
        console,
        lambda: (submitted_ders(desk, aggregation.id), check_registration(desk, aggregation)),
        lambda found: _open(console, state, *found),
    )


def _open(
    console: Console,
    state: RegistrationState,
    ders: Sequence[Der],
    findings: Sequence[RegistrationFinding],
) -> None:
    aggregation = state.aggregation
    only_warnings = bool(findings) and not any(each.is_error for each in findings)

    def save(values: Values) -> RegistrationRevision:
        if not values.get("warnings", True):
            raise InputError("Confirm the warnings, or put them right first.", field="warnings")
        conditions = {"limits_kw": values.get("limits", {}), "removed": values.get("removed", ())}
        return record_step(
            console.desk,
            aggregation.id,
            StepReport(values["stage"], values["day"], values["note"], **conditions),
        )

    intro = "For what happens by letter, email or phone. Steps taken in DR Hub are recorded by themselves."
    dialog = FormDialog(
        console, f"Record a step of {aggregation.name}", "Record", save, intro=intro, width=560
    )
    form = dialog.form
    stage = form.add(
        "stage", "Step", ChoiceField({each: each.words for each in next_stages(state.revisions)})
    )
    form.add("day", "Day", DayField(console.desk.today()))
    form.add("limits", "Limits", LimitsField(ders))
    form.add("removed", "Left out", ChecksField({der.id: der.name for der in ders}, rows=5))
    form.add("note", "Note", TextField())
    form.add("warnings", "", CheckField(f"Submitted despite {counted(len(findings), 'warning')}"))

    def show_rows() -> None:
        form.set_row_visible("limits", stage.value() is ReviewStage.APPROVED_WITH_LIMITS)
        form.set_row_visible(
            "removed", stage.value() in (ReviewStage.APPROVED_WITHOUT_SOME, ReviewStage.APPROVED_WITH_LIMITS)
        )
        form.set_row_visible("warnings", stage.value() is ReviewStage.SUBMITTED and only_warnings)
        dialog.notice.say(
            "Give its last day of trading." if stage.value() is ReviewStage.TERMINATED else "", "info"
        )
        dialog.adjustSize()

    stage.edited.connect(show_rows)
    show_rows()
    dialog.open()


def describe_review(state: RegistrationState, today: date) -> str:
    latest, approved, said = state.latest, state.approved, []
    if latest is None:
        return (
            "Nothing has been submitted. If it was approved before you used DER Desk, record that as a step."
        )
    if latest is not approved:
        said.append(f"Revision {latest.number}: {latest.stage.words.lower()}.")
    if latest.stage in UNDER_REVIEW and (ends := state.review_ends):
        left = (
            f"in {counted((ends - today).days, 'day')}"
            if ends >= today
            else "so with no comment PJM must approve"
        )
        said.append(f"The EDC's review {'ends' if ends >= today else 'ended'} on {show_day(ends)}, {left}.")
    if latest.last_day:
        said.append(f"Its last day is {show_day(latest.last_day)}.")
    if approved and approved.effective_on:
        starts = min((der.start_date or date.min for der in state.aggregation.ders), default=date.min)
        first_day = max(approved.effective_on, starts)
        said.append(f"Revision {approved.number} is approved, and trades from {show_day(first_day)}.")
        limits = [f"{format_kw(max_kw)} for {name or 'the whole'}" for name, max_kw in state.limits]
        said += [f"The EDC's limits bind every offer: {listed(limits)}."] if limits else []
    return " ".join(said)


class ReviewTab(TabPage[RegistrationState]):
    """The tab of a registration's review."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._where = label(wrap=True)
        record = button("Record a step…", lambda: open_step(console, self.subject))
        self.console.allow(record)
        self.steps = Table(console, "Review steps", _STEP_COLUMNS, compact=True, empty="No steps yet.")
        self.compared: ChoiceField[int] = ChoiceField()
        self.compared.edited.connect(self._fetch_changes)
        self.changes = Table(
            console, "Changes", difference_columns("Before", "After"), compact=True, empty="No differences."
        )
        self.checklist = {step: CheckField(step.words) for step in ReadinessStep}
        for step, box in self.checklist.items():
            box.clicked.connect(partial(self._tick, step))
        self._verify_by = label(role="muted", wrap=True)
        self._verify = button("Verified today", self._mark_verified)
        after = Card("After approval", *self.checklist.values(), None, self._verify_by, self._verify)
        after.setFixedWidth(270)
        left = column((self.steps, 1), row(self.compared, None), (self.changes, 1))
        fill(self.body, row((self._where, 1), record), (row((left, 1), after), 1))

    def reload(self) -> None:
        desk, state = self.desk, self.subject
        self._where.setText(describe_review(state, desk.today()))
        reason = self.console.locked or ("" if state.approved else "This follows an approval.")
        for step, box in self.checklist.items():
            box.setHidden(state.aggregation.is_load_management)  # it has no telemetry or offers
            box.set_value(step in state.readiness)
            disable_because(box, reason)
        disable_because(self._verify, reason)
        due = f" Next by {show_day(state.verify_by)}." if state.verify_by else ""
        self._verify_by.setText(f"Verify its data each year.{due}")
        revisions = {
            each.number: f"What revision {each.number} changed" for each in reversed(state.revisions)
        }
        self.compared.set_choices(
            {0: "Changes since it was " + ("approved" if state.approved else "submitted"), **revisions}
        )
        self.console.fetch(
            self, lambda: status.review_steps(desk, state.aggregation.id)[::-1], self.steps.set_records
        )
        self._fetch_changes()

    def _fetch_changes(self) -> None:
        desk, state, number = self.desk, self.subject, self.compared.value()

        def changes() -> list[InventoryDifference]:
            return (
                status.revision_changes(desk, state, number)
                if number
                else status.pending_changes(desk, state)
            )

        self.console.fetch(self, changes, self.changes.set_records)

    def _tick(self, step: ReadinessStep, _checked: bool = False) -> None:
        desk, aggregation_id, done = self.desk, self.subject.aggregation.id, self.checklist[step].value()
        self.console.act("Saving", lambda _: status.mark_ready(desk, aggregation_id, step, done=done))

    def _mark_verified(self) -> None:
        desk, aggregation_id = self.desk, self.subject.aggregation.id
        self.console.act("Saving", lambda _: status.mark_verified(desk, aggregation_id))
