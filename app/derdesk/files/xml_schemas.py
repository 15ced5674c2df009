"""Checks a document against an XSD that the user supplies. Nothing is fetched from the network."""

from pathlib import Path
from typing import Any

from lxml import etree

from derdesk.base.errors import FileError
from derdesk.base.safe_xml import Element

_MOST_BYTES = 20_000_000
_CURE = "Download the XSD from PJM, with any files it includes, into one folder."


class _LocalOnly(etree.Resolver):
    def resolve(self, url: str | None, *_: Any) -> Any:
        if url and (url.startswith(("//", "\\\\")) or ("://" in url and not url.startswith("file:///"))):
            raise OSError(f"{url} is not on this computer")
        return None


def load_schema(path: Path) -> etree.XMLSchema:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    parser.resolvers.add(_LocalOnly())
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise FileError(path, f"it is larger than {_MOST_BYTES // 10**6} MB", _CURE)
        return etree.XMLSchema(etree.fromstring(path.read_bytes(), parser, base_url=path.resolve().as_uri()))
    except OSError as error:
        raise FileError(path, f"it cannot be read ({error.strerror or error})", _CURE) from error
    except (etree.XMLSyntaxError, etree.XMLSchemaParseError) as error:
        raise FileError(path, f"it is not an XML schema that can be used ({error})", _CURE) from error


def first_violation(schema: etree.XMLSchema, element: Element) -> str:
    """The first way in which an element breaks the schema. Empty if it is valid."""
    try:
        schema.assertValid(element)
    except etree.DocumentInvalid as error:
        return str(error)
    return ""
