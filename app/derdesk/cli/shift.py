"""`derdesk shift`: the operator's log, the handover sheet and customers' event reports."""

from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.base.wording import counted
from derdesk.cli.invocation import emit, new_app, open_desk, table, warn
from derdesk.desk.shift.log import add_entry, read_log
from derdesk.market.activity import AuditEntry

app = new_app("Keep the operator's log, hand over, and report an event to customers.")


@app.command()
def note(text: Annotated[str, typer.Argument(help="In quotes.")]) -> None:
    """Add an entry to the log. It cannot be changed afterward."""
    with open_desk() as desk:
        entry = add_entry(desk, text)
    emit(_document(entry), "Added to the log.")


@app.command()
def log(limit: Annotated[int, typer.Option(min=1, max=100_000, help="How many entries.")] = 50) -> None:
    """List the log, newest first."""
    with open_desk() as desk:
        entries = read_log(desk, limit)
    rows = [(entry.at, entry.who, entry.summary) for entry in entries]
    emit({"entries": list(map(_document, entries))}, table(["When", "Who", "Entry"], rows))


@app.command()
def handover(out: Annotated[Path | None, typer.Option(help="Also save it as this PDF.")] = None) -> None:
    """What is running, armed, limited and due."""
    from derdesk.desk.shift.handover import HEADINGS, read_handover, save_handover

    with open_desk() as desk:
        sheet = save_handover(desk, out) if out else read_handover(desk)
    parts = ("\n  ".join([HEADINGS[key], *(lines or ["Nothing."])]) for key, lines in sheet.parts.items())
    emit({"at": sheet.at, **sheet.parts}, "\n".join(parts))


@app.command()
def reports(
    event: Annotated[int, typer.Argument(min=1, max=2**31, help="Its id, from `event list`.")],
    out: Annotated[Path, typer.Option(help="The folder to save them in.")],
) -> None:
    """Save a one-page PDF for each customer in an event that has ended."""
    from derdesk.desk.shift.event_reports import save_event_reports

    with open_desk() as desk:
        saved = save_event_reports(desk, event, out)
    if lacking := sum(each.unmeasured for each in saved):
        warn(f"Not measured yet: {counted(lacking, 'site')}. Import their meter data, and save again.")
    emit({"reports": saved}, f"Saved {counted(len(saved), 'report')} in {out}.")


def _document(entry: AuditEntry) -> dict[str, Any]:
    return {"at": entry.at, "who": entry.who, "text": entry.summary}
