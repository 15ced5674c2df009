"""`derdesk registration drhub`. Its imports wait until a command runs, so that `check` starts fast."""

from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.cli.invocation import emit, new_app, open_desk, pick_attributes, table, warn
from derdesk.cli.options import AggregationName, DayFirst, optional_day
from derdesk.desk.queries import portfolio

if TYPE_CHECKING:
    from derdesk.market.messages import Message

app = new_app("Send registrations to DR Hub, act on them there, and download what it holds.")

Comment = Annotated[str, typer.Option(help="Shown to the reviewers.")]
LastDay = Annotated[str, typer.Option(metavar="DAY", help="The registration's new last day.")]


class KeptSide(StrEnum):
    """Whose copy of a registration to keep: ours or DR Hub's."""

    OURS = "ours"
    DRHUB = "drhub"


def _emit_sent(messages: Sequence["Message"]) -> None:
    from derdesk.desk.outbox import require_accepted
    from derdesk.desk.registration.hub.submission import describe_outcome

    keys = ("id", "summary", "state", "reference", "detail")
    emit(
        {"messages": [pick_attributes(each, keys) for each in messages]},
        describe_outcome(messages),
    )
    require_accepted(messages)


@app.command()
def compare(name: AggregationName) -> None:
    """What sending would change at DR Hub, and where both sides have changed. Sends nothing."""
    from derdesk.desk.registration.hub.submission import plan_send

    with open_desk() as desk:
        plan = plan_send(desk, portfolio.aggregation(desk, name).id)
    warn(*filter(None, [plan.obstacle, plan.submit_obstacle]))
    changes = [
        {
            "kind": each.item.kind,
            "name": each.item.name,
            "what": each.what,
            "drhub": each.at_drhub,
            "ours": each.here,
            "conflict": each.is_conflict,
        }
        for each in plan.changes
    ]
    headers = ["Kind", "Name", "What", "At DR Hub", "Here", "Both changed"]
    document = {
        "changes": changes,
        "documents": [each.name for _, each in plan.documents],
        "left_out": plan.left_out,
    }
    emit(document, table(headers, (list(each.values()) for each in changes), empty="No value differs."))


def _send(name: str, *, submit: bool, comment: str = "", accept_warnings: bool = False) -> None:
    from derdesk.desk.registration.hub.submission import plan_send, send_to_drhub

    with open_desk() as desk:
        plan = plan_send(desk, portfolio.aggregation(desk, name).id)
        if (
            submit
            and plan.findings
            and not (accept_warnings or plan.submit_obstacle)
            and not any(each.is_error for each in plan.findings)
        ):
            warn(*(each.message for each in plan.findings))
            raise InputError(
                f"The check gives {counted(len(plan.findings), 'warning')}. Add --accept-warnings to go on."
            )
        if plan.private_note:
            warn(plan.private_note)
        if plan.left_out:
            warn(f"DR Hub has no place for {listed(plan.left_out, 30)}. They stay in the package.")
        _emit_sent(send_to_drhub(desk, plan.aggregation.id, submit=submit, comment=comment))


@app.command()
def send(name: AggregationName) -> None:
    """Create or update its locations and registration, with its shared documents. Offline, they wait."""
    _send(name, submit=False)


@app.command()
def submit(
    name: AggregationName,
    comment: Comment = "",
    accept_warnings: Annotated[
        bool, typer.Option("--accept-warnings", help="Submit despite warnings.")
    ] = False,
) -> None:
    """Send it, then submit it for review. Refused while the check finds an error."""
    _send(name, submit=True, comment=comment, accept_warnings=accept_warnings)


def _act(name: str, action: str, comment: str, last_day: str | None = None, day_first: bool = False) -> None:
    from derdesk.desk.registration.hub.submission import HubAction, act_at_drhub

    with open_desk() as desk:
        aggregation, day = portfolio.aggregation(desk, name), optional_day(last_day, day_first)
        _emit_sent(act_at_drhub(desk, aggregation.id, HubAction(action), last_day=day, comment=comment))


@app.command()
def withdraw(name: AggregationName, comment: Comment = "") -> None:
    """Take it out of review."""
    _act(name, "withdraw", comment)


@app.command()
def dispute(name: AggregationName, comment: Comment = "") -> None:
    """Dispute its denial."""
    _act(name, "dispute", comment)


@app.command()
def terminate(
    name: AggregationName, last_day: LastDay, comment: Comment = "", day_first: DayFirst = False
) -> None:
    """End a confirmed registration early."""
    _act(name, "terminate", comment, last_day, day_first)


@app.command()
def extend(
    name: AggregationName, last_day: LastDay, comment: Comment = "", day_first: DayFirst = False
) -> None:
    """Lengthen a confirmed registration."""
    _act(name, "extend", comment, last_day, day_first)


@app.command()
def download() -> None:
    """Bring in every location, registration, status and task. Those new to the portfolio are added."""
    from derdesk.desk.registration.hub.download import download_from_drhub, hub_tasks

    with open_desk() as desk:
        result, tasks = download_from_drhub(desk), hub_tasks(desk)
    lines = [f"Task: {task.name}, registration {task.registration_id}" for task in tasks]
    emit({**vars(result), "tasks": tasks}, "\n".join([str(result), *lines]))


@app.command()
def resolve(name: AggregationName, keep: Annotated[KeptSide, typer.Option(help="Whose values win.")]) -> None:
    """Settle the values that both sides have changed, which `compare` shows."""
    from derdesk.desk.registration.hub.comparison import resolve_conflicts

    with open_desk() as desk:
        settled = resolve_conflicts(
            desk, portfolio.aggregation(desk, name).id, keep_ours=keep is KeptSide.OURS
        )
    emit({"settled": settled}, f"Settled {counted(settled, 'value')}.")
