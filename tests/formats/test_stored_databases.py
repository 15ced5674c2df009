import gzip

import pytest

from derdesk.desk.desk import Desk
from derdesk.store.ddl import FORMAT_VERSION
from tests.formats import describe_schema, stored_file

# Today's format is stored only once it is released.
STORED = [*range(1, FORMAT_VERSION), *[FORMAT_VERSION] * stored_file(FORMAT_VERSION).exists()]


@pytest.fixture(params=STORED)
def stored(request, tmp_path, monkeypatch):
    monkeypatch.setenv("DERDESK_NOW", "2026-07-16T09:00:00-04:00")
    (tmp_path / "desk.db").write_bytes(gzip.decompress(stored_file(request.param).read_bytes()))
    return tmp_path / "desk.db"


def shape(path):
    Desk(path).close()
    return describe_schema(path)


def test_it_opens_with_the_tables_of_a_new_one(stored, tmp_path):
    assert shape(stored) == shape(tmp_path / "new.db"), "A released format never changes: add a migration"


def test_its_records_are_all_there(stored, cli):
    def ask(*command):
        ran = cli(*command, "--json")
        assert ran.code == 0, ran.err
        return ran.json

    assert ask("db", "check")["audit_entries"] > 10
    accounts = [der["account"] for der in ask("portfolio", "list")["ders"]]
    assert (len(accounts), "00045500017" in accounts) == (8, True)
    # Four generators of 1 MW, held to 1.5 MW from noon to 16:00.
    hours = ask("offer", "show", "DERA 1", "--day", "2026-07-16")["hours"]
    assert [hour["eco_max_mw"] for hour in hours] == [4] * 12 + [1.5] * 4 + [4] * 8
    record = next(one for one in ask("compliance", "list", "--all")["records"] if one["versions"])
    assert (record["verdict"], record["status"]) == ("pass", "CONFIRMED")
    assert {message["state"] for message in ask("outbox", "list")["messages"]} == {"accepted"}
    assert ask("today")
