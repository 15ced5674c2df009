"""What a reply means before any service reads it: taken, turned away, refused or unknown."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit

from derdesk.base.redaction import redact
from derdesk.base.safe_xml import BadXmlError, Element, local_name, parse_xml, to_bytes
from derdesk.pjm.errors import NotSentError, OutcomeUnknownError, RateLimitedError, RefusedError

_PROLOGUE = rb"(?:\xef\xbb\xbf)?\s*+(?:<\?xml[^>]*>\s*+)?(?s:<!--.*?-->\s*+)*+"
_WEB_PAGE = re.compile(_PROLOGUE + rb"<(?:!doctype\s+html|html)\b", re.IGNORECASE)
_ERROR_DOCUMENT = re.compile(_PROLOGUE + rb"<(?:[\w.-]+:)?errorResponse\b")
_SIGN_IN_WORDS = re.compile(rb"\bsign.?(?:in|on)\b|\blog.?in\b|openam", re.IGNORECASE)
_MOST_QUOTED = 600
_USUAL_WAIT_S, _LONGEST_WAIT_S = 10.0, 300.0


@dataclass(frozen=True)
class HttpReply:
    """The status, headers and body of an HTTP reply."""

    status: int
    headers: Mapping[str, str]
    body: bytes


def is_web_page(reply: HttpReply) -> bool:
    return _WEB_PAGE.match(reply.body) is not None


def asks_to_sign_on(reply: HttpReply) -> bool:
    """Whether the cookie has expired, so that the request went no further than PJM's door."""
    if 300 <= reply.status < 400:
        return urlsplit(reply.headers.get("Location", "")).path.startswith("/access")
    if reply.status == 200:
        return is_web_page(reply) and _SIGN_IN_WORDS.search(reply.body) is not None
    return reply.status == 401


def require_success(name: str, reply: HttpReply) -> None:
    status = reply.status
    if status == 429:
        asked = reply.headers.get("Retry-After", "")
        wait_s = min(float(asked), _LONGEST_WAIT_S) if asked.isdecimal() else _USUAL_WAIT_S
        raise RateLimitedError(f"{name} is busy and asks us to wait {wait_s:g} s.", wait_s)
    if status in (407, 408):
        raise NotSentError(f"The request did not get through to {name} (HTTP {status}).")
    is_error_document = _ERROR_DOCUMENT.match(reply.body) is not None
    if status == 500 and is_error_document and b"NotFoundException" in reply.body:
        # This is how PJM answers a wrong path, so nothing was done.
        raise RefusedError(f"{name} has no such address (HTTP 500): {_own_words(reply)}", 404, reply.body)
    if status >= 500:
        raise OutcomeUnknownError(f"{name} failed with HTTP {status}. {_own_words(reply)}".rstrip())
    if status >= 400 or is_error_document:
        words = _own_words(reply) or "it gave no reason."
        raise RefusedError(f"{name} refused (HTTP {status}): {words}", status, reply.body)
    if status >= 300:
        raise OutcomeUnknownError(
            f"{name} pointed to another address (HTTP {status}), which is never followed."
        )
    if is_web_page(reply):
        raise OutcomeUnknownError(
            f"{name} sent a web page and not its answer. It may be down for maintenance."
        )


def quote_reply(reply: bytes | Element) -> str:
    """A sentence that shows the start of a reply, or of the part of it that could not be read."""
    data = reply if isinstance(reply, bytes) else to_bytes(reply)
    text = re.sub(r"^<\?xml[^>]*>\s*", "", " ".join(redact(data[:20_000].decode(errors="replace")).split()))
    return (
        f"It sent: {text[:_MOST_QUOTED]}{'…' if len(text) > _MOST_QUOTED else ''}" if text else "It is empty."
    )


def find_stranger(parent: Element, *names: str) -> Element | None:
    """The first child that has none of these names. A list of such rows must not pass for an empty one."""
    return next((child for child in parent.iterchildren("*") if local_name(child) not in names), None)


def _own_words(reply: HttpReply) -> str:
    if is_web_page(reply):
        return ""
    try:
        said = [
            element.text or ""
            for element in parse_xml(reply.body).iter()
            if local_name(element) in ("message", "faultstring", "Text")
        ]
    except BadXmlError:
        said = []
    text = " ".join(said) or reply.body[:5000].decode(errors="replace")
    return " ".join(redact(text).split())[:500]
