"""Expected reductions and suggested nominations. The sites have a PLC of 1,000, an FSL of 400 and LF 1.05."""

from datetime import date, timedelta

import pytest

from derdesk.desk.load_management import expected
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.offers.pjm_alerts import poll_alerts
from derdesk.desk.outbox import get_message
from derdesk.market.clock import at_ept, hour_at
from derdesk.market.load_management.expected import days_due
from derdesk.market.portfolio import MeasurementMethod
from derdesk.market.readings import Loads
from derdesk.sandbox.emergency import declare_emergency
from tests.benchmarks.forecast import LOADS, error_ratios
from tests.support.files import assert_valid
from tests.support.load_management import enroll
from tests.support.user import cells

NAME, TOMORROW = "Peak Sites", date(2026, 7, 16)


def meter(desk, account="7001", first=date(2026, 6, 8), end=date(2026, 7, 15), weekday_kw=900.0):
    """Working days draw `weekday_kw` from 08:00 to 18:00, and all other hours 300 kW."""
    start = at_ept(first)
    starts = [start + timedelta(hours=n) for n in range((at_ept(end) - start) // timedelta(hours=1))]
    days = [first + timedelta(n // 24) for n in range(len(starts))]
    kw = [
        weekday_kw if day.weekday() < 5 and 9 <= hour_at(each).hour_ending <= 18 else 300.0
        for day, each in zip(days, starts, strict=True)
    ]
    store_loads(desk, Loads.measured([account], start, 60, kw), "Meter")


def reductions(cli, day=TOMORROW):
    found = cli("load-management", "expected", NAME, "--day", day, "--json").json
    return [hour["reduction_kw"] for hour in found["hours"]]


@pytest.mark.skipif(not LOADS.exists(), reason="The Cambridge load archive is not beside the checkout")
def test_the_forecast_beats_the_same_hour_a_week_before():
    assert error_ratios(2019, every=5)[0] <= 0.75


def test_it_is_the_load_above_the_fsl_in_the_hours_that_can_be_called(desk, cli):
    enroll(desk)
    meter(desk)
    assert reductions(cli, "2026-07-19") == pytest.approx([0] * 24, abs=0.01)  # a Sunday
    meter(desk, first=TOMORROW, end=date(2026, 7, 17), weekday_kw=5000)  # the day itself is not used
    # (900 - 400) x 1.05 in HE11 to HE18. Nothing is called before 10:00, and 300 kW is under the FSL.
    assert reductions(cli) == pytest.approx([0] * 10 + [525] * 8 + [0] * 6, abs=0.01)


@pytest.mark.parametrize(("max_offer_kw", "warnings"), [(400.0, 1), (500.0, 0)])
def test_expecting_more_than_the_sites_can_shed_is_a_warning(desk, max_offer_kw, warnings):
    enroll(desk, max_offer_kw=max_offer_kw)
    meter(desk)
    notes = expected.expected_on(desk, NAME, TOMORROW).notes
    assert [note[:64] for note in notes] == [
        "It reaches 525 kW, but the sites' max offers shed only 420 kW. C"
    ] * warnings


def test_a_gld_site_drops_no_more_than_it_draws(desk, cli):
    enroll(desk, measurement_method=MeasurementMethod.GLD, summer_gld_kw=500.0)
    meter(desk)
    assert reductions(cli) == pytest.approx([0] * 10 + [525] * 8 + [315] * 4 + [0] * 2, abs=0.01)


def test_the_autumn_day_has_25_hours(desk, cli):
    enroll(desk)
    meter(desk, first=date(2026, 10, 1), end=date(2026, 10, 20))
    found = cli("load-management", "expected", NAME, "--day", "2026-11-01", "--json").json
    assert found["sites"] == [{"account": "7001", "load_kw": pytest.approx([300] * 25, abs=0.01)}]


def test_a_day_that_was_called_does_not_lower_the_forecast(desk, cli):
    enroll(desk)
    meter(desk)
    meter(desk, first=date(2026, 7, 14), weekday_kw=400)
    assert reductions(cli)[14] < 500
    times = ("--start", "2026-07-14T08:00", "--end", "2026-07-14T18:00")
    assert cli("event", "add", NAME, "--kind", "load_management", *times).code == 0
    assert reductions(cli)[14] == pytest.approx(525, abs=0.01)


def test_a_site_with_no_data_is_a_gap_and_is_not_sent(desk, rig, cli):
    enroll(desk, sites=2)
    meter(desk)
    assert reductions(cli)[14] is None
    refused = cli("load-management", "send-expected")
    assert refused.code and "Import hourly meter data from the last 104 days for Site 7002" in refused.err
    assert not dict(rig.world.collection("drhub.expected").items())


def test_one_series_for_a_zone_goes_once_a_day_and_hourly_under_an_alert(desk, rig):
    enroll(desk)
    enroll(desk, "More Sites", first_account=7002)
    meter(desk)
    meter(desk, "7002", weekday_kw=600)
    [sent] = expected.send_uploads(desk, expected.prepare_uploads(desk))
    assert_valid(get_message(desk, sent.id).body)
    held = rig.world.collection("drhub.expected")[
        "PECO:CAPACITY_PERFORMANCE_DR:PRE_EMERGENCY:QUICK_30:2026-07-16"
    ]
    assert dict(held)[15] == pytest.approx(525 + 210, abs=0.01)
    assert not list(expected.expected_tasks(desk))
    expected.set_upload_schedule(desk, alert_today=True)
    assert not expected.unsent_days(desk)
    rig.set_time("2026-07-15T10:05")
    assert list(expected.unsent_days(desk).values()) == [[date(2026, 7, 15)]]
    expected.send_due(desk)
    assert not expected.unsent_days(desk)
    rig.set_time("2026-07-16T09:00")
    assert list(expected.unsent_days(desk).values()) == [[date(2026, 7, 17)]]


@pytest.mark.parametrize(("zone", "due"), [("PECO", [[date(2026, 7, 15)]]), ("COMED", [])])
def test_an_alert_that_pjm_posts_for_the_zone_needs_no_tick(desk, rig, zone, due):
    enroll(desk)
    meter(desk)
    expected.send_due(desk)
    declare_emergency(rig.world, [zone], minutes=None, pai=False)
    poll_alerts(desk)
    rig.set_time("2026-07-15T10:05")
    assert list(expected.unsent_days(desk).values()) == due


@pytest.mark.parametrize(
    ("today", "first", "last"),
    [
        ("2026-07-15", "2026-07-16", "2026-07-16"),
        ("2026-12-10", "2026-12-11", "2026-12-31"),
        ("2026-12-26", "2026-12-27", "2027-01-31"),
        ("2027-05-28", "2027-05-29", "2027-05-31"),
    ],
)
def test_summer_is_due_daily_and_the_rest_monthly(rules, today, first, last):
    due = days_due(date.fromisoformat(today), rules)
    assert (str(due[0]), str(due[-1])) == (first, last)


def test_a_suggestion_follows_what_the_site_can_shed(desk, cli):
    enroll(desk, max_offer_kw=350.0)
    meter(desk)
    summer, winter = cli("load-management", "suggest", NAME, "--delivery-year", "2027/28", "--json").json[
        "sites"
    ]
    # 900 - 350 leaves 550 kW, which PJM credits as 1,000 - 550 x 1.05.
    assert (summer["nominated_kw"], summer["suggested_level_kw"], summer["suggested_kw"]) == (580, 550, 422.5)
    assert [hour["delivered_kw"] for hour in summer["hours"]] == [1000] * 8 + [422.5] * 10 + [1000] * 6
    assert winter["suggested_kw"] is None and "0 of the 10" in winter["problem"]


def test_the_window_takes_a_suggestion_and_sends_what_is_due(desk, rig, ui):
    enroll(desk, max_offer_kw=350.0)
    meter(desk)
    ui.go("capacity", tab="load_management")
    page = ui.tab("What sites can do")
    assert cells(page.table)[0][2:] == ["580.0", "422.5", "550", "Nominated too high"]
    ui.click("Use the suggestion")
    ui.click("Use it")
    ui.wait(lambda: cells(page.table)[0][2] == "422.5")
    page = ui.tab("Expected reductions")
    assert cells(page.table)[14][1:] == ["900.0", "367.5"]  # (900 - 550) x 1.05
    ui.click("Send what is due")
    assert "Wed 15 Jul 2026 to Thu 16 Jul 2026: up to 36" in ui.text()
    ui.click("Send")
    assert len(dict(rig.world.collection("drhub.expected").items())) == 2
    ui.click("Send on PJM's schedule")
    assert expected.upload_schedule(desk).is_automatic
