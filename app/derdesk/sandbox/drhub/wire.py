"""What DR Hub's services share: its paths, its documents and its reply to an upload."""

from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from math import isfinite

from lxml import etree

from derdesk.base.safe_xml import Element, add_child
from derdesk.market.clock import EPT
from derdesk.sandbox.routing import RejectedError, Route, SandboxRequest, SandboxResponse, xml_response
from derdesk.sandbox.world import World

BASE = "/drhub/rest/secure"
NAMESPACE = "http://drhub.pjm.com/"
_ESUITE = "http://esuite.pjm.com/"

RouteHandler = Callable[[SandboxRequest], SandboxResponse]
# The line of the uploaded document, and what is wrong there.
LineError = tuple[int | None, str]


def download_route(path: str, handle: RouteHandler) -> Route:
    """The route of a download.

    `path` is a pattern for what follows DR Hub's base.
    """
    return Route("GET", f"{BASE}{path}/?", handle)


def upload_route(path: str, handle: RouteHandler) -> Route:
    """The route of an upload.

    A file's name may follow the path.
    """
    return Route("PUT", rf"{BASE}{path}(/[^/]+\.\w+|/)?", handle)


def action_route(path: str, handle: RouteHandler) -> Route:
    return Route("PUT", f"{BASE}{path}/?", handle)


def new_document(root_name: str, namespace: str = NAMESPACE) -> Element:
    return etree.Element(f"{{{namespace}}}{root_name}", nsmap={"ns2": namespace})


def add_children(parent: Element, **values: object) -> Element:
    """Append an element for each value that is not None, in the order given. Returns `parent`."""
    for tag, value in values.items():
        if value is not None:
            add_child(parent, tag, wire_instant(value) if isinstance(value, datetime) else value)
    return parent


def wire_instant(instant: datetime) -> str:
    return instant.astimezone(EPT).isoformat(timespec="milliseconds")


def uploaded_root(request: SandboxRequest, *names: str) -> Element:
    """The uploaded document, which must be one of `names` with only its root in the namespace."""
    root = request.xml()
    if root.tag not in [f"{{{NAMESPACE}}}{name}" for name in names]:
        raise RejectedError(f"The root element must be {names[0]}, in the namespace {NAMESPACE}")
    if any(str(child.tag).startswith("{") for child in root):
        raise RejectedError("Only the root element may be in a namespace")
    return root


def fault_at(element: Element, message: object) -> LineError:
    return getattr(element, "sourceline", None), str(message)


def read_instant(text: str | None) -> datetime | None:
    """Parse a time. None unless it has an offset."""
    try:
        moment = datetime.fromisoformat((text or "").strip())
        return moment.astimezone(UTC) if moment.tzinfo else None
    except (ValueError, OverflowError):
        return None


def read_number(text: str | None) -> float | None:
    try:
        number = float(text or "")
    except ValueError:
        return None
    return number if isfinite(number) else None


def query_days(request: SandboxRequest) -> tuple[date, date]:
    """`startDate` and `stopDate`, both included. One left out sets no bound."""
    return request.day("startDate", date.min), request.day("stopDate", date.max)


def upload_response(world: World, faults: Sequence[LineError] = (), note: str = "") -> SandboxResponse:
    """DR Hub's reply to an upload.

    Successful unless there are `faults`. `note` is a line of information.
    """
    root = add_children(new_document("uploadResponse", _ESUITE), timestamp=world.now(), successful=not faults)
    results = add_child(root, "results")
    for line, message in faults:
        add_children(add_child(results, "result"), type="ERROR", lineNumber=line, message=message)
    if note:
        add_children(add_child(results, "result"), type="INFO", message=note)
    return xml_response(root)
