"""A desk and its sandbox in a folder, on a stopped clock, so that a run can be copied and compared."""

import io
import json
import os
import shutil
import sqlite3
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from derdesk.cli.main import run
from derdesk.desk.desk import PRACTICE_CLOCK, Desk
from derdesk.market.clock import parse_instant
from derdesk.practice.host import connection_to
from derdesk.sandbox.sandbox import Sandbox
from derdesk.store import outbox


@dataclass
class Stage:
    folder: Path
    desk: Desk
    sandbox: Sandbox

    @property
    def world(self):
        return self.sandbox.world

    def set_time(self, text):
        self.world.set_clock(parse_instant(text), speed=0)
        self.desk.clock.setting = self.world.clock.setting
        self.desk.save_setting(PRACTICE_CLOCK, self.world.clock.setting)

    def arguments(self, command):
        return [word.replace("FOLDER", str(self.folder)) for word in map(str, command)]

    def run(self, *command):
        """Its exit code, and all that it printed."""
        with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
            return run(self.arguments(command)), printed.getvalue()

    def do(self, *command):
        code, printed = self.run(*command)
        assert code == 0, f"{command}: {printed}"
        return printed

    def messages(self):
        return outbox.find(self.desk.db)[::-1]

    def writes(self):
        """Each request that a service acted on and that is no query, as the sandbox itself counted them."""
        return [
            call.path
            for call in self.sandbox.server.served
            if call.method != "GET"
            and not call.path.startswith("/access/")
            and not call.path.endswith("/query")
        ]

    def pjm_holds(self):
        """The sandbox's whole state, read from its own file."""
        rows = table_rows(self.folder / "sandbox" / "sandbox.db")["items"]
        return {(shelf, key): json.loads(value) for shelf, key, value in rows}


def table_rows(database):
    with closing(sqlite3.connect(database)) as connection:
        # Format 1 leaves SQLite's own counter behind, empty, until the file is compacted.
        tables = "SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'sqlite_sequence'"
        names = [name for (name,) in connection.execute(tables)]
        return {name: connection.execute(f"SELECT * FROM {name}").fetchall() for name in names}


@contextmanager
def open_stage(folder, copy_of=None):
    """Meanwhile commands, in this process or a child, work on the stage and on nothing else."""
    if copy_of:
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(copy_of, folder)
    environment = {
        "DERDESK_DB": str(folder / "desk.db"),
        "DERDESK_HOME": str(folder / "home"),
        "DERDESK_NOW": "",
        "PYTHON_KEYRING_BACKEND": "keyring.backends.fail.Keyring",
    }
    with (
        mock.patch.dict(os.environ, environment),
        Sandbox(folder / "sandbox") as sandbox,
        Desk(folder / "desk.db") as desk,
    ):
        desk.pjm.save(connection_to(sandbox))
        yield Stage(folder, desk, sandbox)
