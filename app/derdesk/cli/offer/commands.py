"""`derdesk offer`: building, checking and sending."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import duration
from derdesk.cli.invocation import UsageError, emit, new_app, open_desk, table, warn
from derdesk.cli.limit_changes import message_document, message_line
from derdesk.cli.offer import edits, inputs, results
from derdesk.cli.offer.options import (
    Day,
    names_of,
    problem_document,
    read_day,
    report_problem,
    show_offer,
    status_word,
    version_document,
)
from derdesk.cli.options import AggregationName, AggregationOrAll, DayFirst
from derdesk.desk.desk import Desk
from derdesk.desk.offers import export as exporting
from derdesk.desk.offers import submission, views
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.schema_check import refused_messages
from derdesk.desk.outbox import require_accepted
from derdesk.market.clock import operating_hours
from derdesk.market.offers.edits import parse_hours
from derdesk.market.offers.validation import has_errors

app = new_app("Build, edit, check and submit offers. The day is tomorrow unless --day says otherwise.")


@app.command()
def build(name: AggregationOrAll = None, day: Day = "tomorrow", day_first: DayFirst = False) -> None:
    """Build and save a draft, keeping any edits. Nothing is sent."""
    with open_desk() as desk:
        when = read_day(desk, day, day_first)
        build_offers(desk, when, names_of(name))
        if name is None:
            _list(desk, when)
        else:
            show_offer(desk, name, when)


@app.command()
def show(
    name: AggregationName,
    day: Day = "tomorrow",
    version: Annotated[int | None, typer.Option(help="An earlier version.")] = None,
    day_first: DayFirst = False,
) -> None:
    """Print an offer hour by hour."""
    with open_desk() as desk:
        show_offer(desk, name, read_day(desk, day, day_first), version)


@app.command("list")
def list_(day: Day = "tomorrow", day_first: DayFirst = False) -> None:
    """Every aggregation's offer for a day, and the gates to come."""
    with open_desk() as desk:
        _list(desk, read_day(desk, day, day_first))


def _list(desk: Desk, day: date) -> None:
    rows = views.offer_rows(desk, day)
    regulates = any(any(hour.regulation_halves) for row in rows if row.offer for hour in row.offer.hours)
    gates = views.gates_on(desk, day).upcoming(desk.now(), with_regulation=regulates)
    offers = [
        {"aggregation": row.aggregation, "peak_mw": row.peak_mw, "mwh": row.mwh, "icap_mw": row.icap_mw}
        | (version_document(row.offer) if row.offer else {"status": None})
        for row in rows
    ]
    lines = (
        [
            row.aggregation,
            status_word(row.offer) if row.offer else "not built",
            row.peak_mw,
            row.mwh,
            row.icap_mw,
        ]
        for row in rows
    )
    text = table(
        ["Aggregation", "Status", "Peak (MW)", "MWh", "Must offer (MW)"], lines, empty="No aggregations."
    )
    countdowns = [f"{gate.title} in {duration(gate.at - desk.now())}." for gate in gates]
    left_out = views.left_out_of_offers(desk, day)
    whys = [f"{name} is not offered. {why}" for name, why in left_out.items()]
    emit({"offers": offers, "gates": gates, "left_out": left_out}, "\n".join([text, *whys, *countdowns]))


@app.command()
def explain(
    name: AggregationName,
    hour: Annotated[str, typer.Option(help="The hour ending, such as 15; 2* is the repeated hour.")],
    day: Day = "tomorrow",
    day_first: DayFirst = False,
) -> None:
    """Which DERs make up an hour, and which limit binds."""
    with open_desk() as desk:
        view = views.view_offer(desk, name, read_day(desk, day, day_first))
    places = parse_hours(hour, operating_hours(view.offer.day))
    if len(places) > 1:
        raise InputError("Give one hour, such as 15.")
    found = view.explain(places[0], view.offer.edits)
    headers = [
        "DER",
        "Max offer (kW)",
        "Available",
        "Offered",
        "Charging",
        "For services",
        "$/MWh",
        "Bound by",
    ]
    emit(found, f"{found.summary}\n{table(headers, (list(vars(share).values()) for share in found.ders))}")


@app.command()
def check(name: AggregationOrAll = None, day: Day = "tomorrow", day_first: DayFirst = False) -> None:
    """List the offers' problems, the duty to offer among them. Exits 1 if any is an error."""
    with open_desk() as desk:
        found = views.day_problems(desk, read_day(desk, day, day_first), names_of(name))
    listed = [{"aggregation": each, **problem_document(problem)} for each, problem in found]
    rows = (list(line.values()) for line in listed)
    emit(
        {"problems": listed},
        table(["Aggregation", "Severity", "Hours", "Problem"], rows, empty="No problems."),
    )
    if has_errors([problem for _, problem in found]):
        raise typer.Exit(1)


@app.command()
def diff(name: AggregationOrAll = None, day: Day = "tomorrow", day_first: DayFirst = False) -> None:
    """What submitting would change at PJM. It asks PJM what it holds, if it can."""
    with open_desk() as desk:
        previews = submission.preview_offers(desk, read_day(desk, day, day_first), names_of(name))
    warn(
        *(
            f"{each.aggregation}: {text}"
            for each in previews
            for text in (*each.warnings, each.obstacle)
            if text
        )
    )
    rows = ([each.aggregation, *vars(line).values()] for each in previews for line in each.differences)
    headers = ["Aggregation", "Hours", "What", "PJM holds", "To send"]
    emit({"offers": previews}, table(headers, rows, empty="PJM already holds this."))


@app.command()
def submit(name: AggregationOrAll = None, day: Day = "tomorrow", day_first: DayFirst = False) -> None:
    """Send the latest version to PJM, then read it back. Offline, it waits in the outbox."""
    with open_desk() as desk:
        chosen = read_day(desk, day, day_first)
        messages = submission.submit_offers(desk, chosen, names_of(name))
        for each, problem in views.day_problems(desk, chosen, names_of(name)):
            report_problem(problem, each)
    sent = [message_document(message) for message in messages]
    emit({"offers": sent} if name is None else sent[0], "\n".join(map(message_line, messages)))
    require_accepted(messages)


@app.command()
def versions(name: AggregationName, day: Day = "tomorrow", day_first: DayFirst = False) -> None:
    """Every saved version of an offer, newest first."""
    with open_desk() as desk:
        found = views.offer_versions(desk, name, read_day(desk, day, day_first))
    rows = (
        [each.version, each.saved_at, each.cause, each.status, each.transaction_id, each.detail]
        for each in found
    )
    text = table(["Version", "Saved", "Why", "Status", "Transaction", "PJM said"], rows)
    emit({"versions": [version_document(each) for each in found]}, text)


@app.command()
def export(
    name: AggregationName,
    out: Annotated[Path, typer.Option(help="A name ending in .xml, or in .xlsx or .csv for a sheet.")],
    day: Day = "tomorrow",
    day_first: DayFirst = False,
) -> None:
    """Save Markets Gateway's XML, or a sheet for entry by hand."""
    with open_desk() as desk:
        warn(*exporting.export_offer(desk, name, read_day(desk, day, day_first), out))
    emit({"file": out}, f"Saved {out}.")


@app.command()
def entered(
    name: AggregationName,
    day: Day = "tomorrow",
    reference: Annotated[str, typer.Option(help="PJM's transaction id, if it gave one.")] = "",
    day_first: DayFirst = False,
) -> None:
    """Record that you have entered the offer in Markets Gateway by hand."""
    with open_desk() as desk:
        offer = submission.mark_entered(desk, read_day(desk, day, day_first), name, reference)
    emit(version_document(offer), f"Recorded version {offer.version} as held by PJM.")


@app.command("schema")
def schema_(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Markets Gateway's XSD.")] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Stop checking offers against one.")] = False,
) -> None:
    """Check every offer against PJM's XSD before it is submitted; with no FILE, say which is in use."""
    if file and clear:
        raise UsageError("Give a file or --clear, not both.")
    with open_desk() as desk:
        if file or clear:
            submission.use_schema(desk, file)
        path = submission.schema_path(desk)
        refused = refused_messages(desk, path) if path and path.is_file() else []
    lines = [f"Offers are checked against {path}." if path else "No XSD is loaded."]
    lines += [f"It refuses {one.message}: {one.why}" for one in refused]
    emit({"schema": path, "refused": refused}, "\n".join(lines))


for command in (*edits.COMMANDS, *results.COMMANDS):
    app.command()(command)
app.add_typer(inputs.availability, name="availability")
app.add_typer(inputs.outage, name="outage")
