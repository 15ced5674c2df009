"""`derdesk settlement bill`: PJM's monthly bill beside our statements."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from derdesk.cli.invocation import emit, new_app, open_desk, table
from derdesk.cli.options import parse_decimal
from derdesk.desk.desk import Desk
from derdesk.desk.settlement import bill
from derdesk.desk.settlement.bill_leads import find_leads
from derdesk.market.settlement.bill import BillCategory, BillState
from derdesk.market.settlement.months import parse_month

app = new_app("Check PJM's monthly bill against our statements.")

NamedMonth = Annotated[str, typer.Option("--month", metavar="YYYY-MM", help="The month.")]
Line = Annotated[str, typer.Argument(metavar="LINE", help="A line's id, or its key as `check` lists it.")]
Note = Annotated[str, typer.Option(help="What was found or agreed.")]


def _show(desk: Desk, month: date) -> None:
    found = bill.check_bill(desk, month)
    keys = ("key", "title", "billed", "ours", "difference", "state")
    documents = [
        {**{key: getattr(row, key) for key in keys}, "note": row.note and row.note.text, "lines": row.lines}
        for row in found.rows
    ]
    rows = [[row.key, row.title, row.billed, row.ours, row.difference, row.state.label] for row in found.rows]
    lines = table(["Key", "What", "PJM $", "Ours $", "Difference $", "State"], rows, empty="")
    emit(
        {
            "month": f"{month:%Y-%m}",
            "billed": found.bill and found.bill.total,
            "open": len(found.open_rows),
            "rows": documents,
        },
        f"{lines}\n\n{found.finding}".strip(),
    )


@app.command()
def download(month: NamedMonth) -> None:
    """Download a month's bill from MSRS, and check it."""
    with open_desk() as desk:
        _show(desk, bill.download_bill(desk, parse_month(month)).month)


@app.command("import")
def import_(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="One for each sub-account.")],
    month: NamedMonth,
) -> None:
    """Import a bill that was saved from MSRS, and check it."""
    with open_desk() as desk:
        _show(desk, bill.import_bill(desk, parse_month(month), files).month)


@app.command()
def enter(
    line_id: Annotated[str, typer.Argument(metavar="ID", help="1xxx for a charge, 2xxx for a credit.")],
    month: NamedMonth,
    amount: Annotated[str, typer.Option(help="As the bill prints it. 0 removes the line.")],
    name: Annotated[str, typer.Option(help="The line's name.")] = "",
    adjusts: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="The earlier month that it is for.")
    ] = None,
) -> None:
    """Type one line of a bill."""
    first, source = parse_month(month), parse_month(adjusts) if adjusts else None
    with open_desk() as desk:
        bill.enter_line(desk, first, line_id, name, parse_decimal(amount, "number", "1250.00"), source)
        _show(desk, first)


@app.command()
def check(month: NamedMonth) -> None:
    """Set each line of the bill beside ours. A difference below zero means that PJM pays less."""
    with open_desk() as desk:
        _show(desk, parse_month(month))


@app.command()
def explain(line: Line, month: NamedMonth) -> None:
    """List the days and hours that could explain a difference, the likeliest first."""
    with open_desk() as desk:
        found = bill.check_bill(desk, parse_month(month))
        leads = find_leads(desk, found, found.row(line))
    rows = [[lead.aggregation, lead.day, lead.hours, lead.ours, lead.why] for lead in leads]
    emit(
        {"leads": leads},
        table(["Aggregation", "Day", "Hours", "Ours $", "Why"], rows, empty="We have nothing for that line."),
    )


@app.command("map")
def map_(
    line: Annotated[str, typer.Argument(metavar="ID", help="The line's id, or its name if it has none.")],
    category: Annotated[
        BillCategory, typer.Argument(metavar="CATEGORY", help=f"One of {', '.join(BillCategory)}.")
    ],
) -> None:
    """Say what a line is compared with, on every bill."""
    with open_desk() as desk:
        bill.map_line(desk, line, category)
    emit({"line": line, "category": category}, f"Line {line} is now: {category.label}.")


@app.command()
def dispute(line: Line, month: NamedMonth, note: Note) -> None:
    """Record that you have raised a difference with PJM. Nothing is sent."""
    _note(line, month, BillState.DISPUTED, note)


@app.command()
def resolve(line: Line, month: NamedMonth, note: Note) -> None:
    """Record that a difference is settled."""
    _note(line, month, BillState.RESOLVED, note)


def _note(line: str, month: str, state: BillState, note: str) -> None:
    with open_desk() as desk:
        bill.note_difference(desk, parse_month(month), line, state, note)
        _show(desk, parse_month(month))
