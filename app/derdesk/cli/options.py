"""Arguments and options that many commands take, and how their text is read."""

from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any

import typer

from derdesk.base.errors import InputError
from derdesk.market.clock import parse_day, parse_instant

AggregationName = Annotated[str, typer.Argument(metavar="AGG", help="The aggregation's name.")]
AggregationOrAll = Annotated[
    str | None, typer.Argument(metavar="[AGG]", help="The aggregation's name. By default, all of them.")
]
OperatingDay = Annotated[str, typer.Option("--day", metavar="DAY", help="The operating day.")]
Month = Annotated[str | None, typer.Option(help="Like 2026-07; by default yesterday's month.")]
Confirm = Annotated[bool, typer.Option("--confirm", help="Take a figure that was questioned.")]
DayFirst = Annotated[bool, typer.Option("--day-first", help="Dates with slashes have the day first.")]


def optional_day(text: str | None, day_first: bool = False) -> date | None:
    """Empty text is refused, so that a script's unset variable cannot pass for an option left out."""
    return None if text is None else parse_day(text, day_first=day_first)


def optional_instant(text: str | None, day_first: bool) -> datetime | None:
    return None if text is None else parse_instant(text, day_first=day_first)


def parse_decimal(text: str, noun: str, example: str) -> Decimal:
    """Money is taken as text, because a float would not keep it exact."""
    try:
        if (number := Decimal(text.strip().removeprefix("$"))).is_finite():
            return number
    except InvalidOperation:
        pass
    raise InputError(f"{text!r} is not a {noun}. Write it like {example}.")


def only_given(**values: object) -> dict[str, Any]:
    """Without the options that were left out."""
    return {name: value for name, value in values.items() if value is not None}
