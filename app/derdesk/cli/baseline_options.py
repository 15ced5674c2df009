"""What `baseline` and `rrmse` share: where the load comes from, and which days had events."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from derdesk.market.clock import parse_day

FileArgument = Annotated[Path | None, typer.Argument(help="A meter file with one registration's load.")]
AggregationOption = Annotated[
    str | None, typer.Option(metavar="AGG", help="Use an aggregation's imported data and events, not a file.")
]
EventDaysOption = Annotated[
    list[str] | None,
    typer.Option("--event-day", metavar="DAY", help="A day that had an event. Repeat for more."),
]


def require_one_source(file: Path | None, aggregation: str | None) -> None:
    if (file is None) == (aggregation is None):
        raise typer.BadParameter("Give either a meter file or --aggregation.")


def event_days(texts: list[str] | None, day_first: bool | None) -> set[date]:
    return {parse_day(text, day_first=bool(day_first)) for text in texts or ()}
