"""The rotating log, which every process on this computer shares."""

import logging
import threading
from contextlib import suppress
from datetime import datetime
from io import TextIOWrapper
from logging.handlers import RotatingFileHandler
from pathlib import Path

from derdesk import __version__
from derdesk.base.paths import data_folder
from derdesk.base.permissions import create_private, make_private
from derdesk.base.redaction import redact
from derdesk.market.clock import EPT

LOG_BYTES = 5_000_000
OLD_LOGS_KEPT = 9
_starting = threading.Lock()


class _LogFile(RotatingFileHandler):
    def format(self, record: logging.LogRecord) -> str:
        at = datetime.fromtimestamp(record.created, EPT).isoformat(" ", "milliseconds")
        # Indented, so that a line break in a name or a reply cannot pass for an entry.
        text = "\n    ".join(redact(super().format(record)).splitlines())
        return f"{at} {__version__} [{record.process}] {record.levelname} {text}"

    def _open(self) -> TextIOWrapper:
        create_private(Path(self.baseFilename))
        return super()._open()

    def emit(self, record: logging.LogRecord) -> None:
        super().emit(record)
        # Windows cannot rotate a file that another copy of the program holds open.
        stream, self.stream = self.stream, None
        if stream:
            with suppress(OSError):
                stream.close()

    def handleError(self, record: logging.LogRecord) -> None:
        """A log that cannot be written, as on a full disk, must not add a traceback of its own."""


def log_file() -> Path:
    return data_folder().absolute() / "logs" / "derdesk.log"


def start_log() -> Path:
    """Send what the program logs to the file, and return its path. Safe to repeat."""
    path, logger = log_file(), logging.getLogger("derdesk")
    with _starting:
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            make_private(*path.parent.glob(f"{path.name}*"))
        handler = _LogFile(
            path,
            maxBytes=LOG_BYTES,
            backupCount=OLD_LOGS_KEPT,
            encoding="utf-8",
            delay=True,
            errors="replace",
        )
        # In one step, so that no other thread's entry falls between two handlers.
        logger.handlers = [handler, *(each for each in logger.handlers if not isinstance(each, _LogFile))]
        logger.setLevel(logging.INFO)
    return path
