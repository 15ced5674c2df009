"""A backlog is the desk's own fault: it says so once, and neither blames the sites nor trusts old samples."""

from datetime import timedelta

from derdesk.desk.live.dispatch import plan_dispatch
from derdesk.desk.live.orders import give_order, set_armed
from derdesk.desk.live.reports import outage_report
from derdesk.market.clock import HOUR
from derdesk.market.telemetry.samples import Quality
from tests.desk.live.test_control import IDLE, expect, obeying
from tests.support.devices import wait_for
from tests.support.live import GENERATORS, START
from tests.support.overload import overloaded


def outages(bench):
    rows = outage_report(bench.desk, START - HOUR, START + HOUR)
    return [(row.name, *(at and (at - START).seconds for at in (row.start, row.end))) for row in rows]


def test_one_alarm_and_one_outage_which_end_by_themselves(bench, caplog):
    bench.step(0, IDLE)
    with overloaded(bench):
        bench.broker.publish(
            f"derdesk/{GENERATORS[0]}", {"time": (START + timedelta(seconds=9)).isoformat(), "kw": 7}
        )
        bench.step(100)
        (alarm,) = bench.alarms()
        assert alarm.startswith("This desk is overloaded: telemetry from Fleet")
        assert outages(bench) == [("Overloaded", 0, None)]
    wait_for(lambda: bench.feed.readings)
    bench.step(10)
    value = bench.value("DERA 1")
    assert (value.kw, value.quality, value.delayed) == (None, Quality.BAD, 4), "the backlog is not live"
    assert bench.alarms() == [alarm]
    bench.step(21, IDLE)
    assert (bench.alarms(), outages(bench)) == ([], [("Overloaded", 0, 131)])
    assert caplog.text.count(f"Alarm: {alarm}") == 1


def test_a_site_that_really_fails_before_or_during_it_is_still_found(bench):
    bench.step(0, IDLE)
    bench.step(40, dict.fromkeys(GENERATORS[1:], 0))
    with overloaded(bench):
        bench.step(100)
        assert [row.state for row in bench.sites("DERA 1").values()] == ["Stale", *["Delayed"] * 3]
        assert "Telemetry is stale for DERA 1: 1 of 4 sites not reporting." in bench.alarms()
    bench.step(31, dict.fromkeys(GENERATORS[2:], 0))
    assert sorted(outages(bench)) == [("DER1", 0, None), ("DER2", 40, None), ("Overloaded", 40, 171)]


def test_a_backlog_at_the_broker_is_known_by_the_whole_fleet_coming_late(bench, monkeypatch):
    monkeypatch.setattr("derdesk.desk.live.backlog.MANY_SITES", 4)
    bench.step(0, IDLE)
    for ago_s in range(3, 45, 3):
        bench.desk.clock.set(bench.desk.now() + timedelta(seconds=4))
        for account in GENERATORS:
            bench.send(account, 0, ago_s=ago_s)
        bench.tick()
    assert (bench.value("DERA 1").delayed, len(bench.alarms())) == (4, 1)
    bench.step(1, IDLE)
    bench.step(31, IDLE)
    assert (bench.alarms(), outages(bench)) == ([], [("Overloaded", 32, 88)])


def test_slow_clocks_are_not_an_overload_for_long_and_hide_no_outage(bench, monkeypatch):
    monkeypatch.setattr("derdesk.desk.live.backlog.MANY_SITES", 3)

    def scan(times, accounts):
        for _ in range(times):
            bench.desk.clock.set(bench.desk.now() + timedelta(seconds=10))
            for account in accounts:
                bench.send(account, 0, ago_s=600)
            bench.tick()
            bench.tick()

    scan(11, GENERATORS)
    (alarm,) = bench.alarms()
    assert alarm.startswith("Samples from Fleet are steadily about 600 seconds old")
    assert (outages(bench), bench.value("DERA 1").kw) == ([("Overloaded", 10, 100)], None)
    scan(4, GENERATORS[1:])
    assert "Telemetry is stale for DERA 1: 1 of 4 sites not reporting." in bench.alarms()
    scan(1, GENERATORS)
    (row,) = [row for row in outage_report(bench.desk, START - HOUR, START + HOUR) if row.name[:3] == "DER"]
    assert (row.name, row.end - row.start, bench.alarms()) == ("DER1", timedelta(seconds=50), [alarm])
    for _ in range(5):
        bench.step(10, IDLE)
    assert (bench.alarms(), bench.value("DERA 1").quality) == ([], Quality.GOOD)


def test_catching_up_after_an_absence_writes_no_outage_for_a_site(bench):
    bench.step(0, IDLE)
    bench.collector.close()
    bench.desk.clock.set(START + timedelta(seconds=600))
    bench.open()
    with overloaded(bench):
        bench.step(100)
    bench.step(31, IDLE)
    assert outages(bench) == [("Overloaded", 600, 731), ("Not collecting", 0, 600)]


def test_setpoints_stand_and_follow_a_new_order(bench):
    desk = bench.desk
    set_armed(desk, "DERA 1", True)
    give_order(desk, "DERA 1", 1500, 30)
    bench.step(0, IDLE)
    expect(bench, 1000, 500, 0, 0)
    bench.step(10, obeying(bench))
    bench.step(20, {GENERATORS[3]: 0})
    with overloaded(bench):
        # Only the spare DER is still fresh, and it must not be called to make up for the others.
        bench.step(25)
        assert [share.kw for share in plan_dispatch(desk, "DERA 1").shares] == [1000, 500, 0, 0]
        bench.step(60)
        give_order(desk, "DERA 1", 2500, 30)
        bench.step(1)
        expect(bench, 1000, 1000, 500, 0)
        assert {payload["kw"] for topic, payload in bench.broker.heard if topic.endswith("4")} == {0}
        assert len(bench.alarms()) == 1


def test_a_site_that_was_behind_is_not_counted_on_again_while_unseen(bench):
    set_armed(bench.desk, "DERA 1", True)
    give_order(bench.desk, "DERA 1", 1000, 30)
    bench.step(0, IDLE)
    bench.step(20, IDLE)
    bench.step(20, IDLE)
    expect(bench, 1000, 1000, 0, 0)
    with overloaded(bench):
        bench.step(100)
        shares = plan_dispatch(bench.desk, "DERA 1").shares
        assert [(share.kw, share.behind) for share in shares[:2]] == [(1000, True), (1000, False)]
