"""Keeps an open database's files from being taken away, and notices if they are.

SQLite's locks are POSIX locks, which a process loses when any part of it, such as a file dialog, closes the
file. The next program to finish would then take itself for the last, and delete the write-ahead log. So on
Linux they are doubled by locks on open file descriptions, which only their holder can drop. Windows needs
none of this: there a lock belongs to its handle, and SQLite's open files cannot be deleted.
"""

import os
import struct
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# A file's ending, and the first byte and length of a lock on it. See sqlite.org/walformat.html, "Locks".
_Span = tuple[str, int, int]
_IN_USE = (("", 0x40000002, 510), ("-shm", 128, 1))
_WRITING = ("-shm", 200, 1)  # a byte that SQLite does not lock

_guards: "weakref.WeakValueDictionary[Path, FileGuard]" = weakref.WeakValueDictionary()
_changing = threading.RLock()


def files_of(database: Path) -> dict[str, Path]:
    """A database's files, by ending. SQLite puts the log beside the real file, not beside a link to it."""
    real = database.resolve()
    return {ending: Path(f"{real}{ending}") for ending in ("", "-wal", "-shm")}


class FileGuard:
    """Holds the extra locks on a database's files, and notices if one is taken away.

    One for each database in a process, because closing a second one's files would drop SQLite's locks.
    """

    def __init__(self, database: Path) -> None:
        self._paths = files_of(database)
        self._files: dict[str, int] = {}
        self._users = self._writers = 0
        self._close = weakref.finalize(self, _close_all, self._files)
        if sys.platform != "win32" and self._paths["-wal"].exists():
            for ending, path in self._paths.items():
                with suppress(FileNotFoundError):
                    self._files[ending] = os.open(
                        path, os.O_RDWR if os.access(path, os.W_OK) else os.O_RDONLY
                    )
        for span in _IN_USE:
            self._lock(span, "F_RDLCK")

    @classmethod
    def of(cls, database: Path) -> "FileGuard":
        """Call with a connection open, and end with `leaving`."""
        with _changing:
            guard = _guards.get(database.resolve())
            if guard is None or not guard._files or guard.missing_file():
                guard = _guards[database.resolve()] = cls(database)
            guard._users += 1
            return guard

    @contextmanager
    def leaving(self) -> Iterator[None]:
        """Close the connections inside this, so that the last can fold the log into the database."""
        with _changing:
            self._users -= 1
            # A log that has lost its name must not be folded in: others may have written since.
            if not self._users and not self.missing_file():
                for span in _IN_USE:
                    self._lock(span, "F_UNLCK")
            try:
                yield
            finally:
                if not self._users:
                    self._close()

    def missing_file(self) -> Path | None:
        """One that has been deleted, moved or replaced since it was opened."""
        with _changing:
            for ending, file in self._files.items():
                with suppress(FileNotFoundError):
                    if os.path.samestat(os.fstat(file), self._paths[ending].stat()):
                        continue
                return self._paths[ending]
        return None

    def start_writing(self) -> bool:
        """False while another process is writing, even one that has lost SQLite's own lock."""
        with _changing:
            is_ours = self._lock(_WRITING, "F_WRLCK")
            self._writers += is_ours
            return is_ours

    def stop_writing(self) -> None:
        with _changing:
            self._writers -= 1
            if not self._writers:
                self._lock(_WRITING, "F_UNLCK")

    def _lock(self, span: _Span, kind: str) -> bool:
        """False if another holds it."""
        ending, start, length = span
        if sys.platform == "linux" and ending in self._files:
            import fcntl

            request = struct.pack("hhqqi4x", getattr(fcntl, kind), os.SEEK_SET, start, length, 0)
            try:
                fcntl.fcntl(self._files[ending], fcntl.F_OFD_SETLK, request)
            except OSError as error:  # any other error is from a disk that has no such locks
                return not isinstance(error, BlockingIOError)
        return True


def _close_all(files: dict[str, int]) -> None:
    while files:
        os.close(files.popitem()[1])
