"""Where the review stands, its steps, what has changed since approval, and the checklist."""

from datetime import date
from functools import partial

from derdesk.base.wording import counted, listed
from derdesk.desk.registration import status
from derdesk.desk.registration.status import RegistrationState
from derdesk.market.clock import show_day
from derdesk.market.registration.findings import format_kw
from derdesk.market.registration.inventory import InventoryDifference
from derdesk.market.registration.review import UNDER_REVIEW, ReadinessStep, ReviewStep
from derdesk.ui.console import Console
from derdesk.ui.portfolio.files import difference_columns
from derdesk.ui.register.step_dialog import open_step
from derdesk.ui.widgets.basics import Card, button, column, disable_because, fill, label, row
from derdesk.ui.widgets.fields import CheckField, ChoiceField
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_STEP_COLUMNS: list[Column[ReviewStep]] = [
    Column("Revision", lambda step: step.revision_number, decimals=0),
    Column("Day", lambda step: step.day),
    Column("Step", lambda step: step.stage.words),
    Column("Note", lambda step: step.note, stretch=True),
]


def standing_in_words(standing: RegistrationState, today: date) -> str:
    latest, approved, said = standing.latest, standing.approved, []
    if latest is None:
        return (
            "Nothing has been submitted. If it was approved before you used DER Desk, record that as a step."
        )
    if latest is not approved:
        said.append(f"Revision {latest.number}: {latest.stage.words.lower()}.")
    if latest.stage in UNDER_REVIEW and (ends := standing.review_ends):
        left = (
            f"in {counted((ends - today).days, 'day')}"
            if ends >= today
            else "so with no comment PJM must approve"
        )
        said.append(f"The EDC's review {'ends' if ends >= today else 'ended'} on {show_day(ends)}, {left}.")
    if latest.last_day:
        said.append(f"Its last day is {show_day(latest.last_day)}.")
    if approved and approved.effective_on:
        said.append(
            f"Revision {approved.number} is approved, and trades from {show_day(approved.effective_on)}."
        )
        limits = [f"{format_kw(max_kw)} for {name or 'the whole'}" for name, max_kw in standing.limits]
        said += [f"The EDC's limits bind every offer: {listed(limits)}."] if limits else []
    return " ".join(said)


class ReviewTab(TabPage[RegistrationState]):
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
        desk, standing = self.desk, self.subject
        self._where.setText(standing_in_words(standing, desk.today()))
        reason = self.console.locked or ("" if standing.approved else "This follows an approval.")
        for step, box in self.checklist.items():
            box.set_value(step in standing.readiness)
            disable_because(box, reason)
        disable_because(self._verify, reason)
        due = f" Next by {show_day(standing.verify_by)}." if standing.verify_by else ""
        self._verify_by.setText(f"Verify its data each year.{due}")
        revisions = {
            each.number: f"What revision {each.number} changed" for each in reversed(standing.revisions)
        }
        self.compared.set_choices(
            {0: "Changes since it was " + ("approved" if standing.approved else "submitted"), **revisions}
        )
        self.console.fetch(
            self, lambda: status.review_steps(desk, standing.aggregation.id)[::-1], self.steps.set_records
        )
        self._fetch_changes()

    def _fetch_changes(self) -> None:
        desk, standing, number = self.desk, self.subject, self.compared.value()

        def changes() -> list[InventoryDifference]:
            return (
                status.revision_changes(desk, standing, number)
                if number
                else status.pending_changes(desk, standing)
            )

        self.console.fetch(self, changes, self.changes.set_records)

    def _tick(self, step: ReadinessStep, _checked: bool = False) -> None:
        desk, aggregation_id, done = self.desk, self.subject.aggregation.id, self.checklist[step].value()
        self.console.act("Saving", lambda _: status.mark_ready(desk, aggregation_id, step, done=done))

    def _mark_verified(self) -> None:
        desk, aggregation_id = self.desk, self.subject.aggregation.id
        self.console.act("Saving", lambda _: status.mark_verified(desk, aggregation_id))
