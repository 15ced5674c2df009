"""A full disk, and a held write lock."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from unittest import mock

import pytest

from derdesk.store import sqlite


@contextmanager
def full_disk(desk):
    """The system refuses to let the log grow, so a write fails at its commit, as on a real disk."""
    resource = pytest.importorskip("resource", reason="Windows cannot limit the size of files")
    if not isinstance(desk.db, sqlite.SqliteDatabase):
        pytest.skip("The server's disk is not ours to fill")
    log = desk.db.path.with_name("desk.db-wal")
    with mock.patch.object(sqlite, "LOG_LIMIT_BYTES", 2**40):  # a checkpoint would make room in the log
        desk.save_setting("ballast", "x" * 8_000_000)  # so that the sandbox's files are far below the limit
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (log.stat().st_size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@contextmanager
def held_lock(desk):
    """Another process holds the write lock until the block ends."""
    script = (
        "import sqlite3, sys; db = sqlite3.connect(sys.argv[1], timeout=20); db.execute('BEGIN IMMEDIATE');"
        " print('held', flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, desk.db.path], **pipes) as holder:
        assert holder.stdout.readline() == "held\n"
        yield
