"""Files of readings that a broker has been told to forget before the database has them."""

import json
import logging
import os
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from derdesk.market.telemetry.samples import Quality
from derdesk.telemetry.feed import DeviceReading

log = logging.getLogger(__name__)

# More samples than the queue for the database holds.
MOST_BYTES = 200_000_000
_PART_S = 2.0


@dataclass
class _Part:
    path: Path
    last: int
    size: int = 0


class ReadingSpool:
    """Keeps readings through a crash, in a file for every few seconds, and deletes each once it is stored.

    A file is forced to the disk as it ends, so a power cut can lose the newest. `number` is a feed's count of
    its messages.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._parts: deque[_Part] = deque()
        self._file: BinaryIO | None = None
        self._opened_s = 0.0
        self._has_failed = False
        self._lock = threading.Lock()

    def recover(self, number: int) -> Iterator[list[DeviceReading]]:
        """What an earlier run left. Each file counts as one message, from `number` on."""
        for count, path in enumerate(sorted(self._folder.glob("*.jsonl")), number):
            readings = []
            with suppress(OSError):
                for line in path.read_bytes().splitlines():
                    with suppress(ValueError, TypeError):  # cut short, and so never acknowledged
                        readings += [
                            DeviceReading(account, at_ms, kw, Quality(quality), *extras)
                            for account, at_ms, kw, quality, *extras in json.loads(line)
                        ]
                with self._lock:
                    self._parts.append(_Part(path, count))
            yield readings

    def keep(self, readings: Sequence[DeviceReading], number: int) -> None:
        """A failure is only logged: on a full disk, live values must still come."""
        with self._lock:
            try:
                self._append(json.dumps(readings, separators=(",", ":")).encode("ascii") + b"\n", number)
                self._has_failed = False
            except OSError as error:
                self._close()
                if not self._has_failed:
                    log.warning(
                        "Samples cannot be kept in %s, so a crash would lose them: %s", self._folder, error
                    )
                self._has_failed = True

    def discard(self, stored: int) -> None:
        with self._lock:
            while self._parts and self._parts[0].last <= stored:
                self._delete_oldest()

    def close(self) -> None:
        with self._lock:
            self._close()

    def _append(self, line: bytes, number: int) -> None:
        if self._file and time.monotonic() - self._opened_s >= _PART_S:
            os.fsync(self._file.fileno())
            self._close()
        if not self._file:
            while sum(part.size for part in self._parts) > MOST_BYTES:
                self._delete_oldest()
            self._folder.mkdir(mode=0o700, exist_ok=True)
            path = self._folder / f"{time.monotonic_ns():020}-{number}.jsonl"
            self._file, self._opened_s = path.open("ab"), time.monotonic()
            self._parts.append(_Part(path, number))
        part = self._parts[-1]
        part.last, part.size = number, part.size + len(line)
        self._file.write(line)
        self._file.flush()

    def _delete_oldest(self) -> None:
        path = self._parts.popleft().path
        if not self._parts:
            self._close()
        with suppress(OSError):
            path.unlink()
            if not self._parts:
                self._folder.rmdir()

    def _close(self) -> None:
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()
