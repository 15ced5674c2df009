"""Runs one command and kills itself at a chosen step: `victim.py STEP DELAY_S COMMAND...`.

A step is an SQL statement that writes, a part of a database being copied, or a write to or read from PJM.
With a delay the kill comes that much later, which can put it inside SQLite's own commit. With step 0 it
lives, and prints how many steps it took.
"""

import os
import secrets
import signal
import sqlite3
import ssl
import sys
import threading

from derdesk.cli.main import run

DYING = "dying now"


class Fuse:
    def __init__(self, last_step, delay_s):
        self.steps, self._last_step = 0, last_step
        self._is_compacting = False
        self._timer = threading.Timer(delay_s, self._die) if delay_s else None

    def step(self, sql=""):
        """Compacting, with which an upgrade ends, is one step. So the step before it is the commit."""
        if self._is_compacting:
            return
        self.steps, self._is_compacting = self.steps + 1, sql == "VACUUM"
        if self.steps == self._last_step:
            self._timer.start() if self._timer else self._die()

    def _die(self):
        os.write(2, DYING.encode())
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))


def count_steps(fuse):
    connect = sqlite3.connect

    class Copying(sqlite3.Connection):
        def backup(self, target):
            super().backup(target, pages=40, progress=lambda *_: fuse.step())

    def traced(*args, **kwargs):
        connection = connect(*args, **kwargs, factory=Copying)
        if args[0] != ":memory:":
            connection.set_trace_callback(
                lambda sql: sql.lstrip().startswith(("SELECT", "WITH", "PRAGMA", "--")) or fuse.step(sql)
            )
        return connection

    def counted(call):
        return lambda *args: (fuse.step(), call(*args))[1]

    sqlite3.connect = traced
    ssl.SSLSocket.send, ssl.SSLSocket.recv_into = (
        counted(ssl.SSLSocket.send),
        counted(ssl.SSLSocket.recv_into),
    )


def main(step, delay_s, *command):
    secrets.token_hex = lambda size: "00" * size  # so that two runs write the same rows
    fuse = Fuse(int(step), float(delay_s))
    count_steps(fuse)
    code = run(command)
    print(f"\n{fuse.steps}")
    return code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
