"""Sources, PJM's link, regulation and reports, in the window."""

import numpy as np

from derdesk.desk.live.link_settings import link_settings, point_map
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.queries.regulation import performance_groups
from derdesk.desk.queries.telemetry import retention_days, sources
from derdesk.market.clock import HOUR
from derdesk.market.telemetry.samples import SeriesKind
from derdesk.market.telemetry.sources import ModbusRegister
from tests.support.devices import Authority, ModbusDevice, Mosquitto, free_port
from tests.support.live import COLD_STORE, MILL, START, add_batteries, store_series
from tests.support.user import cells


def test_a_broker_is_tested_saved_changed_and_removed(portfolio, ui, tmp_path):
    panel = ui.go("live", tab="sources").sources
    ui.click("Add an MQTT broker")
    ui.fill(scheme="mqtt", host="127.0.0.1", port=free_port(), name="Fleet")
    ui.click("Test")
    assert "cannot be reached" in ui.text()
    with Mosquitto(tmp_path) as broker:
        broker.publish(f"sites/{MILL}", {"time": "2026-07-15T13:00:00Z", "kw": 812.5}, retain=True)
        ui.fill(port=broker.port)
        ui.fill(ui.dialog.second, topic="sites/#")
        ui.click("Test")
        assert "Put {account} once in the topic" in ui.text()
        ui.fill(ui.dialog.second, topic="sites/{account}")
        ui.click("Test")
    assert f"It works. Mill ({MILL}) was drawing 812.5 kW" in ui.text()
    ui.click("Save")
    assert cells(panel.table)[0][:3] == ["Fleet", broker.url, "Not running"]
    ui.click("Change")
    ui.fill(name="All sites")
    ui.click("Save")
    assert [(source.name, source.mqtt.topic) for source in sources(portfolio)] == [
        ("All sites", "sites/{account}")
    ]
    ui.click("Retention")
    ui.fill(days=30)
    ui.click("Save")
    ui.click("Remove")
    ui.click("Remove")
    assert (sources(portfolio), retention_days(portfolio)) == ([], 30)


def test_a_modbus_device_is_tested_and_saved(portfolio, ui):
    ui.go("live", tab="sources")
    ui.click("Add a Modbus device")
    with ModbusDevice({30: [4321]}) as device:
        ui.fill(scheme="modbus", host="127.0.0.1", port=device.port, account="Cold Store")
        ui.fill(ui.dialog.second, power=ModbusRegister(30, scale=0.1))
        ui.click("Test")
    assert "was drawing 432.1 kW" in ui.text()
    ui.click("Save")
    (source,) = sources(portfolio)
    assert (source.modbus.account, source.modbus.power) == (COLD_STORE, ModbusRegister(30, scale=0.1))


def test_the_link_is_set_up_and_its_map_edited(portfolio, ui, tmp_path):
    authority = Authority(tmp_path)
    site = authority.issue("site.example")
    panel = ui.go("live", tab="link").link
    ui.click("Set up the link")
    ui.fill(host_2="127.0.0.1")
    ui.click("Save")
    assert "Mutual TLS needs this site's certificate." in ui.text()
    files = {"certificate_file": site.certificate, "key_file": site.key, "ca_file": authority.file}
    ui.fill(ui.dialog.second, **files, peer_names="a.example, b.example")
    ui.click("Save")
    assert link_settings(portfolio).peer_names == ("a.example", "b.example")
    assert cells(panel.table)[0] == ["Analog input (g30v2)", "0", "Valley Flex", "", "Output", "MW", "1,000"]
    ui.pick_row(panel.table, lambda each: each[0].quantity == "mw")
    ui.click("Change")
    ui.fill(index=12, scale=100)
    ui.click("Save")
    assert (point_map(portfolio)[0].index, point_map(portfolio)[0].scale) == (12, 100)
    ui.click("More", "Remove the selected points")
    ui.click("Remove")
    assert len(point_map(portfolio)) == 3
    ui.click("More", "Turn the link off")
    ui.click("Turn off")
    assert "The link to PJM is off" in ui.text()


def test_regulation_shows_signal_response_and_scores_and_forms_a_group(desk, ui):
    add_batteries(desk, "North", "South")
    signal_kw, key = 500 * np.sin(np.arange(360) / 9), aggregation(desk, "North").id
    store_series(desk, SeriesKind.REGULATION, key, START - HOUR, 10, signal_kw)
    store_series(desk, SeriesKind.RESPONSE, key, START - HOUR, 10, 0.7 * signal_kw)
    panel = ui.go("live", aggregation="North", tab="regulation").regulation
    assert cells(panel.table)[0][:6] == ["HE9", "–", "1.000", "1.000", "0.700", "0.900"]
    chart = panel.plot.chart
    peaks = {trace.name: round(np.nanmax(trace.values), 2) for trace in (*chart.traces, *chart.asked)}
    assert peaks == {"Signal": 0.5, "Response": 0.35}
    ui.click("Performance group")
    ui.fill(name="Pair", members=["North", "South"])
    ui.click("Save")
    assert "Scored in Pair: North and South." in ui.text()
    ui.click("Performance group")
    ui.fill(members=[])
    ui.click("Save")
    assert performance_groups(desk) == []


def test_reports_and_the_sample_size(portfolio, ui):
    store_series(portfolio, SeriesKind.SITE, MILL, START - HOUR, 30, [1] * 120)
    panel = ui.go("live", tab="reports").reports
    assert [cells(panel.table)[-1][at] for at in (0, 1, -1)] == ["Valley Flex", "Fails", "Cold Store"]
    panel.report.set_value("Telemetry against meter")
    ui.settle()
    assert cells(panel.table)[-1][1] == "No data"
    panel.last.set_value(portfolio.today().replace(day=1))
    ui.settle()
    assert "The period must end after it starts." in ui.text()
    ui.click("Sample size")
    ui.fill(mean_kw=2, deviation_kw=1)
    ui.click("Work it out")
    assert "Meter at least 68 sites." in ui.text()
