"""Reads SOAP requests as strictly as a schema would, and writes the gateway's replies."""

import re
from collections.abc import Collection
from datetime import date

from lxml import etree

from derdesk.base.safe_xml import BadXmlError, Element, add_child, local_name, parse_xml
from derdesk.market.clock import YEARS, Hour, operating_hours

SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
EMKT = "http://emkt.pjm.com/emkt/xml"
SERVICES = {"SynchronizedReserve": "sr", "SecondaryReserve": "secr", "Regulation": "regulation"}


class SchemaError(Exception):
    """The request has the wrong shape."""


class MarketRuleError(Exception):
    """The request is well made and breaks a market rule."""

    def __init__(self, code: str, text: str, element: Element) -> None:
        super().__init__(text)
        self.code, self.line = code, element.sourceline


def request_in(body: bytes, name: str) -> Element:
    try:
        envelope = parse_xml(body)
    except BadXmlError as error:
        raise SchemaError(f"The request is refused: {error}") from error
    request = envelope.find(f"{{{SOAP}}}Body/{{{EMKT}}}{name}")
    if envelope.tag != f"{{{SOAP}}}Envelope" or request is None or not len(request):
        raise SchemaError(f"A SOAP 1.1 envelope holding a {name} in {EMKT}, with content, is expected.")
    for element in request.iter():
        if not str(element.tag).startswith(f"{{{EMKT}}}"):
            raise SchemaError(f"Element '{local_name(element)}' is not in the namespace {EMKT}.")
    return request


def unexpected(element: Element) -> SchemaError:
    return SchemaError(f"Invalid content was found starting with element '{local_name(element)}'.")


def children(parent: Element, allowed: Collection[str]) -> dict[str, Element]:
    """An element's children by name; each may appear once."""
    found: dict[str, Element] = {}
    for child in parent:
        if local_name(child) not in allowed or local_name(child) in found:
            raise unexpected(child)
        found[local_name(child)] = child
    return found


def repeated(parent: Element, name: str) -> list[Element]:
    for child in parent:
        if local_name(child) != name:
            raise unexpected(child)
    return list(parent)


def attribute(element: Element, name: str) -> str:
    if not (value := element.get(name)):
        raise SchemaError(f"Attribute '{name}' must appear on element '{local_name(element)}'.")
    return value


def number(text: str | None) -> float:
    if not re.fullmatch(r"\s*[-+]?(\d{1,9}(\.\d*)?|\.\d+)\s*", text or "", re.ASCII):
        raise SchemaError(f"'{text}' is not a valid value for 'decimal'.")
    return float(text or "")


def flag(text: str | None) -> bool:
    if text not in ("true", "false", "1", "0"):
        raise SchemaError(f"'{text}' is not a valid value for 'boolean'.")
    return text in ("true", "1")


def day_of(element: Element) -> date:
    text = attribute(element, "day")
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if day.year not in YEARS or day.isoformat() != text:
        raise SchemaError(f"'{text}' is not a valid value for 'date'.")
    return day


def hour_index(element: Element, day: date) -> int:
    wanted = (number(attribute(element, "hour")), flag(element.get("isDuplicateHour", "false")))
    for index, hour in enumerate(operating_hours(day)):
        if (hour.hour_ending, hour.is_duplicate) == wanted:
            return index
    kind = "duplicate hour" if wanted[1] else "hour"
    raise MarketRuleError("INVALID_HOUR", f"There is no {kind} {wanted[0]:g} on {day}.", element)


def reply_body() -> Element:
    return add_child(etree.Element(f"{{{SOAP}}}Envelope", nsmap={"soap": SOAP}), f"{{{SOAP}}}Body")


def reply(name: str) -> Element:
    return etree.SubElement(reply_body(), f"{{{EMKT}}}{name}", nsmap={None: EMKT})  # type: ignore[dict-item]


def add(parent: Element, name: str, text: object = None, **attributes: str) -> Element:
    return add_child(parent, f"{{{EMKT}}}{name}", text, **attributes)


def add_hourly(parent: Element, hour: Hour) -> Element:
    duplicate = {"isDuplicateHour": "true"} if hour.is_duplicate else {}
    return add(parent, f"{local_name(parent)}Hourly", hour=str(hour.hour_ending), **duplicate)
