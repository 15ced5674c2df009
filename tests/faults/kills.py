"""Kills the process at random points of an action, and looks at what is left."""

import os
import subprocess
import sys
from dataclasses import dataclass

from derdesk.desk.queries.events import events_between
from derdesk.market.clock import DAY
from derdesk.market.messages import MessageState
from derdesk.sandbox.drhub.events import called_events
from derdesk.store import integrity
from derdesk.store.audit import verify
from tests.faults import victim
from tests.faults.actions import METER_IMPORT, MIGRATION, OVERRIDE, POLL, PORTFOLIO_IMPORT, RESTORE, UPLOAD
from tests.faults.stage import open_stage, table_rows
from tests.formats import describe_schema
from tests.support.files import ROOT
from tests.support.trust import eventually

ACTIONS = (METER_IMPORT, PORTFOLIO_IMPORT, OVERRIDE, UPLOAD, POLL, MIGRATION, RESTORE)
# An action that sends goes on after its own transaction. These tables are written by that transaction alone.
_OWN_TABLES = {
    OVERRIDE: ("overrides", "offers", "outbox", "outbox_bodies"),
    UPLOAD: ("compliance_uploads", "outbox", "outbox_bodies"),
    POLL: ("events", "outbox", "outbox_bodies"),
}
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
        ran = _run_victim(stage, action)
        assert ran.returncode == 0, ran.stderr
        after = _snapshot(stage, action)
        assert before != after
        return Unkilled(int(ran.stdout.split()[-1]), before, after, stage.pjm_holds(), stage.writes())


def kill(action, root, expected, dice):
    """What the kill left of the action: "whole" or "absent". Raises `AssertionError` for anything else."""
    while True:
        step, delay_s = dice.randint(1, expected.steps), dice.choice([0, dice.uniform(0, _LONGEST_DELAY_S)])
        with open_stage(root / "work", action.prepared(root)) as stage:
            if victim.DYING in _run_victim(stage, action, step, delay_s).stderr:
                eventually(lambda: not stage.sandbox.server.clients)
                return _judge(stage, action, expected, f"{action.title}, step {step}")


def _judge(stage, action, expected, where):
    assert (integrity.find_corruption(stage.desk.db), verify(stage.desk.db).problem) == ([], ""), where
    left = _snapshot(stage, action)
    assert left in (expected.before, expected.after), f"{where}: half of the action is left"
    now = stage.desk.now()
    stored = {event.pjm_id for event in events_between(stage.desk, now - 2 * DAY, now + DAY)}
    assert {event.id for event in called_events(stage.world) if event.acknowledged_at} <= stored, where
    if left == expected.before:
        assert stage.writes() == [], f"{where}: PJM has what the desk does not"
        assert _run_victim(stage, action).returncode == 0, where
        assert _snapshot(stage, action) == expected.after, where
    elif action in _OWN_TABLES:
        stage.do("outbox", "send")
    if action is MIGRATION:
        (backup,) = (stage.folder / "old-backups").glob("before-upgrade*.db")
        assert _whole_file(backup) == expected.before, where
        stage.do(*action.command)
    assert all(message.state is MessageState.ACCEPTED for message in stage.messages()), where
    assert (stage.writes(), stage.pjm_holds()) == (expected.writes, expected.holds), where
    return "absent" if left == expected.before else "whole"


def _snapshot(stage, action):
    if action is MIGRATION:
        return _whole_file(stage.folder / "old.db")
    tables = table_rows(stage.folder / "desk.db")
    if action in _OWN_TABLES:
        return {name: len(tables[name]) for name in _OWN_TABLES[action]}
    return _comparable(tables)


def _whole_file(path):
    return table_rows(path) | {"schema": describe_schema(path)}


def _comparable(tables):
    """Every row, less the sandbox's port, which differs by run."""
    return tables | {"settings": sorted(row for row in tables["settings"] if row[0] != "connection")}


def _run_victim(stage, action, step=0, delay_s=0):
    command = [
        sys.executable,
        victim.__file__,
        str(step),
        str(delay_s),
        *stage.arguments(action.command),
    ]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "app")}
    # With no connection open here, the next to open the file must recover it, as after a real crash.
    stage.desk.db.close()
    return subprocess.run(command, env=environment, capture_output=True, encoding="utf-8", errors="replace")
