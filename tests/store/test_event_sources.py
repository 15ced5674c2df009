"""Format 1 held only DR Hub's id for an event."""

import sqlite3
from contextlib import closing

import pytest

from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import all_events
from tests.formats import write_format_1_demo

pytestmark = pytest.mark.sqlite_file


def test_each_event_of_format_1_gets_its_source(tmp_path):
    path = write_format_1_demo(tmp_path / "old.db")
    with closing(sqlite3.connect(path)) as old, old:
        old.execute("UPDATE events SET pjm_id = NULL WHERE id = 1")  # as if known only from its record
        (record_id,) = old.execute("SELECT hub_id FROM compliance_records WHERE event_id = 1").fetchone()
    with closing(Desk(path)) as desk:
        found = {event.id: (event.source.key, event.source_id, event.pjm_id) for event in all_events(desk)}
    assert [found[event_id] for event_id in (1, 2, 3, 5)] == [
        ("compliance_record", str(record_id), None),
        ("synchronizedreserve", "4002", 4002),
        ("realtimedispatch", "4003", 4003),
        ("by_hand", "", None),
    ]
