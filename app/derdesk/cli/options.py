"""Arguments and options that many commands take."""

from typing import Annotated

import typer

AggregationName = Annotated[str, typer.Argument(metavar="AGG", help="The aggregation's name.")]
DayFirst = Annotated[bool, typer.Option("--day-first", help="Dates with slashes have the day first.")]
