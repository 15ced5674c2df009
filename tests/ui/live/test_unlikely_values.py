"""A figure or date that cannot be right is questioned, in the window and on the command line."""

import pytest

from derdesk.desk.live.sources import message_counts
from derdesk.desk.queries.events import all_events
from derdesk.market.telemetry.sources import MessageOutcome
from derdesk.store import readings
from derdesk.store.telemetry import history, live
from derdesk.ui.compliance.event_dialog import open_new_event
from tests.support.live import GENERATORS, MILL


@pytest.mark.parametrize(("site", "kw"), [("DER1", -900000), ("DER1", -2000), ("DER1", 900), ("Mill", 50000)])
def test_a_value_that_the_site_could_not_have_needs_confirming(portfolio, cli, site, kw):
    ran = cli("telemetry", "manual", site, f"--kw={kw}")
    assert (ran.code, live.manual_values(portfolio.db)) == (1, [])
    assert f"{abs(kw):,} kW" in ran.err and "--confirm" in ran.err
    assert cli("telemetry", "manual", site, f"--kw={kw}", "--confirm").code == 0


@pytest.mark.parametrize(("site", "kw"), [("DER1", -1050), ("DER1", 20), ("Mill", 5200), ("Mill", 0)])
def test_a_value_near_the_sites_rating_is_taken(portfolio, cli, site, kw):
    assert cli("telemetry", "manual", site, f"--kw={kw}").code == 0


def test_the_window_questions_a_value_and_again_when_it_is_changed(bench, ui):
    bench.step(0, dict.fromkeys(GENERATORS[1:], 0))
    sites = ui.go("live", aggregation="DERA 1").watch.sites
    ui.tab("Sites")
    ui.wait(lambda: sites.table.records)
    ui.pick_row(sites.table, lambda row: row.account == GENERATORS[0])
    ui.click("Enter a value")
    for kw in (-900000, -90000):
        ui.fill(net_load_kw=kw)
        ui.click("Use this value")
        assert live.manual_values(ui.desk.db) == []
        assert f"An export of {-kw:,} kW" in ui.text() and "1,000 kW" in ui.text()
        ui.click("I have checked it, and it is right")
    ui.click("Use this value")
    assert [value.net_load_kw for value in live.manual_values(ui.desk.db)] == [-90000]


def test_an_events_target_far_above_the_aggregation_needs_confirming(portfolio, cli):
    add = ("event", "add", "Valley Flex", "--kind", "sr", "--start", "2026-07-15 08:00", "--target-kw")
    ran = cli(*add, 900000)
    assert (ran.code, all_events(portfolio)) == (1, []) and "3,100 kW" in ran.err
    key = cli(*add, 900000, "--confirm", "--json").json["id"]
    assert cli("event", "change", key, "--note", "The same target is not asked about again").code == 0
    assert cli("event", "change", key, "--target-kw", 800000).code == 1


def test_the_window_questions_an_events_target(portfolio, ui):
    open_new_event(ui.window.console)
    ui.settle()
    ui.fill(target_kw=900000)
    ui.click("Save")
    assert all_events(ui.desk) == [] and "3,100 kW" in ui.text()
    ui.click("I have checked it, and it is right")
    ui.click("Save")
    assert [event.target_kw for event in all_events(ui.desk)] == [900000]


def test_a_sample_dated_a_century_ahead_is_refused_and_the_source_says_why(bench, cli):
    bench.send_raw(f"derdesk/{MILL}", {"time": "2126-07-15T13:00:00Z", "kw": 5})
    bench.step(0)
    assert message_counts(bench.desk)[MessageOutcome.MALFORMED] == 1
    assert history.latest_ms(bench.desk.db) <= 1000 * bench.desk.now().timestamp()
    assert "2126" in cli("telemetry", "list").err


def meter_file(folder, day):
    path = folder / "mill.csv"
    rows = [f"{MILL},{day}T{hour:02}:00:00-04:00,100" for hour in range(4)]
    path.write_text("\n".join(["account,interval start,kW", *rows]), encoding="utf-8")
    return path


def test_meter_readings_dated_a_century_ahead_are_refused(portfolio, cli, ui, tmp_path):
    path = meter_file(tmp_path, "2126-07-14")
    ran = cli("meter", "import", path)
    assert ran.code == 1 and "mill.csv" in ran.err and "2126" in ran.err
    ui.window.take_files([path])
    ui.settle()
    assert "2126" in ui.text() and not ui.button("Import").isEnabled()
    assert not readings.stored_accounts(portfolio.db)


@pytest.mark.parametrize(("day", "is_doubted"), [("2026-07-14", False), ("2026-12-07", True)])
def test_meter_readings_of_days_to_come_draw_a_warning(portfolio, cli, tmp_path, day, is_doubted):
    warnings = cli("meter", "import", meter_file(tmp_path, day), "--json").json["warnings"]
    assert any("in the future" in warning for warning in warnings) == is_doubted
