"""The `derdesk registration` commands that follow a review, and the log of disputes."""

from typing import Annotated, Any

import typer

from derdesk.cli.invocation import emit, new_app, open_desk, pick_attributes, table
from derdesk.cli.options import AggregationName, AggregationOrAll, DayFirst, optional_day
from derdesk.cli.portfolio.options import split_pair
from derdesk.desk.queries import portfolio
from derdesk.desk.registration import status as following
from derdesk.desk.registration.status import RegistrationState
from derdesk.market.clock import show_day
from derdesk.market.records.parsing import parse_number
from derdesk.market.registration.disputes import DisputeSubject
from derdesk.market.registration.review import ReadinessStep, ReviewStage

app = new_app()
disputes = new_app("Log disputes, and see who decides each.")


def _standing_json(found: RegistrationState) -> dict[str, Any]:
    approved = found.approved
    return {
        "aggregation": found.aggregation.name,
        "stage": found.stage,
        "revision": found.latest.number if found.latest else None,
        "review_ends": found.review_ends,
        "approved_revision": approved.number if approved else None,
        "effective_on": approved.effective_on if approved else None,
        "limits": [{"der": name, "max_kw": max_kw} for name, max_kw in found.limits],
        "verify_by": found.verify_by,
        "readiness": {step: found.readiness.get(step) for step in ReadinessStep},
    }


@app.command()
def status(name: AggregationOrAll = None) -> None:
    """Where each registration stands. For one, its steps so far too."""
    with open_desk() as desk:
        found = (
            [following.registration_state(desk, portfolio.aggregation(desk, name).id)]
            if name
            else following.registration_states(desk)
        )
        steps = following.review_steps(desk, found[0].aggregation.id) if name else []
    rows = (
        (
            each.aggregation.name,
            each.stage.words,
            each.review_ends,
            each.approved and each.approved.effective_on,
            each.verify_by,
            f"{len(each.readiness)} of {len(ReadinessStep)}",
        )
        for each in found
    )
    text = table(["Aggregation", "Stage", "Review ends", "Approved from", "Verify by", "Ready"], rows)
    if steps:
        history = ((each.revision_number, each.day, each.stage.words, each.note) for each in steps)
        text += "\n\n" + table(["Revision", "Day", "Step", "Note"], history)
    emit({"registrations": list(map(_standing_json, found)), **({"steps": steps} if name else {})}, text)


@app.command()
def step(
    name: AggregationName,
    stage: Annotated[
        ReviewStage, typer.Argument(metavar="STAGE", help=f"One of: {', '.join(list(ReviewStage)[1:])}.")
    ],
    day: Annotated[
        str | None, typer.Option(help="When it happened, if not today. The last day, to terminate.")
    ] = None,
    effective: Annotated[
        str | None, typer.Option(metavar="DAY", help="When an approval applies from.")
    ] = None,
    max_kw: Annotated[float | None, typer.Option(help="The EDC's limit on the whole aggregation.")] = None,
    limit: Annotated[list[str] | None, typer.Option(metavar="DER=KW", help="Its limit on one DER.")] = None,
    without: Annotated[list[str] | None, typer.Option(metavar="DER", help="A DER that it left out.")] = None,
    note: Annotated[str, typer.Option(help="Anything to keep with it.")] = "",
    day_first: DayFirst = False,
) -> None:
    """Record a step that happened outside DR Hub. `submitted` is refused while the check finds an error."""
    from derdesk.desk.registration.review import StepReport, record_step, submitted_der

    with open_desk() as desk:
        aggregation = portfolio.aggregation(desk, name)
        limits_kw: dict[int | None, float] = {} if max_kw is None else {None: max_kw}
        for der, value in (split_pair(pair, "DER1=250") for pair in limit or ()):
            limits_kw[submitted_der(desk, aggregation.id, der).id] = float(parse_number(value))
        removed = [submitted_der(desk, aggregation.id, der).id for der in without or ()]
        report = StepReport(
            stage, optional_day(day, day_first), note, optional_day(effective, day_first), limits_kw, removed
        )
        revision = record_step(desk, aggregation.id, report)
        found = following.registration_state(desk, aggregation.id)
    clock = f" The review ends on {show_day(found.review_ends)}." if found.review_ends else ""
    emit(
        _standing_json(found),
        f"{aggregation.name}, revision {revision.number}: {revision.stage.words}.{clock}",
    )


@app.command()
def diff(
    name: AggregationName,
    revision: Annotated[
        int | None, typer.Option(help="Compare this revision with the approved one before.")
    ] = None,
) -> None:
    """How today's inventory differs from the approved revision."""
    with open_desk() as desk:
        found = following.registration_state(desk, portfolio.aggregation(desk, name).id)
        lines = (
            following.pending_changes(desk, found)
            if revision is None
            else following.revision_changes(desk, found, revision)
        )
    rows = ((line.name, line.what, line.before, line.after) for line in lines)
    emit({"changes": lines}, table(["DER", "Change", "Before", "After"], rows, empty="No differences."))


@app.command()
def ready(
    name: AggregationName,
    item: Annotated[
        ReadinessStep, typer.Argument(metavar="STEP", help=f"One of: {', '.join(ReadinessStep)}.")
    ],
    undone: Annotated[bool, typer.Option("--not-done", help="Take the tick back.")] = False,
) -> None:
    """Tick a step of the checklist that follows approval."""
    with open_desk() as desk:
        aggregation = portfolio.aggregation(desk, name)
        following.mark_ready(desk, aggregation.id, item, done=not undone)
        found = following.registration_state(desk, aggregation.id)
    emit(
        _standing_json(found),
        f"{aggregation.name}: {len(found.readiness)} of {len(ReadinessStep)} steps done.",
    )


@app.command()
def verify(name: AggregationName) -> None:
    """Record the yearly confirmation that its data is still complete and accurate."""
    with open_desk() as desk:
        aggregation = portfolio.aggregation(desk, name)
        following.mark_verified(desk, aggregation.id)
        found = following.registration_state(desk, aggregation.id)
    emit(_standing_json(found), f"{aggregation.name} is verified as of today.")


@disputes.command("open")
def open_dispute(
    name: AggregationName,
    matter: Annotated[DisputeSubject, typer.Option(help="What it is about.")],
    summary: Annotated[str, typer.Option(help="What happened.")],
) -> None:
    """Add a dispute to the log."""
    with open_desk() as desk:
        opened = following.open_dispute(desk, portfolio.aggregation(desk, name).id, matter, summary)
    emit(
        {"id": opened.id, "decided_by": matter.decided_by},
        f"Dispute {opened.id}. Decided by: {matter.decided_by}.",
    )


@disputes.command()
def close(
    dispute_id: Annotated[int, typer.Argument(metavar="ID", help="Its id, from `dispute list`.")],
    outcome: Annotated[str, typer.Option(help="How it ended.")],
) -> None:
    """Record how a dispute ended."""
    with open_desk() as desk:
        following.close_dispute(desk, dispute_id, outcome)
    emit({"id": dispute_id}, f"Closed dispute {dispute_id}.")


@disputes.command("list")
def list_disputes(name: AggregationOrAll = None) -> None:
    """The log, newest first."""
    with open_desk() as desk:
        held = portfolio.portfolio(desk)
        found = following.disputes(desk, held.aggregation(name).id if name else None)
    keys = ("id", "matter", "opened_on", "summary", "closed_on", "outcome")
    records = [
        {
            **pick_attributes(each, keys),
            "aggregation": held.aggregation_name(each.aggregation_id),
            "decided_by": each.matter.decided_by,
        }
        for each in found
    ]
    rows = (
        (
            each.id,
            held.aggregation_name(each.aggregation_id),
            each.opened_on,
            each.matter.words,
            each.matter.decided_by,
            each.outcome or "Open",
        )
        for each in found
    )
    emit(
        {"disputes": records}, table(["Id", "Aggregation", "Opened", "Matter", "Decided by", "Outcome"], rows)
    )
