"""Turns an unexpected error into a sentence for the user and an entry in the log."""

import errno
import logging
import threading
from contextlib import suppress
from io import TextIOWrapper
from logging.handlers import RotatingFileHandler
from pathlib import Path

from derdesk import __version__
from derdesk.base.errors import DeskError
from derdesk.base.paths import data_folder
from derdesk.base.permissions import create_private, make_private
from derdesk.base.redaction import redact
from derdesk.store.errors import storage_error

log = logging.getLogger(__name__)

LOG_BYTES = 1_000_000
OLD_LOGS_KEPT = 5
_starting = threading.Lock()


class _LogFile(RotatingFileHandler):
    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))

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
    """Send the program's warnings and errors to the rotating log, and return its path. Safe to repeat."""
    path, logger = log_file(), logging.getLogger("derdesk")
    with _starting:
        for handler in [handler for handler in logger.handlers if isinstance(handler, _LogFile)]:
            logger.removeHandler(handler)
            handler.close()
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
        handler.setFormatter(
            logging.Formatter(f"%(asctime)s {__version__} %(levelname)s %(name)s: %(message)s")
        )
        logger.addHandler(handler)
    return path


def explain_failure(error: BaseException) -> str:
    if isinstance(error, DeskError):
        return str(error)
    path = start_log()
    log.error("Unexpected error", exc_info=error)
    if explained := storage_error(error) or _system_trouble(error):
        return str(explained)
    cause = redact(f"{type(error).__name__}: {error}")[:300]
    return f"Something unexpected went wrong ({cause}). What was saved is safe. The details are in {path}."


def _system_trouble(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "The computer ran out of memory. Close other programs, or work with a smaller file."
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "The disk is full. Free some space and try again."
    if isinstance(error, OSError) and error.filename:
        cure = "Check that it is there, that no other program holds it, and that you have the right to it."
        return f"{error.filename} cannot be used ({error.strerror}). {cure}"
    return ""
