"""The dialog of the first-contact check."""

from functools import partial

from derdesk.base.wording import counted
from derdesk.desk.connection.diagnostics import CheckStatus
from derdesk.desk.connection.first_contact import (
    WRITES,
    FirstContact,
    TrialResult,
    check_first_contact,
    keep_changes,
    save_report,
)
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, disable_because, fill, label, row
from derdesk.ui.widgets.fields import CheckField, ChoiceField
from derdesk.ui.widgets.messages import Dialog
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

_RESULTS = {
    CheckStatus.FAILED: ("Failed", "error"),
    CheckStatus.WARNING: ("Needs a change", "warning"),
    CheckStatus.OK: ("Works", "ok"),
    CheckStatus.SKIPPED: ("Not tried", "muted"),
}
_COLUMNS: list[Column[TrialResult]] = [
    Column("Call", lambda one: one.name),
    Column("Result", lambda one: _RESULTS[one.status][0], tone=lambda one: _RESULTS[one.status][1]),
    Column("What happened", lambda one: one.message, stretch=True),
]
_FIRST = "Run the check first."


class FirstContactDialog(Dialog):
    """Runs the check, and offers to keep what worked and to save a report."""

    def __init__(self, console: Console, names: list[str]) -> None:
        super().__init__(console.window, "First-contact check", "Run the check", cancel="Close", width=920)
        self._console = console
        self._found: FirstContact | None = None
        self.aggregation = ChoiceField({"": "The first aggregation", **{name: name for name in names}})
        self.writes = CheckField("Also try each write")
        empty = "It tries each call that DER Desk makes, and the known alternatives to any that fails."
        self.table = Table(console, "First-contact check", _COLUMNS, empty=empty, compact=True)
        self.table.setMinimumHeight(300)
        self.table.selection_changed.connect(self._explain)
        self._keep, self._save = (
            button("Keep what worked", self._keep_changes),
            button("Save report…", self._report),
        )
        for place, control in enumerate((self._keep, self._save)):
            self.buttons.insertWidget(place, control)
            disable_because(control, _FIRST)
        choices = row(label("Try it with"), self.aggregation, self.writes, None, spacing=12)
        fill(self.body, choices, label(WRITES, role="muted", wrap=True), (self.table, 1))

    def submit(self) -> None:
        work = partial(
            check_first_contact,
            self._console.desk,
            self.aggregation.value() or "",
            with_writes=self.writes.isChecked(),
        )
        disable_because(self.ok_button, "A check is under way.")
        self._console.act(
            "First-contact check",
            lambda progress: work(progress=progress),
            self._show,
            failed=self._fail,
            owner=self,
        )

    def _fail(self, error: BaseException) -> None:
        disable_because(self.ok_button, "")
        self._console.show_error(error)

    def _show(self, found: FirstContact) -> None:
        self._found = found
        self.table.set_records(sorted(found.results, key=lambda one: list(_RESULTS).index(one.status)))
        for control in (self.ok_button, self._save):
            disable_because(control, "")
        disable_because(self._keep, "" if found.changes else "No other choice was needed.")
        tried = sum(one.status is not CheckStatus.SKIPPED for one in found.results)
        text = f"{tried - len(found.failed)} of {counted(tried, 'call')} worked."
        if untried := len(found.results) - tried:
            text += f" Not tried: {untried} more, listed last with the reason."
        if found.changes:
            text += (
                f" That took {counted(len(found.changes), 'change')} to the details: choose Keep what worked."
            )
        self.notice.say(text, "error" if found.failed else "warning" if found.changes else "ok")

    def _explain(self) -> None:
        if chosen := self.table.current():
            self.notice.say(f"{chosen.name}: {chosen.message[:600]}", _RESULTS[chosen.status][1])

    def _keep_changes(self) -> None:
        def kept(_: None) -> None:
            disable_because(self._keep, "They are kept.")
            self.notice.say("Kept. Make the same changes in production, under Unverified details.", "ok")

        if found := self._found:
            self._console.act(
                "Keeping the details", lambda _: keep_changes(self._console.desk, found), kept, owner=self
            )

    def _report(self) -> None:
        found = self._found
        if found and (
            path := self._console.choose_save("Save the report", "First contact.txt", "Text (*.txt)")
        ):
            text = f"Saved {path}. It holds no secrets or customer data, so you can send it to us."
            self._console.act(
                "Saving the report",
                lambda _: save_report(found, path),
                lambda _: self.notice.say(text, "ok"),
                owner=self,
            )
