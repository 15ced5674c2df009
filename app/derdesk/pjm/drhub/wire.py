"""Reading and writing DR Hub's XML. Only a document's root is in DR Hub's namespace.

The readers take a path of local names, such as `summaryInfo/name`, and give None for what is absent or empty.
"""

from collections.abc import Callable, Mapping
from copy import deepcopy
from datetime import date, datetime
from decimal import Decimal
from typing import TypeVar

from lxml import etree

from derdesk.base.safe_xml import BadXmlError, Element, local_name, parse_xml, to_bytes
from derdesk.market.clock import EPT
from derdesk.pjm.connection import PjmService
from derdesk.pjm.errors import OutcomeUnknownError, RefusedError
from derdesk.pjm.replies import find_stranger, quote_reply
from derdesk.pjm.session import Session
from derdesk.pjm.times import read_instant

NAMESPACE = "http://drhub.pjm.com/"
T = TypeVar("T")
Query = Mapping[str, str | int]


class HubReplyError(OutcomeUnknownError):
    """DR Hub's reply cannot be read, so the outcome of the call is unknown."""

    def __init__(self, cause: str, reply: bytes | Element | None = None) -> None:
        shown = "" if reply is None else f" {quote_reply(reply)}"
        super().__init__(f"DR Hub's reply cannot be read: {cause}.{shown}")


def new_document(root_name: str) -> Element:
    """The root of a new DR Hub document.

    The root has a prefix, because a default namespace would take in its children and fail the schema.
    """
    return etree.Element(f"{{{NAMESPACE}}}{root_name}", nsmap={"ns2": NAMESPACE})


def wrap_in_list(entry: Element, root_name: str) -> bytes:
    """One entry of a downloaded list, as a list of its own."""
    root, copy = new_document(root_name), deepcopy(entry)
    copy.tag, copy.tail = local_name(entry), None
    root.append(copy)
    etree.indent(root)
    return to_bytes(root)


def wire_instant(instant: datetime) -> str:
    return instant.astimezone(EPT).isoformat(timespec="seconds")


def query_day(day: date) -> str:
    return f"{day:%m-%d-%Y}"


def day_range(first: date, last: date) -> dict[str, str | int]:
    return {"startDate": query_day(first), "stopDate": query_day(last)}


def read_reply(reply: bytes) -> Element:
    """Parse a reply from DR Hub.

    Raises `RefusedError` for an `errorResponse`, which can come inside HTTP 200.
    """
    try:
        root = parse_xml(reply)
    except BadXmlError as error:
        raise HubReplyError(str(error), reply) from error
    if local_name(root) == "errorResponse":
        raise RefusedError(f"DR Hub refused: {text_at(root, 'message') or 'it gave no reason'}")
    return root


def download(session: Session, path: str, query: Query | None = None, *, organisation: str = "") -> Element:
    """Fetch a document from DR Hub and parse it.

    `path` follows DR Hub's base, as in `/download/settlement`.
    """
    return read_reply(session.call(PjmService.DR_HUB, "GET", path, query=query, organisation=organisation))


def require_root(root: Element, *names: str) -> Element:
    """Return `root` if it has one of these names, and raise otherwise.

    A page of some other kind must not pass for an empty list.
    """
    if local_name(root) not in names:
        raise HubReplyError(f"it is a {local_name(root)} document where {names[0]} was expected", root)
    return root


def rows_of(root: Element, name: str) -> list[Element]:
    """The rows of a list, or the one row that stands by itself. Raises if its rows have another name."""
    rows = [root] if local_name(root) == name else elements_at(root, name)
    if not rows and find_stranger(root, name) is not None:
        raise HubReplyError(f"its rows are not named {name}", root)
    return rows


def elements_at(parent: Element, path: str) -> list[Element]:
    return parent.findall(_in_any_namespace(path))


def text_at(parent: Element, path: str) -> str | None:
    return (parent.findtext(_in_any_namespace(path)) or "").strip() or None


def integer_at(parent: Element, path: str) -> int | None:
    return _converted(parent, path, _integer)


def integers_at(parent: Element, path: str) -> list[int]:
    found = (integer_at(element, ".") for element in elements_at(parent, path))
    return [number for number in found if number is not None]


def decimal_at(parent: Element, path: str) -> Decimal | None:
    return _converted(parent, path, _finite)


def number_at(parent: Element, path: str) -> float | None:
    number = decimal_at(parent, path)
    return None if number is None else float(number)


def flag_at(parent: Element, path: str) -> bool | None:
    return _converted(parent, path, lambda text: text in ("true", "1"))


def instant_at(parent: Element, path: str) -> datetime | None:
    """The time at `path`.

    A time without an offset is taken as EPT.
    """
    return _converted(parent, path, read_instant)


def _in_any_namespace(path: str) -> str:
    return path if path == "." else "/".join(f"{{*}}{name}" for name in path.split("/"))


def _converted(parent: Element, path: str, convert: Callable[[str], T]) -> T | None:
    text = text_at(parent, path)
    try:
        return None if text is None else convert(text)
    except (ValueError, ArithmeticError) as error:
        raise HubReplyError(f"its {path} is {str(text)[:60]!r}", parent) from error


def _integer(text: str) -> int:
    if abs(number := int(text)) >= 2**63:
        raise ValueError(text)
    return number


def _finite(text: str) -> Decimal:
    number = Decimal(text)
    if not number.is_finite() or abs(number) > 10**15:
        raise ValueError(text)
    return number
