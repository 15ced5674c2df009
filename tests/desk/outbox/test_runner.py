"""The background work: side by side, one copy at a time, and through sleep and failure."""

import sqlite3
import threading
import time
from datetime import timedelta

import pytest

from derdesk.desk import runner
from derdesk.desk.alarms import open_alarms
from derdesk.desk.areas import AREA_NAMES, URGENT_AREAS, Area, PeriodicJob
from derdesk.desk.clock_watch import ClockWatch
from derdesk.desk.desk import Desk
from derdesk.desk.runner import BackgroundRunner
from derdesk.market.messages import MessageState, OutboxLane
from derdesk.pjm.connection import PjmService
from derdesk.store import link_health
from tests.support.trust import eventually


@pytest.fixture(autouse=True)
def areas(monkeypatch):
    """What the runner runs: nothing, until a test adds an area."""
    chosen = []
    monkeypatch.setattr(runner, "all_areas", lambda: chosen)
    monkeypatch.setattr(runner, "TICK_S", 0.02)
    monkeypatch.setattr(runner, "SEND_EVERY_S", 0.05)
    return chosen


def every_minute(run, **more):
    return Area(jobs=[PeriodicJob(name="The poll", every_s=60, run=run, **more)])


def test_the_first_two_areas_have_a_head_start(desk, areas):
    ran, go_on = [], threading.Event()
    areas += [every_minute(lambda _, name=name: ran.append(name)) for name in ("events", "live", "offers")]
    with BackgroundRunner(desk, head_start=lambda _: go_on.wait(20)):
        eventually(lambda: len(ran) >= 2)
        first = sorted(ran)
        go_on.set()
        eventually(lambda: "offers" in ran)
    assert first == ["events", "live"]
    assert AREA_NAMES[:URGENT_AREAS] == ("events", "live")


def test_a_stalled_upload_delays_neither_the_poll_nor_an_override(notes, rig, areas):
    polls = []
    areas.append(
        every_minute(lambda desk: polls.append(desk.pjm.session().call(PjmService.DR_HUB, "GET", "/notes/x")))
    )
    stalls = [notes.faults.arm("slow", path=f"/notes/{subject}") for subject in ("upload", "ack")]
    upload = notes.queue("x" * 5_000_000, subject="upload", lane=OutboxLane.BULK)
    acknowledgement = notes.queue("seen", subject="ack", kind="events.note")
    with BackgroundRunner(notes.desk):
        eventually(lambda: polls and all(stall.reached.is_set() for stall in stalls))
        rig.set_time(notes.desk.now() + timedelta(minutes=1))
        assert notes.deliver(notes.queue("override")).state is MessageState.ACCEPTED
        eventually(lambda: len(polls) == 2)
        assert notes.state(upload) is notes.state(acknowledgement) is MessageState.SENDING
        notes.faults.clear()
        eventually(lambda: notes.state(upload) is notes.state(acknowledgement) is MessageState.ACCEPTED)


def test_a_failed_message_waits_its_turn_and_then_goes_by_itself(notes, rig):
    rig.world.set_clock(speed=0)
    rig.set_time(notes.desk.now())
    notes.faults.arm("busy")
    first = notes.deliver(notes.queue("one")).id
    with BackgroundRunner(notes.desk):
        other = notes.queue("two", subject="b")
        eventually(lambda: notes.state(other) is MessageState.ACCEPTED)
        assert notes.state(first) is MessageState.QUEUED
        rig.set_time(notes.desk.now() + timedelta(seconds=5))
        eventually(lambda: notes.state(first) is MessageState.ACCEPTED)


def test_a_seldom_job_whose_link_failed_is_tried_again_in_a_minute(notes, rig, areas):
    def download(desk):
        desk.pjm.session().call(PjmService.DR_HUB, "GET", "/notes/x")

    def problems():
        return [bool(link.problem) for link in link_health.all_links(notes.desk.db)]

    areas.append(Area(jobs=[PeriodicJob(name="Download", every_s=240, run=download, link="DR Hub")]))
    notes.faults.arm("reset", times=None)
    with BackgroundRunner(notes.desk):
        eventually(lambda: problems() == [True])
        notes.faults.clear()
        rig.set_time(notes.desk.now() + timedelta(minutes=1))
        eventually(lambda: problems() == [False])


def test_closing_does_not_wait_for_a_silent_pjm(notes, monkeypatch):
    monkeypatch.setattr(runner, "_GRACE_S", 0.1)
    stall = notes.faults.arm("time-out", times=None)
    message_id = notes.queue("one")
    with BackgroundRunner(notes.desk):
        assert stall.reached.wait(60)
    assert notes.state(message_id) is MessageState.UNKNOWN


def test_a_gate_that_closes_is_reported_with_no_connection_at_all(notes):
    notes.desk.save_setting("connection", None)
    late, early = (
        notes.queue("x", subject=str(h), expires_at=notes.desk.now() + timedelta(hours=h)) for h in (-1, 1)
    )
    with BackgroundRunner(notes.desk):
        eventually(lambda: notes.state(late) is MessageState.HELD)
    assert notes.state(early) is MessageState.QUEUED


@pytest.mark.parametrize("jump", [timedelta(hours=8), timedelta(seconds=-30)])
def test_after_sleep_or_a_clock_set_back_the_poll_runs_at_once_and_once(desk, areas, jump):
    runs = []
    areas.append(every_minute(runs.append))
    desk.clock.set(speed=0)
    with BackgroundRunner(desk):
        eventually(lambda: runs)
        desk.clock.set(desk.now() + jump)
        eventually(lambda: len(runs) > 1)
        time.sleep(0.1)
    assert len(runs) == 2


@pytest.mark.parametrize(
    ("jump_s", "words"), [(7300, "slept, or its clock jumped, for 2 h 01 min"), (-630, "went back 10 min")]
)
def test_the_user_is_told_of_sleep_and_of_a_changed_clock(desk, jump_s, words):
    watch, now_s = ClockWatch(desk), time.time()
    watch.check(now_s + 1)
    assert open_alarms(desk) == []
    watch.check(now_s + jump_s)
    watch.check(now_s + jump_s + 1)
    (alarm,) = open_alarms(desk)
    assert words in alarm.text


@pytest.mark.sqlite_file
def test_a_second_copy_says_so_and_takes_over(desk, areas):
    ran_on = []
    areas.append(every_minute(ran_on.append))
    first = BackgroundRunner(desk)
    first.start()
    with Desk(desk.db.path) as other, BackgroundRunner(other) as second:
        eventually(lambda: ran_on)
        assert not second.is_active
        assert "Another copy of DER Desk is open" in other.notices["second copy"]
        first.stop()
        eventually(lambda: len(ran_on) == 2)
        assert (ran_on, other.notices) == ([desk, other], {})


def test_a_wall_screen_leaves_the_work_to_another_copy(desk):
    with (
        Desk(desk.db.path, read_only=True) as wall,
        BackgroundRunner(wall),
        BackgroundRunner(desk) as working,
    ):
        assert working.is_active


def test_a_job_with_a_bug_is_shown_and_keeps_running(rig, areas):
    desk, divisors = rig.desk, [1, 0]
    areas.append(every_minute(lambda _: 1 / divisors.pop(), link="DR Hub"))
    with BackgroundRunner(desk):
        assert "ZeroDivisionError" in eventually(lambda: desk.notices.get("The poll"))
        assert link_health.all_links(desk.db)[0].problem
        rig.set_time(desk.now() + timedelta(minutes=1))
        eventually(lambda: not desk.notices)
    assert not link_health.all_links(desk.db)[0].problem


def test_a_job_that_is_not_wanted_neither_runs_nor_shows_as_failing(rig):
    runs = []
    link_health.record_result(rig.desk.db, "Data Miner", rig.desk.now(), "No key")
    job = PeriodicJob(name="Prices", every_s=60, run=runs.append, link="Data Miner", wanted=lambda _: False)
    runner.run_periodic_job(rig.desk, job)
    assert (runs, link_health.all_links(rig.desk.db)) == ([], [])


@pytest.mark.sqlite_file
def test_a_full_disk_in_the_background_is_shown_without_the_database(desk, areas):
    def fill(desk):
        desk.db.execute("PRAGMA max_page_count = 1")
        desk.save_setting("large", "x" * 10**6)

    areas.append(every_minute(fill))
    with BackgroundRunner(desk):
        assert "the disk is full" in eventually(lambda: desk.notices.get("The poll"))


def test_a_service_that_dies_is_started_again(desk, areas, monkeypatch):
    monkeypatch.setattr(runner, "RESTART_S", 0.01)
    starts = []

    def service(_, stop):
        starts.append(1)
        if len(starts) == 1:
            raise sqlite3.OperationalError("no such table")
        stop.wait()

    areas.append(Area(services=[service]))
    with BackgroundRunner(desk):
        eventually(lambda: len(starts) == 2)
        assert desk.notices == {}
