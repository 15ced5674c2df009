"""XML from outside, parsed with entities, DTDs and the network off."""

from lxml import etree

Element = etree._Element


class BadXmlError(ValueError):
    """The bytes are not XML that we will read. Callers say which file or reply it was."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


def parse_xml(data: bytes) -> Element:
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise BadXmlError(f"it is not well-formed XML ({error.msg})", error.lineno) from error
    if getattr(root.getroottree().docinfo, "doctype", ""):
        raise BadXmlError("it declares a document type, which could hide entities")
    return root


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def add_child(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    """Append an element. Booleans are spelled as XML Schema spells them."""
    child = etree.SubElement(parent, tag, attributes)
    if text is not None:
        child.text = str(text).lower() if isinstance(text, bool) else str(text)
    return child


def to_bytes(root: Element) -> bytes:
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)
