"""Kills the process at random points of an action, and looks at what is left."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass

from derdesk.desk.queries.events import events_between
from derdesk.market.clock import DAY
from derdesk.market.messages import State
from derdesk.sandbox.drhub.events import called_events
from derdesk.store import integrity, migrations
from derdesk.store.audit import verify
from tests.faults import victim
from tests.faults.actions import METER_IMPORT, MIGRATION, OVERRIDE, POLL, PORTFOLIO_IMPORT, RESTORE, UPLOAD
from tests.faults.stage import open_stage, table_rows
from tests.support.files import ROOT
from tests.support.trust import eventually

ACTIONS = (METER_IMPORT, PORTFOLIO_IMPORT, OVERRIDE, UPLOAD, POLL, MIGRATION, RESTORE)
# An action that sends goes on after its own transaction. These tables are written by that transaction alone.
_OWN_TABLES = {
    OVERRIDE: ("overrides", "offers", "outbox", "outbox_bodies"),
    UPLOAD: ("compliance_uploads", "outbox", "outbox_bodies"),
    POLL: ("events", "outbox", "outbox_bodies"),
}
# There is only one format so far, so the migration is to a made-up next one that rebuilds a table.
_NEXT_FORMAT = """\
CREATE TABLE moved (key TEXT PRIMARY KEY, value TEXT NOT NULL, note TEXT NOT NULL DEFAULT '');
INSERT INTO moved (key, value) SELECT key, value FROM settings;
DROP TABLE settings;
ALTER TABLE moved RENAME TO settings;
CREATE TABLE copied AS SELECT * FROM audit;
CREATE INDEX copied_by_subject ON copied (subject);
UPDATE revisions SET revision = revision + 1;
"""
_LONGEST_DELAY_S = 0.002


@dataclass(frozen=True)
class Unkilled:
    steps: int
    before: dict
    after: dict
    holds: dict
    writes: list


def unkilled(action, root):
    with open_stage(root / "work", action.prepared(root)) as stage:
        before = _snapshot(stage, action)
        ran = _run_victim(stage, action, root)
        assert ran.returncode == 0, ran.stderr
        after = _snapshot(stage, action)
        assert before != after
        return Unkilled(int(ran.stdout.split()[-1]), before, after, stage.pjm_holds(), stage.writes())


def kill(action, root, expected, dice):
    """What the kill left of the action: "whole" or "absent". Raises `AssertionError` for anything else."""
    while True:
        step, delay_s = dice.randint(1, expected.steps), dice.choice([0, dice.uniform(0, _LONGEST_DELAY_S)])
        with open_stage(root / "work", action.prepared(root)) as stage:
            if victim.DYING in _run_victim(stage, action, root, step, delay_s).stderr:
                eventually(lambda: not stage.sandbox.server.clients)
                return _judge(stage, action, root, expected, f"{action.title}, step {step}")


def _judge(stage, action, root, expected, where):
    assert (integrity.damage(stage.desk.db), verify(stage.desk.db).problem) == ([], ""), where
    left = _snapshot(stage, action)
    assert left in (expected.before, expected.after), f"{where}: half of the action is left"
    now = stage.desk.now()
    stored = {event.pjm_id for event in events_between(stage.desk, now - 2 * DAY, now + DAY)}
    assert {event.id for event in called_events(stage.world) if event.acknowledged_at} <= stored, where
    if left == expected.before:
        assert stage.writes() == [], f"{where}: PJM has what the desk does not"
        assert _run_victim(stage, action, root).returncode == 0, where
        assert _snapshot(stage, action) == expected.after, where
    elif action is MIGRATION:
        (backup,) = (stage.folder / "desk-backups").glob("before-upgrade*.db")
        assert _comparable(table_rows(backup)) == expected.before, where
    elif action in _OWN_TABLES:
        stage.do("outbox", "send")
    assert all(message.state is State.ACCEPTED for message in stage.messages()), where
    assert (stage.writes(), stage.pjm_holds()) == (expected.writes, expected.holds), where
    return "absent" if left == expected.before else "whole"


def _snapshot(stage, action):
    tables = table_rows(stage.folder / "desk.db")
    if action in _OWN_TABLES:
        return {name: len(tables[name]) for name in _OWN_TABLES[action]}
    return _comparable(tables)


def _comparable(tables):
    """Every row, less the sandbox's port and the migration library's dated notes, which differ by run."""
    tables.pop("_sqlite_migrations", None)
    return tables | {"settings": sorted(row for row in tables["settings"] if row[0] != "connection")}


def _run_victim(stage, action, root, step=0, delay_s=0):
    schema = _next_format(root) if action is MIGRATION else ""
    command = [
        sys.executable,
        victim.__file__,
        str(step),
        str(delay_s),
        schema,
        *stage.arguments(action.command),
    ]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "app")}
    # With no connection open here, the next to open the file must recover it, as after a real crash.
    stage.desk.db.close()
    return subprocess.run(command, env=environment, capture_output=True, encoding="utf-8", errors="replace")


def _next_format(root):
    schema = root / "schema"
    if not schema.exists():
        folder = shutil.copytree(migrations.SCHEMA, schema) / f"v{migrations.FORMAT_VERSION + 1}"
        folder.mkdir()
        (folder / "rebuild.sql").write_text(_NEXT_FORMAT, encoding="utf-8")
    return str(schema)
