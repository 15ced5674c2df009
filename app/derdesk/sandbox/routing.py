"""The requests, responses and routes of the sandbox's services."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date

from lxml import etree

from derdesk.base.safe_xml import BadXmlError, Element, add_child, parse_xml, to_bytes


class RejectedError(Exception):
    """Raised by a service to answer with PJM's `errorResponse`."""

    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class SandboxRequest:
    """An HTTP request as a sandbox service sees it.

    `headers` have lower-case names. `arguments` are the named groups of the route's pattern.
    """

    method: str
    path: str
    query: Mapping[str, str]
    headers: Mapping[str, str]
    body: bytes
    has_certificate: bool = False
    arguments: Mapping[str, str] = field(default_factory=dict)

    @property
    def organisation(self) -> str:
        return self.headers.get("suma-account", "")

    def day(self, name: str, default: date | None = None) -> date:
        """A date in the query. Without a `default` it is required."""
        if default and name not in self.query:
            return default
        try:
            month, day, year = map(int, self.query.get(name, "").split("-"))
            return date(year, month, day)
        except (ValueError, OverflowError):
            raise RejectedError(f"{name} must be written MM-DD-YYYY") from None

    def may_see(self, organisation: str) -> bool:
        """A sub-account sees only its own records; the main account sees them all."""
        return self.organisation in ("", organisation)

    def xml(self) -> Element:
        try:
            return parse_xml(self.body)
        except BadXmlError as error:
            raise RejectedError(f"The body is refused: {error}") from error


@dataclass(frozen=True)
class SandboxResponse:
    """An HTTP response from a sandbox service."""

    body: bytes
    status: int = 200
    content_type: str = "text/xml"
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Route:
    """A method and path, and the function that answers them.

    `pattern` is a regular expression for the whole path.
    """

    method: str
    pattern: str
    handle: Callable[[SandboxRequest], SandboxResponse]
    needs_sign_on: bool = True


def xml_response(root: Element, status: int = 200) -> SandboxResponse:
    return SandboxResponse(to_bytes(root), status)


def error_response(error: RejectedError) -> SandboxResponse:
    root = etree.Element("errorResponse")
    add_child(root, "errorType", "ERROR")
    add_child(root, "message", str(error))
    return xml_response(root, error.status)
