"""Turns an unexpected error into a sentence for the user and an entry in the log."""

import errno
import logging

from derdesk.base.errors import DeskError
from derdesk.base.redaction import redact
from derdesk.desk.log_file import start_log
from derdesk.store.errors import storage_error

log = logging.getLogger(__name__)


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
