"""What becomes of samples, and how an aggregation's value is judged."""

import numpy as np
import pytest

from derdesk.base.errors import InputError
from derdesk.desk.live.manual_values import clear_value, enter_value
from derdesk.desk.live.picture import live_picture
from derdesk.desk.live.reports import outage_report
from derdesk.desk.live.sources import message_counts, remove_source
from derdesk.desk.live.status import reporting_counts
from derdesk.desk.live.tasks import live_tasks
from derdesk.desk.queries.telemetry import minute_averages, samples_between
from derdesk.desk.runner import BackgroundRunner
from derdesk.market.clock import DAY, HOUR, MINUTE
from derdesk.market.telemetry.samples import Quality, SeriesKind
from tests.support.devices import wait_for
from tests.support.live import COLD_STORE, GENERATORS, MILL, START, add_ders

ALL_RUNNING = dict.fromkeys(GENERATORS, 500)


def counts(desk):
    return {kind.value: count for kind, count in message_counts(desk).items() if count}


def test_front_of_meter_sites_report_generation_and_are_stored_as_net_load(bench):
    bench.step(0, {**ALL_RUNNING, GENERATORS[0]: 250.5})
    value = bench.value("DERA 1")
    assert (value.kw, value.quality, value.reporting, value.expected) == (1750.5, Quality.GOOD, 4, 4)
    assert bench.sites("DERA 1")[GENERATORS[0]].net_load_kw == -250.5


def test_late_repeated_out_of_order_and_malformed_messages_are_each_counted(bench):
    bench.send(MILL, 100)
    bench.send(MILL, 100)
    bench.send(MILL, 70, ago_s=5)
    bench.step()
    bench.send(MILL, 999)
    bench.send(MILL, 40, ago_s=600)
    bench.send_raw(f"derdesk/{MILL}", b"\xff\x00 not json")
    bench.send_raw(f"derdesk/{MILL}", {"time": "noon", "kw": 1})
    bench.step()
    assert counts(bench.desk) == {"stored": 3, "repeated": 2, "out_of_order": 2, "late": 1, "malformed": 2}
    assert bench.sites("Valley Flex")[MILL].net_load_kw == 100
    stored = samples_between(bench.desk, SeriesKind.SITE, MILL, START - HOUR, START + HOUR)
    assert stored["kw"].tolist() == [40, 70, 100]
    assert "'noon' is not a time" in live_picture(bench.desk).sources["Fleet"].last_refusal


def test_a_repeat_is_known_after_a_restart(bench):
    bench.send(MILL, 100, ago_s=20)
    bench.send(MILL, 200)
    bench.collector.close()
    bench.open()
    for kw, ago_s in ((100, 20), (200, 0), (150, 10)):
        bench.send(MILL, kw, ago_s=ago_s)
    bench.step()
    assert counts(bench.desk) == {"stored": 3, "repeated": 2, "out_of_order": 1}
    assert minute_averages(bench.desk, [MILL], START - MINUTE, START + MINUTE).kw.tolist() == [[125, 200]]


def test_a_sample_from_the_future_never_becomes_the_live_value(bench):
    bench.send(MILL, 9, ago_s=-3600)
    bench.step(0, {MILL: 100})
    bench.step(10, {MILL: 120})
    assert counts(bench.desk) == {"stored": 3, "ahead": 1}
    assert bench.sites("Valley Flex")[MILL].net_load_kw == 120
    assert np.isnan(minute_averages(bench.desk, [MILL], START + HOUR, START + HOUR + MINUTE).kw).all()


def test_an_account_outside_the_portfolio_is_kept_and_counted(bench):
    bench.step(0, {"999": 12.5})
    assert counts(bench.desk) == {"stored": 1, "unknown_account": 1}
    assert minute_averages(bench.desk, ["999"], START, START + MINUTE).kw.tolist() == [[12.5]]


@pytest.mark.parametrize("fault", [{"kw": 500, "quality": "bad"}, {"kw": 500_000}])
def test_a_faulty_site_is_left_out(bench, fault):
    bench.send(GENERATORS[0], **fault)
    bench.step(0, dict.fromkeys(GENERATORS[1:], 500))
    assert (bench.value("DERA 1").kw, bench.value("DERA 1").quality) == (1500, Quality.STALE)
    assert bench.sites("DERA 1")[GENERATORS[0]].quality is Quality.BAD


def test_a_silent_site_makes_the_value_stale_raises_an_alarm_and_is_logged(bench):
    bench.step(0, ALL_RUNNING)
    three = dict.fromkeys(GENERATORS[:3], 500)
    bench.step(30, three)
    assert (bench.value("DERA 1").quality, bench.alarms()) == (Quality.GOOD, [])
    bench.step(1, three)
    value = bench.value("DERA 1")
    assert (value.kw, value.quality, value.reporting) == (1500, Quality.STALE, 3)
    assert bench.sites("DERA 1")[GENERATORS[3]].supply_kw is None
    assert bench.alarms() == ["Telemetry is stale for DERA 1: 1 of 4 sites not reporting."]
    bench.step(89, ALL_RUNNING)
    assert (bench.value("DERA 1").quality, bench.alarms()) == (Quality.GOOD, [])
    (outage,) = outage_report(bench.desk, START - DAY, START + DAY)
    assert (outage.name, outage.start, outage.end) == ("DER4", START, START + 2 * MINUTE)


def test_with_no_source_only_telemetry_that_pjm_asks_for_is_missed(bench):
    bench.step(0, {**ALL_RUNNING, MILL: 4000, COLD_STORE: 900})
    bench.step(200)
    assert len(bench.alarms()) == 2
    remove_source(bench.desk, "Fleet")
    bench.step(1)
    assert bench.alarms() == ["Telemetry is stale for Valley Flex: 2 of 2 sites not reporting."]


def test_with_every_site_silent_there_is_no_value(bench):
    bench.step(0, ALL_RUNNING)
    bench.step(60)
    assert (bench.value("DERA 1").kw, bench.value("DERA 1").quality) == (None, Quality.BAD)


def test_only_sites_that_should_report_are_counted(bench):
    assert reporting_counts(bench.desk) == (0, 2)
    assert (bench.value("Valley Flex").waiting, list(live_tasks(bench.desk))) == (True, [])
    bench.step(181)
    assert [task.title for task in live_tasks(bench.desk)] == ["Telemetry is incomplete for Valley Flex"]
    bench.step(0, {MILL: 4000, COLD_STORE: 900, GENERATORS[0]: 5})
    assert reporting_counts(bench.desk) == (3, 6)
    assert list(live_tasks(bench.desk)) == []


def test_a_stopped_collector_leaves_no_live_value_and_its_absence_is_logged(bench):
    bench.step(0, ALL_RUNNING)
    bench.collector.close()
    assert (live_picture(bench.desk).values, reporting_counts(bench.desk)) == ({}, (0, 6))
    assert {row.quality for row in bench.sites("DERA 1").values()} == {Quality.STALE}
    bench.desk.clock.set(START + HOUR)
    bench.open()
    assert bench.alarms() == []
    (outage,) = outage_report(bench.desk, START, START + DAY)
    assert (outage.name, outage.start, outage.end) == ("Not collecting", START, START + HOUR)


def test_a_manual_value_stands_in_only_while_needed(bench):
    three = dict.fromkeys(GENERATORS[:3], 500)
    enter_value(bench.desk, "DER4", -300, 5)
    bench.step(20, three)
    assert (bench.value("DERA 1").kw, bench.value("DERA 1").quality) == (1800, Quality.MANUAL)
    minute = (bench.desk, GENERATORS[3:], START, START + MINUTE)
    assert minute_averages(*minute, with_manual=True).kw.tolist() == [[-300]]
    assert np.isnan(minute_averages(*minute).kw).all(), "it must never pass for a measurement"
    bench.step(10, ALL_RUNNING)
    assert (bench.value("DERA 1").kw, bench.value("DERA 1").quality) == (2000, Quality.GOOD)
    bench.step(300, three)
    assert (bench.value("DERA 1").kw, bench.value("DERA 1").quality) == (1500, Quality.STALE)
    clear_value(bench.desk, "DER4")
    with pytest.raises(InputError, match="No value has been entered"):
        clear_value(bench.desk, "DER4")


@pytest.mark.parametrize(
    ("kw", "minutes"), [(float("nan"), 5), (1e12, 5), (1, 0), (1, float("nan")), (1, 9999)]
)
def test_an_absurd_manual_value_is_refused(portfolio, kw, minutes):
    with pytest.raises(InputError):
        enter_value(portfolio, "DER4", kw, minutes)


def test_a_jump_of_the_practice_clock_is_not_an_outage(bench, monkeypatch):
    monkeypatch.setattr("derdesk.desk.live.collector.SETTLE_S", 60)
    bench.step(0, ALL_RUNNING)
    bench.step(3600)
    assert (bench.value("DERA 1").quality, bench.alarms()) == (Quality.GOOD, [])


def test_a_fast_practice_clock_allows_for_the_time_that_samples_travel(bench, monkeypatch):
    monkeypatch.setattr(bench.desk, "now", lambda: START)
    bench.desk.clock.set(speed=60)
    for account in GENERATORS:
        bench.send(account, 500, ago_s=120)
    bench.tick()
    assert (bench.value("DERA 1").quality, counts(bench.desk)) == (Quality.GOOD, {"stored": 4})


def test_weather_and_charge_stand_between_reports_then_lapse_and_are_asked_for(bench):
    add_ders(bench.desk, "Sun,esr,Panels,S1,PECO,PECO,48819,ftm,solar,3000,3000,energy")
    bench.send("S1", 2000, soc=40, irradiance=800, panel_c=35)
    bench.step()
    bench.step(900, {"S1": 2100, MILL: 1, COLD_STORE: 1})
    assert (bench.sites("Sun")["S1"].irradiance_w_m2, list(live_tasks(bench.desk))) == (800, [])
    bench.step(1)
    (task,) = live_tasks(bench.desk)
    assert task.detail == "There is no state of charge from Sun and weather from Panels."


def test_removing_the_last_source_ends_its_alarms_and_outages(bench):
    bench.step(0, ALL_RUNNING)
    bench.step(60)
    assert bench.alarms()
    remove_source(bench.desk, "Fleet")
    bench.collector.close()
    with BackgroundRunner(bench.desk):
        wait_for(lambda: reporting_counts(bench.desk) == (0, 0))
    assert bench.alarms() == []
    assert {outage.end for outage in outage_report(bench.desk, START, START + DAY)} == {START + MINUTE}
