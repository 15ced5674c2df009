"""Turns an unexpected error into a sentence for the user and an entry in the log."""

import logging

log = logging.getLogger(__name__)


def explain_failure(error: BaseException) -> str:
    log.error("Unexpected error", exc_info=error)
    return f"Something unexpected went wrong: {error!r}"
