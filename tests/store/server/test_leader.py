"""One process leads a shared desk, and one that has lost the lease can neither write nor call PJM."""

import pytest

from derdesk.base.errors import StorageError
from derdesk.desk import outbox
from derdesk.desk.leadership import current_leader, find_lead
from derdesk.desk.runner import BackgroundRunner
from derdesk.market.messages import MessageState
from derdesk.pjm.connection import PjmService
from derdesk.pjm.errors import NotSentError
from tests.support.trust import Notes, change_connection, eventually

pytestmark = pytest.mark.sqlite_file


@pytest.fixture
def desk(team):
    return team.owner


def test_a_lapsed_leader_is_fenced_and_a_standby_takes_over(team, rig, monkeypatch):
    notes, old, new = Notes(rig), team.owner, team.add("operator")
    assert find_lead(old).acquire() and not find_lead(new).acquire()
    assert current_leader(new).startswith(old.user)
    old.pjm.session().sign_on_afresh()
    old.db.fence.ended.set()  # it renews no more
    with pytest.raises(NotSentError, match="lost touch"):
        old.pjm.session().call(PjmService.DR_HUB, "PUT", "/notes/a", body=b"Late")
    team.server.run("UPDATE derdesk_leader SET expires_at = now()", team.name)
    assert find_lead(new).acquire()
    with pytest.raises(StorageError, match="lost touch"):
        old.record("live.control", "Late")
    find_lead(old).release()
    assert (current_leader(old).split()[0], notes.taken) == (new.user, [])
    find_lead(new).release()
    assert current_leader(old) == ""


def test_a_lapsed_leaders_write_does_not_keep_the_write_lock(team, monkeypatch):
    """As when it is frozen, nothing on its side rolls the write back."""
    old, new = team.owner, team.add("operator")
    assert find_lead(old).acquire()
    old.db.fence.ended.set()
    team.server.run("UPDATE derdesk_leader SET expires_at = now()", team.name)
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="lost touch"):
        patch.setattr(old.db.connection, "rollback", lambda: None)
        old.record("live.control", "Late")
    mine = "database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    assert new.db.value(f"SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND {mine}") == 0


def test_a_seat_that_cannot_send_queues_for_the_leader(team, rig, monkeypatch):
    monkeypatch.setattr("derdesk.desk.runner.all_areas", tuple)
    notes, certificate = Notes(rig), rig.desk.pjm.connection.certificate_file
    change_connection(rig.desk, certificate_file=f"{certificate}.elsewhere")
    unsent = notes.deliver(notes.queue("First"))
    assert (unsent.state, unsent.detail) == (MessageState.QUEUED, outbox.NO_SENDER)
    with BackgroundRunner(rig.desk) as runner:
        assert not runner.is_active
        change_connection(rig.desk, certificate_file=certificate)
        eventually(lambda: runner.is_active)
        notes.desk = clerk = team.add("clerk")
        monkeypatch.setattr(clerk.pjm, "session", lambda: pytest.fail("A seat called PJM"))
        assert notes.deliver(notes.queue("Second", "b", kind="meter.note")).state is MessageState.ACCEPTED
        eventually(lambda: len(notes.taken) == 2)
    assert sorted(notes.taken) == [("a", "First"), ("b", "Second")]


def test_a_loop_rides_through_a_lost_database_on_its_last_answers(team):
    db = team.owner.db
    team.owner.save_setting("limit", 5)
    with db.riding_through():
        assert team.owner.setting("limit") == 5
    team.cut_off("owner")
    for _ in range(2):
        with db.riding_through():
            assert team.owner.setting("limit") == 5
    with pytest.raises(StorageError, match="cannot be reached"):
        team.owner.setting("limit")
    team.let_in("owner")
    assert team.owner.record("safety.test", "Back") == 1
