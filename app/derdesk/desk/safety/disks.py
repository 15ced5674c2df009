"""Warns of a database on a disk that will lose it: a network drive, a synchronised folder, a full disk."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path, PurePath, PurePosixPath

from derdesk.desk.desk import Desk
from derdesk.desk.safety.backups import DATA_TAB
from derdesk.market.alerts import Severity, Task

LOW_SPACE_BYTES = 500_000_000
_NETWORK_SYSTEMS = (
    "nfs",
    "cifs",
    "smb",
    "afs",
    "9p",
    "ceph",
    "davfs",
    "fuse.sshfs",
    "fuse.rclone",
    "fuse.gvfs",
)
_SYNCHRONISED_FOLDERS = ("onedrive", "dropbox", "google drive", "my drive", "iclouddrive")
_WINDOWS_REMOTE_DRIVE = 4


def disk_warnings(desk: Desk) -> Iterator[Task]:
    if desk.db.is_shared:  # its disk is the server's
        return
    path = desk.db.path.resolve()
    if place := "a network drive" if is_on_network(path) else synchronised_folder(path):
        detail = (
            f"It is on {place}, where it can be damaged. Keep it on this computer, and put backups there."
        )
        yield Task(title="Move the database", detail=detail, link=DATA_TAB, severity=Severity.WARNING)
    if (free := shutil.disk_usage(path.parent).free) < LOW_SPACE_BYTES:
        detail = (
            f"The database's disk has {free // 10**6} MB left. When it is full, nothing can be saved or sent."
        )
        yield Task(title="Free some disk space", detail=detail, link=DATA_TAB, severity=Severity.ERROR)


def synchronised_folder(path: PurePath) -> str:
    return next((part for part in path.parent.parts if part.casefold().startswith(_SYNCHRONISED_FOLDERS)), "")


def is_on_network(path: Path) -> bool:
    if sys.platform == "win32":
        import ctypes

        return bool(ctypes.windll.kernel32.GetDriveTypeW(path.anchor) == _WINDOWS_REMOTE_DRIVE)
    return file_system(path, _mounts()).startswith(_NETWORK_SYSTEMS)


def file_system(path: PurePath, mounts: str) -> str:
    """The kind of file system that `path` is on, by a table in the form of `/proc/mounts`."""
    kinds = {}
    for line in mounts.splitlines():
        _, folder, kind, *_ = line.split()
        kinds[PurePosixPath(folder.replace(r"\040", " "))] = kind
    return next((kinds[folder] for folder in PurePosixPath(path).parents if folder in kinds), "")


def _mounts() -> str:
    try:
        return Path("/proc/mounts").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
