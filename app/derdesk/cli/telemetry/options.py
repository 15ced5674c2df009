"""Arguments that the telemetry commands share."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from derdesk.cli.options import optional_instant
from derdesk.desk.desk import Desk
from derdesk.market.clock import day_bounds, operating_day
from derdesk.market.sellable import Sellable

Start = Annotated[str | None, typer.Option("--from", help="The start; the beginning of the day if left out.")]
End = Annotated[str | None, typer.Option("--to", help="The end, which is not included; now if left out.")]


def parse_period(
    desk: Desk, start: str | None, end: str | None, day_first: bool
) -> tuple[datetime, datetime]:
    last = optional_instant(end, day_first) or desk.now()
    # An end at midnight closes the day before.
    day = operating_day(last - timedelta(microseconds=1))
    return optional_instant(start, day_first) or day_bounds(day)[0], last


def absolute_path(path: Path | None) -> str:
    """`derdesk watch` may be started from another folder."""
    return str(path.expanduser().absolute()) if path else ""


def left_out_documents(sold: Sellable) -> list[dict[str, object]]:
    return [
        {
            "der": each.der.name,
            "account": each.der.account,
            "reason": each.reason,
            "why": each.why,
            "partly": each.partly,
        }
        for each in sold.left_out
    ]
