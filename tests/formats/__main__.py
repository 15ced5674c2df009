"""`python -m tests.formats` stores a database of today's format. Run it once, at that format's release."""

import gzip
import tempfile
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

from derdesk.desk import desk
from derdesk.store.ddl import FORMAT_VERSION
from tests.faults import actions
from tests.faults.stage import open_stage
from tests.formats import stored_file


def work_two_days(stage):
    stage.set_time("2026-07-15T09:00")
    actions.settlement_open(stage)
    stage.do("offer", "build", actions.GENERATORS, "--day", actions.TOMORROW)
    for action in (actions.OFFER, actions.OVERRIDE, actions.REGISTRATION):
        stage.do(*action.command)
    actions.event_metered(stage)
    stage.do(*actions.UPLOAD.command)
    # No path of the computer that makes the file.
    files = {"certificate_file": "client.p12", "ca_bundle_file": "ca.pem"}
    stage.desk.pjm.save(replace(stage.desk.pjm.connection, **files))


desk._user_name = lambda: "operator"
with tempfile.TemporaryDirectory() as folder, chdir(folder), open_stage(Path("stage")) as stage:
    work_two_days(stage)
    stage.desk.db.execute("VACUUM INTO 'packed.db'")
    packed = Path("packed.db").read_bytes()
    assert Path(folder).name.encode() not in packed
stored_file(FORMAT_VERSION).write_bytes(gzip.compress(packed, mtime=0))
print(f"Saved {stored_file(FORMAT_VERSION)}")
