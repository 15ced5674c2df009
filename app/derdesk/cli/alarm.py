"""`derdesk alarm`: list and acknowledge alarms."""

from typing import Annotated

import typer

from derdesk.base.errors import NotFoundError
from derdesk.base.wording import counted
from derdesk.cli.invocation import emit, new_app, open_desk, pick_attributes, table
from derdesk.desk.alarms import acknowledge_alarms, alarm_history, open_alarms

app = new_app("List and acknowledge alarms.")

_KEYS = ("id", "severity", "text", "raised_at", "acknowledged_at", "cleared_at")


@app.command("list")
def list_alarms(
    every: Annotated[bool, typer.Option("--all", help="Include acknowledged ones.")] = False,
) -> None:
    """List the alarms that nobody has acknowledged."""
    with open_desk() as desk:
        alarms = alarm_history(desk) if every else open_alarms(desk)
    rows = [(alarm.id, alarm.raised_at, alarm.severity, alarm.text) for alarm in alarms]
    documents = [pick_attributes(alarm, _KEYS) for alarm in alarms]
    emit({"alarms": documents}, table(["Id", "Raised", "Severity", "Alarm"], rows))


@app.command()
def acknowledge(
    ids: Annotated[list[int] | None, typer.Argument(help="From `alarm list`. Leave out for all.")] = None,
) -> None:
    """Acknowledge alarms."""
    with open_desk() as desk:
        alarms = {alarm.id: alarm for alarm in open_alarms(desk)}
        if unknown := set(ids or ()) - set(alarms):
            raise NotFoundError("open alarm", min(unknown))
        seen = [alarms[alarm_id] for alarm_id in set(ids or alarms)]
        acknowledge_alarms(desk, seen)
    emit({"acknowledged": len(seen)}, f"Acknowledged {counted(len(seen), 'alarm')}.")
