"""The DR Hub tab: the registration beside DR Hub's copy, and the choice where both have changed.

Its dialogs send to DR Hub, act on a registration there, and download.
"""

from collections.abc import Sequence
from functools import partial

from derdesk.base.wording import counted, listed
from derdesk.desk.registration.hub.comparison import (
    HubMismatch,
    find_mismatches,
    hub_items,
    resolve_conflicts,
)
from derdesk.desk.registration.hub.download import (
    HubDownloadResult,
    download_from_drhub,
    hub_registrations,
    hub_tasks,
)
from derdesk.desk.registration.hub.submission import (
    HubAction,
    HubSendPlan,
    act_at_drhub,
    describe_outcome,
    plan_send,
    send_to_drhub,
    waiting_messages,
)
from derdesk.desk.registration.status import RegistrationState
from derdesk.market.clock import DAY
from derdesk.market.messages import Message, MessageState
from derdesk.market.portfolio import Aggregation
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Notice, button, disable_because, fill, label, menu_button, panel, row
from derdesk.ui.widgets.fields import CheckField, DayField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog, show_message
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table
from derdesk.ui.widgets.table_model import Column

MISMATCH_COLUMNS: list[Column[HubMismatch]] = [
    Column("Name", lambda line: line.item.name),
    Column("What", lambda line: line.what),
    Column("At DR Hub", lambda line: line.at_drhub),
    Column("Here", lambda line: line.here),
    Column(
        "Changed by",
        lambda line: "Both sides" if line.is_conflict else "You",
        tone=lambda line: "warning" if line.is_conflict else "muted",
    ),
]
_EFFECTS = {
    HubAction.WITHDRAW: "The review stops. You can submit it again later, and the EDC's clock starts anew.",
    HubAction.DISPUTE: "DR Hub marks the denial as disputed. Say why in the comment.",
    HubAction.TERMINATE: "It cannot be offered after the last day. This cannot be taken back.",
    HubAction.EXTEND: "Its DERs' end dates move to the new last day.",
}


def _report(console: Console, messages: Sequence[Message]) -> None:
    if all(message.state is MessageState.ACCEPTED for message in messages):
        console.notify(describe_outcome(messages))
    else:
        show_message(
            console.window, "Not everything has reached DR Hub", describe_outcome(messages), tone="warning"
        )


def open_send(console: Console, aggregation: Aggregation) -> None:
    console.fetch(
        console,
        lambda: plan_send(console.desk, aggregation.id),
        lambda plan: SendDialog(console, plan).open(),
    )


class SendDialog(Dialog):
    """The dialog that confirms sending a registration to DR Hub."""

    def __init__(self, console: Console, plan: HubSendPlan) -> None:
        super().__init__(console.window, f"Send {plan.aggregation.name} to DR Hub", "Send", width=760)
        self._console, self._plan = console, plan
        errors = [finding for finding in plan.findings if finding.is_error]
        table = Table(
            console, "Changes for DR Hub", MISMATCH_COLUMNS[:-1], empty="No value differs.", compact=True
        )
        table.set_records(plan.changes)
        self.and_submit = CheckField("Then submit it for review")
        self.accept_warnings = CheckField(
            f"Submit despite {counted(len(plan.findings), 'warning')}: I have read the Check tab"
        )
        refusal = f"The check finds an error. {errors[0].message}" if errors else plan.submit_obstacle
        disable_because(self.and_submit, refusal)
        notes = (
            [f"Documents to attach: {listed(each.name for _, each in plan.documents)}."]
            if plan.documents
            else []
        )
        if plan.private_note:
            notes.append(plan.private_note)
        if plan.left_out:
            notes.append(f"DR Hub has no place for: {listed(plan.left_out, 30)}. Those stay in the package.")
        if errors:
            notes.append(f"It cannot be submitted: the Check tab shows {counted(len(errors), 'error')}.")
        fill(self.body, (table, 1), Notice("\n".join(notes), "info"), self.and_submit, self.accept_warnings)
        self.notice.say(plan.obstacle or plan.submit_obstacle, "error" if plan.obstacle else "warning")
        for box in (self.and_submit, self.accept_warnings):
            box.edited.connect(self._enable)
        self.resize(820, 520)
        self._enable()

    def _enable(self) -> None:
        plan, submitting = self._plan, self.and_submit.value()
        must_accept = submitting and bool(plan.findings)
        self.accept_warnings.setVisible(must_accept)
        self.ok_button.setText("Send and submit" if submitting else "Send")
        reasons = (
            (plan.obstacle, plan.obstacle),
            (not (plan.changes or plan.documents or submitting), "DR Hub already has everything."),
            (must_accept and not self.accept_warnings.value(), "Confirm the warnings first."),
        )
        disable_because(self.ok_button, next((reason for applies, reason in reasons if applies), ""))

    def submit(self) -> None:
        console, aggregation_id = self._console, self._plan.aggregation.id
        submitting = self.and_submit.value()
        self.accept()
        console.act(
            "Sending to DR Hub",
            lambda _: send_to_drhub(console.desk, aggregation_id, submit=submitting),
            lambda messages: _report(console, messages),
        )


def open_action(console: Console, aggregation: Aggregation, action: HubAction) -> None:
    def act(values: Values) -> list[Message]:
        return act_at_drhub(console.desk, aggregation.id, action, **values)

    verb, today = action.capitalize(), console.desk.today()
    title = f"{verb} {aggregation.name} at DR Hub"
    dialog = FormDialog(
        console, title, verb, act, lambda messages: _report(console, messages), intro=_EFFECTS[action]
    )
    if action.needs_day:
        ends = max((der.end_date for der in aggregation.ders if der.end_date), default=today)
        dialog.form.add(
            "last_day", "Last day", DayField(ends + 365 * DAY if action is HubAction.EXTEND else today)
        )
    dialog.form.add("comment", "Comment", TextField(hint="Shown to the reviewers"))
    dialog.open()


def download_from_hub(console: Console) -> None:
    def done(result: HubDownloadResult) -> None:
        if result.conflicts:
            text = f"{result} Choose between them under Register, on each aggregation's DR Hub tab."
            show_message(console.window, "Downloaded from DR Hub", text, tone="warning")
        else:
            console.notify(str(result))

    console.act("Downloading from DR Hub", lambda progress: download_from_drhub(console.desk, progress), done)


class HubRegistrationTab(TabPage[RegistrationState]):
    """The tab that compares a registration with DR Hub's copy."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        self._status = label(wrap=True)
        refresh = button("Download", lambda: download_from_hub(console), icon="refresh")
        self.console.allow(refresh)
        actions = {
            f"{action.capitalize()}…": partial(self._act, action)
            for action in HubAction
            if action is not HubAction.SUBMIT
        }
        self._actions = menu_button("At DR Hub", actions)
        self._question = Notice()
        keep_ours = button("Keep ours", partial(self._resolve, keep_ours=True))
        take_theirs = button("Take DR Hub's", partial(self._resolve, keep_ours=False))
        self._choice = panel(row((self._question, 1), keep_ours, take_theirs))
        self._choice.hide()
        for each in (keep_ours, take_theirs):
            console.allow(each)
        self.table = Table(
            console,
            "Differences from DR Hub",
            MISMATCH_COLUMNS,
            compact=True,
            empty="No differences are known.",
        )
        fill(self.body, row((self._status, 1), refresh, self._actions), self._choice, (self.table, 1))

    def reload(self) -> None:
        desk, aggregation = self.desk, self.subject.aggregation
        self.console.allow(self._actions, "" if aggregation.registration_id else "Send it to DR Hub first.")

        def fetch() -> tuple[str, list[HubMismatch]]:
            number, record = (
                aggregation.registration_id,
                hub_registrations(desk).get(aggregation.registration_id or 0),
            )
            if number and record is None:
                return (
                    f"Registration {number} has not been downloaded yet. Download it to compare the two.",
                    [],
                )
            said = [
                f"Registration {number}: {record.status_text.lower()}."
                if record
                else "It is not at DR Hub yet."
            ]
            if tasks := [task.name for task in hub_tasks(desk) if task.registration_id == number]:
                said.append(f"DR Hub's tasks: {listed(tasks)}.")
            if waiting := waiting_messages(desk, aggregation.id):
                said.append(f"Waiting in the outbox: {counted(len(waiting), 'message')}.")
            return " ".join(said), find_mismatches(hub_items(desk, aggregation))

        self.console.fetch(self, fetch, lambda fetched: self._show(*fetched))

    def _show(self, status: str, lines: list[HubMismatch]) -> None:
        self._status.setText(status)
        self.table.set_records(lines)
        clashes = sum(line.is_conflict for line in lines)
        self._choice.setVisible(bool(clashes))
        self._question.say(
            f"{counted(clashes, 'value')} changed on both sides. Choose for all, or select rows first.",
            "warning",
        )

    def _resolve(self, *, keep_ours: bool) -> None:
        desk, aggregation_id = self.desk, self.subject.aggregation.id
        only = [line for line in self.table.selected() or self.table.records if line.is_conflict]
        self.console.act(
            "Saving", lambda _: resolve_conflicts(desk, aggregation_id, keep_ours=keep_ours, only=only)
        )

    def _act(self, action: HubAction) -> None:
        open_action(self.console, self.subject.aggregation, action)
