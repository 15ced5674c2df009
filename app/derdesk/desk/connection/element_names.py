"""Saves and loads the file of Markets Gateway's unverified element names.

A loaded file is checked once and kept with the connection, so that a later slip in it cannot stop an offer.
"""

import re
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from derdesk.base.errors import FileError
from derdesk.base.wording import counted
from derdesk.desk.connection.setup import require_connection
from derdesk.desk.desk import Desk
from derdesk.files.atomic_write import save_bytes
from derdesk.pjm.gateway.names import KEY_PREFIX, names_in_force, shipped_names, shipped_text

_MOST_BYTES = 200_000
_CURE = "Save the names again, and change only what is between the quotes."
_NAME = re.compile(r"[A-Za-z_][\w.-]{0,99}", re.ASCII)


def corrected_names(desk: Desk) -> dict[str, str]:
    """By `MESSAGE.ELEMENT`."""
    details = connection.details if (connection := desk.pjm.connection) else {}
    return {key.removeprefix(KEY_PREFIX): name for key, name in details.items() if key.startswith(KEY_PREFIX)}


def save_names(desk: Desk, path: Path) -> None:
    lines = [line for line in shipped_text().splitlines() if line.startswith("#")]
    for record, table in names_in_force(desk.pjm.connection.details if desk.pjm.connection else {}).items():
        lines += ["", f"[{record}]", *(f'{ours} = "{theirs}"' for ours, theirs in table.items())]
    save_bytes(path, "\n".join([*lines, ""]).encode())


def load_names(desk: Desk, path: Path | None) -> dict[str, str]:
    """Use a file's names in place of any loaded before. None puts back the shipped ones."""
    corrections = dict(_read_corrections(path)) if path else {}
    with desk.transaction():
        connection, before = require_connection(desk), corrected_names(desk)
        details = {key: value for key, value in connection.details.items() if not key.startswith(KEY_PREFIX)}
        details |= {KEY_PREFIX + key: name for key, name in corrections.items()}
        desk.pjm.save(replace(connection, details=details))
        summary = f"Markets Gateway's element names now have {counted(len(corrections), 'correction')}"
        desk.record("connection.names", summary, subject="connection", before=before, after=corrections)
    return corrections


def _read_corrections(path: Path) -> Iterator[tuple[str, str]]:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise FileError(path, f"it is larger than {_MOST_BYTES // 1000} kB", _CURE)
        data = path.read_bytes()
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
        tables = tomllib.loads("\n".join(text.splitlines()))
    except OSError as error:
        raise FileError(path, f"it cannot be read ({error.strerror})", "Choose it again.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FileError(path, f"it is not a file of names ({error})", _CURE) from error
    if not tables:
        raise FileError(path, "it holds no names", _CURE)
    for record, table in tables.items():
        shipped = shipped_names().get(record)
        if shipped is None or not isinstance(table, dict):
            raise FileError(path, f"[{record}] is not one of DER Desk's messages", _CURE)
        for ours, theirs in table.items():
            if ours not in shipped:
                raise FileError(path, f"[{record}] has no element {ours}", _CURE)
            if not isinstance(theirs, str) or (theirs and not _NAME.fullmatch(theirs)):
                raise FileError(path, f"{theirs!r}, for {ours} in [{record}], is not an element name", _CURE)
            if not theirs and (record == "DSRUpdate" and ours not in ("FixedGen", "EmergencyLimits")):
                raise FileError(path, f"{ours} in [{record}] carries an override's limits", "Give it a name.")
            if not theirs and ours.startswith(record):
                raise FileError(path, f"{ours} holds the whole message", "Give it a name.")
            if theirs != shipped[ours]:
                yield f"{record}.{ours}", theirs
        used = [name for name in {**shipped, **table}.values() if name]
        if len(used) != len(set(used)):
            raise FileError(path, f"two elements in [{record}] have the same name", "Give each its own.")
