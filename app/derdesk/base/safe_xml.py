"""XML from outside, parsed with entities, DTDs and the network off, under a cap on its size."""

import re

from lxml import etree

Element = etree._Element

MAX_XML_BYTES = 100_000_000
# A tree costs memory by the tag and attribute, however few bytes each takes in the file.
MAX_XML_PARTS = 6_000_000
_DOCTYPE = "it declares a document type, which could hide entities"
_NOT_XML_TEXT = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class BadXmlError(ValueError):
    """The bytes are not XML that we will read. Callers say which file or reply it was."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def parse_xml(data: bytes) -> Element:
    if len(data) > MAX_XML_BYTES:
        raise BadXmlError(f"it is larger than {MAX_XML_BYTES // 10**6} MB")
    if data.count(b"<") + data.count(b"=") > MAX_XML_PARTS:
        raise BadXmlError(f"it has more than {MAX_XML_PARTS:,} tags and attributes")
    if b"<!ENTITY" in data:
        raise BadXmlError(_DOCTYPE)
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise BadXmlError(f"it is not well-formed XML ({error.msg})", error.lineno) from error
    if getattr(root.getroottree().docinfo, "doctype", ""):
        raise BadXmlError(_DOCTYPE)
    return root


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def add_child(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    """Append an element. Booleans are spelled as XML Schema spells them."""
    child = etree.SubElement(parent, tag, {name: _xml_text(value) for name, value in attributes.items()})
    if text is not None:
        child.text = str(text).lower() if isinstance(text, bool) else _xml_text(str(text))
    return child


def _xml_text(text: str) -> str:
    """XML cannot carry control characters, which come with text pasted from Word or Excel."""
    return text if text.isprintable() else _NOT_XML_TEXT.sub(" ", text)


def to_bytes(root: Element) -> bytes:
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)
