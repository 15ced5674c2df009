"""The shape of what a script sees: exit codes, JSON key paths with their types, and files' columns.

`python tests/formats/outputs.py`, with a release's `app` on PYTHONPATH, stores that release's shapes.
"""

import csv
import io
import json
import lzma
import os
import shlex
import tempfile
import zipfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import openpyxl

from derdesk.cli.main import run

HERE = Path(__file__).resolve().parent
COMMANDS, SHAPES = HERE / "release-1-commands.txt", HERE / "release-1-shapes.json.xz"
NOW = "2026-07-15T09:05:00-04:00"
_TYPES = {dict: "object", list: "list", str: "text", bool: "boolean", int: "number", float: "number"}


def key_paths(value, path=""):
    """Such as `.ders[].account: text`. A null promises only its key."""
    yield path
    if value is not None:
        yield f"{path}: {_TYPES[type(value)]}"
    if isinstance(value, dict):
        for key, each in value.items():
            yield from key_paths(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from key_paths(each, f"{path}[]")


def _columns(rows):
    """Each heading with its place, since a script may read by either. They are the fullest early row."""
    early = [row for row, _ in zip(rows, range(12), strict=False)]
    headings = max(early, key=lambda row: sum(cell not in (None, "") for cell in row), default=())
    return [f"column {place}: {cell}" for place, cell in enumerate(headings, 1) if cell]


def file_parts(path):
    yield "exists"
    if path.suffix == ".csv":
        yield from _columns(csv.reader(io.StringIO(path.read_text(encoding="utf-8-sig"))))
    elif path.suffix == ".xlsx":
        for sheet in openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True):
            yield f"sheet {sheet.title}"
            yield from (f"sheet {sheet.title}, {each}" for each in _columns(sheet.values))
    elif path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            yield from archive.namelist()


def shapes_of(folder):
    """Run every command on the released demo, in an empty folder. By command, and by file written."""
    shapes, database = {}, folder / "data" / "desk.db"
    database.parent.mkdir()
    database.write_bytes(lzma.decompress((HERE / "format-1-demo.db.xz").read_bytes()))
    with chdir(folder):
        for line in COMMANDS.read_text(encoding="utf-8").splitlines():
            words = [word.replace("CASES", str(HERE.parent / "cases")) for word in shlex.split(line)]
            with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
                code = run([*words, "--json", "--db", str(database)])
            shapes[line] = sorted({f"exit {code}", *key_paths(json.loads(out.getvalue() or "null"))})
    for path in sorted(folder.rglob("*.*")):
        if database.parent not in path.parents:
            shapes[path.relative_to(folder).as_posix()] = list(file_parts(path))
    return shapes


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, tempfile.TemporaryDirectory() as work:
        os.environ.update(
            DERDESK_HOME=home, DERDESK_NOW=NOW, PYTHON_KEYRING_BACKEND="keyring.backends.fail.Keyring"
        )
        SHAPES.write_bytes(lzma.compress(json.dumps(shapes_of(Path(work))).encode()))
