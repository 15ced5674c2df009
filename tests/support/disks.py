"""A full disk."""

import signal
from contextlib import contextmanager

import pytest


@contextmanager
def full_disk(desk):
    """The system refuses to let the log grow, so a write fails at its commit, as on a real disk."""
    resource = pytest.importorskip("resource", reason="Windows cannot limit the size of files")
    log = desk.db.path.with_name("desk.db-wal")
    desk.db.execute("PRAGMA wal_autocheckpoint = 0")
    desk.save_setting("ballast", "x" * 8_000_000)  # so that the sandbox's files are far below the limit
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (log.stat().st_size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
