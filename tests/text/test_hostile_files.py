"""Every command that reads a file refuses an archive bomb and XML entities, within a cap on memory."""

import io
import tracemalloc
import zipfile

import pytest
import xlsxwriter

from tests.support.files import read_log

_EXPANDS_TO_MB = 300
_MEMORY_CAP_BYTES = 100_000_000
READERS = [
    ("meter", "import"),
    ("meter", "inspect"),
    ("portfolio", "import"),
    ("portfolio", "pnodes", "import"),
    ("prices", "import"),
    ("override", "import"),
    ("offer", "availability", "import"),
    ("offer", "schema"),
    ("verify", "batch"),
    ("rrmse",),
    ("db", "restore"),
]


def add_bomb(archive, name):
    with archive.open(name, "w", force_zip64=True) as member:
        for _ in range(_EXPANDS_TO_MB):
            member.write(bytes(10**6))


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder, plain = tmp_path_factory.mktemp("hostile"), io.BytesIO()
    with xlsxwriter.Workbook(plain) as workbook:
        workbook.add_worksheet().write_row(0, 0, ["der", "account"])
    with (
        zipfile.ZipFile(plain) as source,
        zipfile.ZipFile(folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as bomb,
    ):
        for name in source.namelist():
            add_bomb(bomb, name) if name == "xl/sharedStrings.xml" else bomb.writestr(name, source.read(name))
    (folder / "bomb.zip").write_bytes((folder / "bomb.xlsx").read_bytes())
    with xlsxwriter.Workbook(folder / "far corner.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["der", "account"])
        sheet.write(1_048_575, 16_383, "x")
    with xlsxwriter.Workbook(folder / "one long text.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["der", "account"])
        sheet.write_column(1, 0, ["x" * 30_000] * 10_000)  # stored once, and copied for each cell when read
    (folder / "private.txt").write_text("not for reading", encoding="utf-8")
    entities = "".join(f'<!ENTITY e{depth} "{f"&e{depth - 1};" * 10}">' for depth in range(1, 10))
    for name, first in (("laughs", '"ha"'), ("external", f'SYSTEM "{(folder / "private.txt").as_uri()}"')):
        document = (
            f'<?xml version="1.0"?><!DOCTYPE feed [<!ENTITY e0 {first}>{entities}]><feed>&e0;&e9;</feed>'
        )
        (folder / f"{name}.xml").write_text(document, encoding="utf-8")
    return folder


@pytest.mark.parametrize(
    "name", ["bomb.xlsx", "bomb.zip", "far corner.xlsx", "one long text.xlsx", "laughs.xml", "external.xml"]
)
def test_a_hostile_file_is_refused_by_name(portfolio, cli, hostile, name):
    for command in READERS:
        cli(*command, "--help")  # its imports are no part of the memory measured
    tracemalloc.start()
    try:
        for command in READERS:
            ran = cli(*command, hostile / name)
            assert (ran.code, name in ran.err, "not for reading" in ran.err) == (1, True, False), (
                command,
                ran.err,
            )
        assert tracemalloc.get_traced_memory()[1] < _MEMORY_CAP_BYTES
    finally:
        tracemalloc.stop()
    assert "Traceback" not in read_log()
