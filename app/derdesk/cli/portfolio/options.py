"""Options and output that the portfolio and registration commands share."""

from datetime import date
from typing import Annotated, Any

import typer

from derdesk.cli.invocation import UsageError, emit, pick_attributes, table, warn
from derdesk.cli.options import optional_day
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.history import overtaken_note
from derdesk.desk.queries.pnodes import pnode_id
from derdesk.market.records.fields import RecordType
from derdesk.market.records.formatting import format_value
from derdesk.market.records.parsing import parse_value
from derdesk.market.records.record_types import Record, type_of
from derdesk.market.records.timeline import ALWAYS

InAggregation = Annotated[str | None, typer.Option("--in", metavar="AGG", help="The aggregation it is in.")]
Values = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="FIELD=VALUE", help="May be repeated. An empty value clears the field."),
]
Effective = Annotated[
    str | None,
    typer.Option(
        "--effective",
        metavar="DAY",
        help="The day it holds from; by default today. `always` corrects all days.",
    ),
]
OnDay = Annotated[
    str | None, typer.Option("--day", metavar="DAY", help="As it holds on that day; by default today.")
]


def effective_day(text: str | None, day_first: bool = False) -> date | None:
    return ALWAYS if text and text.strip().casefold() == "always" else optional_day(text, day_first)


def warn_if_overtaken(desk: Desk, changed: object) -> None:
    if changed and (note := overtaken_note(desk)):
        warn(note)


def split_pair(text: str, example: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise UsageError(f"{text!r} has no equals sign. Write it like {example}.")
    return key.strip(), value.strip()


def typed_values(desk: Desk, kind: RecordType, pairs: list[str] | None, day_first: bool) -> dict[str, Any]:
    """A pnode may be given by name."""
    return {
        name: pnode_id(desk, text)
        if name == "pnode" and text
        else parse_value(kind, kind.field(name), text, day_first=day_first)
        for name, text in (split_pair(pair, "max_offer_kw=250") for pair in pairs or ())
    }


def record_fields(record: Record) -> dict[str, Any]:
    return pick_attributes(record, type_of(record).fields)


def emit_record(record: Record) -> None:
    fields, values = type_of(record).fields, record_fields(record)
    rows = ((fields[name].label, format_value(fields[name], value)) for name, value in values.items())
    emit(values, table(["Field", "Value"], (row for row in rows if row[1]), empty="Nothing is recorded."))
