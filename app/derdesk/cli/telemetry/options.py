"""Arguments that the telemetry commands share."""

from datetime import datetime, timedelta
from typing import Annotated

import typer

from derdesk.desk.desk import Desk
from derdesk.market.clock import day_bounds, operating_day, parse_instant

AnyName = Annotated[str | None, typer.Argument(metavar="[AGG]", help="One aggregation; all if left out.")]
Start = Annotated[str, typer.Option("--from", help="The start; the beginning of the day if left out.")]
End = Annotated[str, typer.Option("--to", help="The end, which is not included; now if left out.")]


def period(desk: Desk, start: str, end: str, day_first: bool) -> tuple[datetime, datetime]:
    last = parse_instant(end, day_first=day_first) if end else desk.now()
    if start:
        return parse_instant(start, day_first=day_first), last
    return day_bounds(operating_day(last - timedelta(microseconds=1)))[0], last
