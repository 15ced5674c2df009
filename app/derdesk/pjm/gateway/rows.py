"""Finds the records and hourly rows in a query's reply, and refuses any that cannot be read."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal, InvalidOperation

from derdesk.base.safe_xml import Element, local_name
from derdesk.market.clock import hour_at, operating_hours
from derdesk.pjm.gateway.details import GatewayDialect
from derdesk.pjm.gateway.soap import UnreadableReplyError, text_of


def hour_attributes(start: datetime, dialect: GatewayDialect) -> dict[str, str]:
    hour = hour_at(start)
    if hour.is_duplicate:
        return {"hour": dialect.duplicate_hour, "isDuplicateHour": "true"}
    return {"hour": str(hour.hour_ending)}


def all_records(parent: Element, name: str) -> Iterator[Element]:
    """The elements called `name`. Around them there may be only wrappers that hold no data."""
    for element in parent.iterchildren("{*}*"):
        if local_name(element) == name:
            yield element
        elif (element.text or "").strip() or set(element.keys()) - {"day", "type"}:
            raise UnreadableReplyError(f"it has {local_name(element)} where {name} was expected")
        else:
            yield from all_records(element, name)


def records(response: Element, name: str, dialect: GatewayDialect) -> list[Element]:
    """The records of the dialect's location."""
    found = list(all_records(response, name))
    if not all(record.get("location") for record in found):
        raise UnreadableReplyError(f"a {name} names no location")
    return [record for record in found if record.get("location") == dialect.location]


def hourly(found: list[Element], day: date, dialect: GatewayDialect) -> Iterator[tuple[datetime, Element]]:
    starts = {
        (
            int(dialect.duplicate_hour) if hour.is_duplicate else hour.hour_ending,
            hour.is_duplicate,
        ): hour.start
        for hour in operating_hours(day)
    }
    for record in found:
        if not record.get("day", str(day)).startswith(str(day)):
            raise UnreadableReplyError(f"it is for {record.get('day')}, not {day}")
        for element in all_records(record, f"{local_name(record)}Hourly"):
            key = (int(number(element.get("hour"))), element.get("isDuplicateHour") in ("true", "1"))
            if key not in starts:
                raise UnreadableReplyError(f"it has an hour {key[0]} that {day} lacks")
            yield starts[key], element


def required(row: Element, child: str) -> str:
    if text := text_of(row, child):
        return text
    raise UnreadableReplyError(f"a {local_name(row)} has no {child}")


def is_true(row: Element, child: str) -> bool:
    return text_of(row, child) in ("true", "1")


def number(text: str | None) -> Decimal:
    try:
        if abs(found := Decimal(text or "")) < 10**9:
            return found
    except InvalidOperation:
        pass
    raise UnreadableReplyError(f"it has {text!r} where a number belongs")
