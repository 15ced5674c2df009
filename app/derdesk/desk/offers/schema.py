"""PJM's own XSD for Markets Gateway, which members can download and we cannot ship."""

from functools import lru_cache
from pathlib import Path

from lxml import etree

from derdesk.base.errors import FileError
from derdesk.base.safe_xml import Element
from derdesk.desk.desk import Desk
from derdesk.files.xml_schemas import first_violation, load_schema
from derdesk.pjm.gateway.soap import EMKT

_SETTING = "offers.schema"


def schema_path(desk: Desk) -> Path | None:
    saved = desk.setting(_SETTING)
    return Path(saved) if saved else None


def use_schema(desk: Desk, path: Path | None) -> None:
    """From now on an offer that the XSD refuses is not submitted. None stops the checks."""
    if path:
        load_schema(path)
    summary = f"Offers are checked against {path.name}" if path else "Offers are checked against no XSD"
    with desk.transaction():
        desk.record("offers.schema", summary, before=schema_path(desk), after=path)
        desk.save_setting(_SETTING, path and path.resolve())


@lru_cache(maxsize=1)
def _loaded(path: Path, modified_ns: int) -> etree.XMLSchema:
    return load_schema(path)


def schema_fault(desk: Desk, request: Element) -> str:
    """Empty if the request is valid, or no XSD is loaded."""
    path = schema_path(desk)
    if path is None:
        return ""
    try:
        schema = _loaded(path, path.stat().st_mtime_ns if path.is_file() else 0)
    except FileError as error:
        return f"{error} Then load it again, or stop checking against it."
    violation = first_violation(schema, request).replace(f"{{{EMKT}}}", "")
    return violation and f"{path.name} refuses it: {violation}. Export the sheet and enter it by hand."
