"""Where test input is. PJM's files and real exports belong to others, so they are read in place."""

from functools import cache
from pathlib import Path

import pytest
from lxml import etree

from derdesk.desk.log_file import log_file

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "tests" / "cases"
SHARED = ROOT.parent / "shared"


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} belongs to others and is not in a folder named shared beside this checkout")
    return path


def read_log():
    return log_file().read_text(encoding="utf-8") if log_file().exists() else ""


@cache
def _schema(name):
    return etree.XMLSchema(etree.parse(str(shared(f"pjm/schemas/{name}"))))


def assert_valid(document: bytes, schema="drhub-app.xsd"):
    """Against PJM's own XSD."""
    _schema(schema).assertValid(etree.fromstring(document))
