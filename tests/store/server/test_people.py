"""The server itself enforces each role, and says who did what."""

import io

import pytest

from derdesk.base.errors import InputError, PasswordError, StorageError
from derdesk.desk import people
from derdesk.desk.desk import Desk
from derdesk.desk.today.claims import give_back_task, mark_taken, take_task
from derdesk.market.alerts import Link, Task
from derdesk.market.people import Role
from derdesk.store import audit
from derdesk.store.ddl import schema_tables
from derdesk.store.server.address import connection_options
from tests.support.devices import Authority
from tests.support.files import CASES
from tests.support.postgres import find_programs, start_server
from tests.support.team import PASSWORD

REFUSED = "The team's desk does not let your role"
LOWEST_WRITERS = {
    "meter_days": {"clerk", "registrar"},
    "compliance_records": {"clerk"},
    "ders": {"registrar"},
    "overrides": {"operator"},
    "dispatch_orders": {"operator"},
    "rule_overrides": set(),
}


def test_each_role_writes_its_own_tables_and_nobody_rewrites_the_trail(team):
    for role in Role:
        db = team.add(role).db

        def may(right, table, db=db):
            return db.value("SELECT has_table_privilege(?, ?)", [table, right])

        assert all(may("SELECT", table) for table in schema_tables())
        written = {table for table in schema_tables() if may("INSERT", table)}
        assert role is not Role.VIEWER or not written
        assert role is not Role.ADMINISTRATOR or written == set(schema_tables())
        for table, lowest in LOWEST_WRITERS.items():
            is_above = role is Role.ADMINISTRATOR or (role is Role.OPERATOR and bool(lowest))
            assert (table in written) == (role in lowest or is_above), (role, table)
        assert not may("UPDATE, DELETE, TRUNCATE", "audit")


def test_roles_hold_for_commands_and_the_trail_names_the_login(team, cli):
    viewer, clerk, registrar, operator = map(team.add, ("viewer", "clerk", "registrar", "operator"))

    def run(desk, *command):
        return cli("--db", desk.db.address, *command)

    importing = ("portfolio", "import", CASES / "portfolio-factors.csv")
    building = ("offer", "build", "DERA 1", "--day", "2026-07-16")
    assert "is a viewer" in run(viewer, *importing).err
    assert REFUSED in run(clerk, *importing).err
    assert run(registrar, *importing).code == 0
    assert run(clerk, "meter", "import", CASES / "secr-two-sites.csv").code == 0
    assert REFUSED in run(registrar, *building).err
    assert run(operator, *building).code == 0
    assert [entry.who for entry in audit.list_entries(viewer.db, limit=3)] == [
        operator.user,
        clerk.user,
        registrar.user,
    ]
    assert run(viewer, "portfolio", "list").code == 0
    assert run(registrar, "portfolio", "remove", "00000000001").code == 0
    assert "offers.revise" in [entry.action for entry in audit.list_entries(viewer.db, limit=3)]
    with pytest.raises(StorageError, match=REFUSED):
        operator.save_setting("connection", None)
    clerk.user = operator.user
    with pytest.raises(StorageError, match=REFUSED):
        clerk.record("meter.import", "Under another name")
    assert not audit.verify(viewer.db).problem


def test_an_administrator_adds_changes_and_removes_people(team, cli, monkeypatch):
    administrator, login = team.add("administrator"), team.login("new")
    monkeypatch.setenv("DERDESK_DB", team.address("administrator"))
    assert "at least 8" in cli("people", "set", login, "clerk").err
    monkeypatch.setattr("sys.stdin", io.StringIO(f"{PASSWORD}\n"))
    assert cli("people", "set", login, "clerk", "--password").code == 0
    newcomer = team.open("new")
    with pytest.raises(InputError, match="Only an administrator"):
        people.set_person(newcomer, team.login("other"), Role.OPERATOR, PASSWORD)
    for taken, words in (
        ("postgres", "keeps its own password"),
        (administrator.user, "is you"),
        ("a b", "letters"),
    ):
        with pytest.raises(InputError, match=words):
            people.set_person(administrator, taken, Role.CLERK, PASSWORD)
    assert cli("people", "set", login, "viewer").code == 0
    assert {"login": login, "role": "viewer", "is_owner": False} in cli("people", "list", "--json").json[
        "people"
    ]
    with pytest.raises(StorageError, match=REFUSED):
        newcomer.record("meter.import", "As a clerk still")
    people.change_password(team.open("new"), "another password")
    assert cli("people", "remove", login).code == 0
    with pytest.raises(StorageError, match="has no role"):
        Desk(team.address("new"))
    with pytest.raises(PasswordError, match="refused the login or the password"):
        people.sign_in(team.address("new"), PASSWORD)


@pytest.mark.parametrize(
    ("place", "mode"),
    [
        ("127.0.0.1/desk", None),
        ("localhost/desk", None),
        ("db.example/desk", "verify-full"),
        ("localhost,db.example/desk", "verify-full"),
        ("localhost/desk?hostaddr=192.0.2.1", "verify-full"),
        ("db.example/desk?sslmode=require", "require"),
    ],
)
def test_tls_is_asked_for_unless_on_loopback(place, mode):
    """Only the address is read. Nothing connects."""
    assert connection_options(f"postgresql://me@{place}").get("sslmode") == mode
    with pytest.raises(StorageError, match="needs TLS"):
        connection_options("postgresql://me@db.example/desk?sslmode=prefer")


def test_a_task_is_taken_by_one_person(team):
    clerk, operator = team.add("clerk"), team.add("operator")
    task, later = (Task(title=f"{count} sites lack data", link=Link("meter")) for count in (3, 2))
    take_task(clerk, task)
    with pytest.raises(InputError, match=f"{clerk.user} has already taken"):
        take_task(operator, later)
    with pytest.raises(InputError, match="You have not taken"):
        give_back_task(operator, later)
    take_task(operator, later, from_person=clerk.user)
    assert mark_taken(clerk, [task])[0].taken_by == operator.user
    give_back_task(operator, task)
    assert mark_taken(clerk, [task])[0].taken_by == ""


def test_a_server_is_trusted_only_under_its_own_authority(tmp_path):
    authority, stranger = Authority(tmp_path), Authority(tmp_path, "stranger")
    if not (programs := find_programs()):
        pytest.skip("PostgreSQL is not installed")
    with start_server(programs, identity=authority.issue("127.0.0.1")) as server:
        address = f"{server.address('desk_template')}?sslmode=verify-full&sslrootcert="
        with Desk(address + authority.file) as desk:
            assert desk.db.value("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")
        with pytest.raises(StorageError, match="certificate verify failed"):
            Desk(address + stranger.file)
