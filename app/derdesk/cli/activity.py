"""`derdesk activity`: the audit trail."""

from typing import Annotated

import typer

from derdesk.cli.invocation import emit, new_app, open_desk, table
from derdesk.desk.activity import recent_actions

app = new_app()


@app.command()
def activity(limit: Annotated[int, typer.Option(min=1, max=10**9, help="How many to list.")] = 50) -> None:
    """List the audit trail, newest first."""
    with open_desk() as desk:
        entries = recent_actions(desk, limit)
    emit({"actions": entries}, table(["When", "Who", "What"], [(e.at, e.who, e.summary) for e in entries]))
