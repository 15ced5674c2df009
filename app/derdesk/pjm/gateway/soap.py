"""Markets Gateway's envelope, and its two kinds of refusal."""

from lxml import etree

from derdesk.base.safe_xml import BadXmlError, Element, add_child, parse_xml, to_bytes
from derdesk.pjm.errors import OutcomeUnknownError, RefusedError

SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
EMKT = "http://emkt.pjm.com/emkt/xml"


class FormRefusedError(RefusedError):
    """Markets Gateway's schema refused a message, before any market rule was applied."""


class UnreadableReplyError(OutcomeUnknownError):
    """A reply holds rows that we cannot read. They are never taken for no rows, or for zeros."""


def new_request(name: str) -> Element:
    body = add_child(etree.Element(f"{{{SOAP}}}Envelope", nsmap={"soap": SOAP}), f"{{{SOAP}}}Body")
    return etree.SubElement(body, f"{{{EMKT}}}{name}", nsmap={None: EMKT})  # type: ignore[dict-item]


def add(parent: Element, name: str, text: object = None, **attributes: str) -> Element:
    return add_child(parent, f"{{{EMKT}}}{name}", text, **attributes)


def envelope_bytes(request: Element) -> bytes:
    return to_bytes(request.getroottree().getroot())


def text_of(parent: Element, name: str) -> str:
    return (parent.findtext(f".//{{*}}{name}") or "").strip()


def read_response(reply: bytes, name: str) -> Element:
    """Parse a SOAP reply and return its element called `name`.

    Raises `RefusedError` for a fault or an `Error`, both of which come inside HTTP 200.
    """
    try:
        root = parse_xml(reply)
    except BadXmlError as error:
        raise OutcomeUnknownError(f"Markets Gateway's reply cannot be read: {error}.") from error
    if fault := text_of(root, "faultstring"):
        raise FormRefusedError(f"Markets Gateway did not accept the message's form: {fault[:500]}")
    if errors := [text_of(error, "Text") or text_of(error, "Code") for error in root.iter("{*}Error")]:
        raise RefusedError(" ".join(dict.fromkeys(errors))[:1000])
    for response in root.iter(f"{{*}}{name}"):
        return response
    raise OutcomeUnknownError(f"Markets Gateway's reply holds no {name}.")


def transaction_id(reply: bytes) -> str:
    if found := text_of(read_response(reply, "SubmitResponse"), "TransactionID"):
        return found
    raise OutcomeUnknownError("Markets Gateway's reply holds neither a transaction id nor an error.")
