"""The live path while another process holds the write lock, or the disk is full."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta

import pytest

from derdesk.base.errors import StorageError
from derdesk.desk.alarms import acknowledge_alarms, alarm_history, open_alarms
from derdesk.desk.desk import Desk
from derdesk.desk.events.poller import poll_events
from derdesk.desk.live import link_settings, write_queue
from derdesk.desk.live import status as reporting
from derdesk.desk.live.calls import calls_on
from derdesk.desk.live.orders import give_order, set_armed
from derdesk.desk.live.picture import live_picture
from derdesk.desk.live.reports import outage_report
from derdesk.desk.queries.awards import assignments_between
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.queries.telemetry import minute_averages, samples_between
from derdesk.desk.status import read_status
from derdesk.market.clock import HOUR, MINUTE
from derdesk.market.events import Event, EventKind
from derdesk.market.telemetry.points import Dnp3Master, Dnp3Point, LinkSettings, PointQuantity
from derdesk.market.telemetry.samples import SeriesKind
from derdesk.sandbox.drhub.events import called_events, trigger_event
from derdesk.store import events
from tests.support.devices import Authority, free_port, wait_for
from tests.support.disks import full_disk, held_lock
from tests.support.live import GENERATORS, START
from tests.support.master import open_master

pytestmark = pytest.mark.sqlite_file
IDLE = dict.fromkeys(GENERATORS, 0)
ONLINE = 0x01
TROUBLES = pytest.mark.parametrize("trouble", [held_lock, full_disk])


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(write_queue, "BEHIND_S", 0)
    monkeypatch.setattr(write_queue, "NOTICE_AFTER_S", 0)
    monkeypatch.setattr(write_queue, "RETRY_S", 0.05)


@contextmanager
def delayed(bench, trouble=held_lock):
    """A write on the collector's own thread would fail here, or hang the test."""
    with trouble(bench.desk):
        bench.waits_for_writes = False
        yield
    bench.waits_for_writes = True
    assert bench.collector.writes.flush(20)


def stored(desk, account):
    """As another process would read it."""
    with Desk(desk.db.path, read_only=True) as other:
        return samples_between(other, SeriesKind.SITE, account, START - HOUR, START + HOUR)["kw"].tolist()


def audited(desk, action):
    rows = desk.db.rows("SELECT at, summary FROM audit WHERE action = ? ORDER BY id", [action])
    return [(at - START.timestamp(), summary) for at, summary in rows]


def expect(bench, *kw):
    wait_for(lambda: bench.broker.setpoints() == dict(zip(GENERATORS, kw, strict=True)), f"setpoints of {kw}")


@pytest.fixture
def master(bench, tmp_path):
    key, authority = aggregation(bench.desk, "DERA 1").id, Authority(tmp_path)
    for quantity, index in ((PointQuantity.MW, 0), (PointQuantity.BASEPOINT, 0), (PointQuantity.ASPIN, 1)):
        link_settings.set_point(
            bench.desk, Dnp3Point(quantity=quantity, index=index, aggregation_id=key, scale=100)
        )
    site, port = authority.issue("site.example"), free_port()
    settings = LinkSettings(
        masters=(Dnp3Master("127.0.0.1", port, 1),),
        certificate_file=site.certificate,
        key_file=site.key,
        ca_file=authority.file,
        peer_names=("master.example",),
    )
    link_settings.save_link(bench.desk, settings)
    set_armed(bench.desk, "DERA 1", True)
    with open_master(port, 1, authority, authority.issue("master.example")) as connected:
        bench.step(0, IDLE)
        connected.read("Group30Var2", 0)
        yield connected


@TROUBLES
def test_setpoints_and_pjms_telemetry_miss_no_beat_and_all_is_stored_in_order(
    bench, master, trouble, monkeypatch
):
    desk, began_s = bench.desk, reporting.true_time_s()
    for module in ("status", "recorder"):  # the computer's clock moves with the desk's
        monkeypatch.setattr(
            f"derdesk.desk.live.{module}.true_time_s", lambda: began_s + (desk.now() - START).total_seconds()
        )
    with delayed(bench, trouble):
        assert master.set(1, 120) == "SUCCESS"
        for beat in range(1, 7):
            assert master.set(0, beat + 1) == "SUCCESS"
            bench.step(6, {**IDLE, GENERATORS[0]: 10 * beat})
            assert master.read("Group30Var2", 0) == (beat, ONLINE)
            expect(bench, 10 * (beat + 1), 0, 0, 0)
        assert (stored(desk, GENERATORS[0]), audited(desk, "live.control")) == ([0], [])
        assert (bench.value("DERA 1").kw, bench.sites("DERA 1")[GENERATORS[0]].state) == (60, "Good")
        assert live_picture(desk).masters["Master 1"].connected
        status = read_status(desk)
        assert status.telemetry[0] == 4
        assert "wait to be saved. Nothing is lost." in status.notices[0]
        assert minute_averages(desk, GENERATORS[:1], START, START + MINUTE).kw.tolist() == [[-30]]
    assert stored(desk, GENERATORS[0]) == [0, -10, -20, -30, -40, -50, -60]
    assert audited(desk, "live.control") == [(6, "Sending setpoints to DERA 1: Basepoint")]
    assert [(each.start, each.mw) for each in assignments_between(desk, START, START + HOUR)] == [
        (START, 1.2)
    ]
    bench.step()
    assert not desk.notices


def test_a_new_account_and_a_repeated_sample_need_no_database(bench):
    with delayed(bench):
        for kw in (5, 6):
            bench.step(0, {"999": kw, "998": 7})
    assert (stored(bench.desk, "999"), stored(bench.desk, "998")) == ([5], [7])


def test_alarms_show_and_end_on_time_and_are_stored_with_their_own_times(bench):
    desk, stale = bench.desk, "Telemetry is stale for DERA 1: 1 of 4 sites not reporting."
    others = dict.fromkeys(GENERATORS[1:], 0)
    bench.step(0, IDLE)
    bench.step(40, others)
    assert bench.alarms() == [stale]
    with delayed(bench):
        bench.step(1, IDLE)
        assert bench.alarms() == []
        bench.step(40, others)
        assert bench.alarms() == [stale]
        bench.step(1, IDLE)
    times = [
        [(at - START).seconds for at in (each.raised_at, each.cleared_at)] for each in alarm_history(desk)
    ]
    assert times == [[81, 82], [40, 41]]
    assert [row.duration for row in outage_report(desk, START, START + HOUR)] == [timedelta(seconds=41)] * 2


def test_an_alarm_acknowledged_before_it_is_stored_does_not_come_back(bench):
    bench.step(0, IDLE)
    with delayed(bench):
        bench.step(40, dict.fromkeys(GENERATORS[1:], 0))
        (alarm,) = open_alarms(bench.desk)
        acknowledge_alarms(bench.desk, [alarm])
    bench.step()
    assert (open_alarms(bench.desk), len(alarm_history(bench.desk))) == ([], 1)


def test_a_full_queue_drops_the_oldest_samples_keeps_the_records_and_says_so(bench, monkeypatch):
    monkeypatch.setattr("derdesk.desk.live.recorder.WARM_UP_S", 1e9)  # so that only the site has samples
    monkeypatch.setattr(write_queue, "MOST_SAMPLES", 3)
    bench.step()
    with delayed(bench):
        for kw in range(1, 7):
            bench.step(1, {"999": kw})
            bench.collector.writes.record("live.control", f"Record {kw}", "")
        bench.step()
        assert "Lost 3 telemetry samples" in read_status(bench.desk).notices[0]
    assert stored(bench.desk, "999") == [4, 5, 6]
    assert [text for _, text in audited(bench.desk, "live.control")] == [f"Record {n}" for n in range(1, 7)]
    lost = "Lost 3 telemetry samples, which could not be saved in time."
    assert [text for _, text in audited(bench.desk, "telemetry.lost")] == [lost]
    assert [alarm.text for alarm in open_alarms(bench.desk)] == [lost]


def test_closing_releases_the_sites_at_once_and_then_waits_to_store_the_rest(bench):
    set_armed(bench.desk, "DERA 1", True)
    give_order(bench.desk, "DERA 1", 500, 30)
    with ThreadPoolExecutor() as pool:
        with delayed(bench):
            bench.step(1, dict.fromkeys(GENERATORS, 9))
            expect(bench, 500, 0, 0, 0)
            closing = pool.submit(bench.collector.close)
            expect(bench, None, None, None, None)
            assert not closing.done()
        closing.result()
    assert stored(bench.desk, GENERATORS[0]) == [-9]
    assert audited(bench.desk, "live.control")[-1] == (1, "Handed back control of DERA 1")
    assert not reporting.is_collecting(bench.desk)
    bench.open()


def test_closing_on_a_full_disk_says_what_is_lost(bench):
    bench.waits_for_writes = False
    with full_disk(bench.desk):
        bench.step(1, {"999": 1})
        with pytest.raises(StorageError, match=r"Lost 1 telemetry sample and .* disk is full"):
            bench.collector.close()
    bench.open()


def test_events_reach_control_and_the_banner_while_the_lock_is_held(bench, rig):
    desk = bench.desk
    set_armed(desk, "DERA 1", True)
    bench.step(0, IDLE)
    trigger_event(rig.world, "sr", "7271", target_kw=2400)
    trigger_event(rig.world, "dispatch", "DERA 1", target_kw=1500)
    with ThreadPoolExecutor() as pool:
        with delayed(bench):
            polling = pool.submit(poll_events, desk)
            wait_for(lambda: len(bench.alarms()) == 2, "both banners")
            bench.step(1)
            expect(bench, 1000, 575, 0, 0)
            assert not polling.done()
            assert not any(event.acknowledged_at for event in called_events(rig.world))
        polled = polling.result()
    assert (len(polled.new), polled.acknowledged) == (2, 2)
    bench.step(1)
    assert [alarm.id > 0 for alarm in open_alarms(desk)] == [True, True]
    assert [text for _, text in audited(desk, "live.control")] == [
        "Sending setpoints to DERA 1: Real-time dispatch"
    ]


def test_control_follows_an_event_to_its_end_on_a_full_disk(bench, rig):
    set_armed(bench.desk, "DERA 1", True)
    poll_events(bench.desk)
    trigger_event(rig.world, "dispatch", "DERA 1", target_kw=1500, minutes=5)
    with delayed(bench, full_disk):
        for when, wanted in (("09:00", (1000, 575, 0, 0)), ("09:06", [None] * 4)):
            rig.set_time(f"2026-07-15T{when}")
            with pytest.raises(StorageError, match="disk is full"):
                poll_events(bench.desk)
            bench.step(1, IDLE)
            expect(bench, *wanted)


def test_an_event_asks_for_the_assignment_that_pjm_sent_while_nothing_could_be_stored(bench, master):
    key, start = aggregation(bench.desk, "DERA 1").id, START + MINUTE
    times = {"notified_at": start, "start": start, "received_at": start}
    events.save(bench.desk.db, Event(kind=EventKind.SR, aggregation_id=key, name="DERA 1", **times))
    with delayed(bench):
        bench.step(55)
        assert master.set(1, 130) == "SUCCESS"
        bench.step(5)
        bench.step(1)
        assert list(calls_on(bench.desk, key).required_kw.values()) == [1300]
