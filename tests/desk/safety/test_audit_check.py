"""`db check` finds damage, and any edit of the audit trail."""

import subprocess
import sys

import pytest

from derdesk.desk.desk import Desk
from derdesk.store import audit


@pytest.fixture
def trail(desk):
    for number in range(1, 5):
        desk.record(
            "safety.test", f"Step {number}", subject="x", before={"kw": number}, after={"kw": number + 1}
        )
    return desk


def test_an_entry_says_who_when_before_and_after(trail, cli):
    entry = audit.list_entries(trail.db)[0]
    assert (entry.who, entry.at.date(), entry.before, entry.after) == (
        trail.user,
        trail.today(),
        {"kw": 4},
        {"kw": 5},
    )
    ran = cli("db", "check", "--json")
    assert (ran.code, ran.json["ok"], ran.json["audit_entries"]) == (0, True, 4)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        *(
            (f"UPDATE audit SET {column} = '7' WHERE id = 2", "Entry 2 of the audit trail has been changed")
            for column in ("at", "who", "action", "subject", "summary", "before", "after", "hash")
        ),
        ("UPDATE audit SET summary = x'00ff' WHERE id = 4", "Entry 4 of the audit trail has been changed"),
        ("DELETE FROM audit WHERE id = 1", "Entry 1 of the audit trail has been removed"),
        ("DELETE FROM audit WHERE id = 4", "ends at entry 3, but 4 were written"),
        ("DELETE FROM audit", "ends at entry 0, but 4 were written"),
        ("DROP TABLE audit", ""),
    ],
)
def test_an_edit_is_found(trail, cli, edit, words):
    trail.db.execute(edit)
    ran = cli("db", "check")
    assert (ran.code, words in ran.out) == (1, True)


def test_only_a_seal_kept_elsewhere_shows_a_trail_written_afresh(trail, cli):
    seal = cli("db", "check", "--json").json["seal"]
    trail.record("safety.test", "Honest later work")
    assert cli("db", "check", "--seal", seal).code == 0
    for table in ("audit", "settings"):
        trail.db.execute(f"DELETE FROM {table}")
    trail.record("safety.test", "A better story")
    assert (cli("db", "check").code, cli("db", "check", "--seal", seal).code) == (0, 1)


@pytest.mark.sqlite_file
def test_a_spoiled_page_is_found(trail, cli):
    page = trail.db.value("SELECT rootpage FROM sqlite_master WHERE name = 'audit_by_subject'")
    size = trail.db.value("PRAGMA page_size")
    trail.close()
    with trail.db.path.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)
    ran = cli("db", "check", "--json")
    assert (ran.code, "damaged" in ran.json["problems"][0]) == (1, True)


def test_a_trail_cut_short_is_still_found_after_more_work(trail, cli):
    trail.db.execute("DELETE FROM audit WHERE id = 4")
    for _ in range(3):
        trail.record("safety.test", "Honest later work")
        ran = cli("db", "check")
        assert (ran.code, "Entry 4 of the audit trail has been removed" in ran.out) == (1, True)


@pytest.mark.skipif(sys.platform == "win32", reason="It asks `id`")
@pytest.mark.sqlite_file
def test_the_environment_cannot_name_the_user(tmp_path, monkeypatch):
    for name in ("LOGNAME", "USER", "LNAME", "USERNAME"):
        monkeypatch.setenv(name, "x")
    with Desk(tmp_path / "desk.db") as desk:
        desk.record("safety.test", "Some work")
        assert audit.list_entries(desk.db)[0].who == subprocess.check_output(["id", "-un"], text=True).strip()
