"""Sending to DR Hub, acting on a registration there, and downloading."""

from collections.abc import Sequence

from derdesk.base.wording import counted, listed
from derdesk.desk.registration.hub.comparison import HubMismatch
from derdesk.desk.registration.hub.download import HubDownloadResult, download_from_drhub
from derdesk.desk.registration.hub.submission import (
    HubAction,
    HubSendPlan,
    act_at_drhub,
    describe_outcome,
    plan_send,
    send_to_drhub,
)
from derdesk.market.clock import DAY
from derdesk.market.messages import Message, MessageState
from derdesk.market.portfolio import Aggregation
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import Notice, disable_because, fill
from derdesk.ui.widgets.fields import CheckField, DayField, TextField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import Dialog, show_message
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
        disable_because(self.and_submit, f"The check finds an error. {errors[0].message}" if errors else "")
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
        self.notice.say(plan.obstacle, "error")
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


def download(console: Console) -> None:
    def done(result: HubDownloadResult) -> None:
        if result.conflicts:
            text = f"{result} Choose between them under Register, on each aggregation's DR Hub tab."
            show_message(console.window, "Downloaded from DR Hub", text, tone="warning")
        else:
            console.notify(str(result))

    console.act("Downloading from DR Hub", lambda progress: download_from_drhub(console.desk, progress), done)
