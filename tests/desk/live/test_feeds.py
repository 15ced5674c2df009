"""Reading from mosquitto and from a pymodbus server, and coming back after a break."""

import struct
from dataclasses import replace

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.live.orders import end_order, give_order, set_armed
from derdesk.desk.live.picture import live_picture
from derdesk.desk.live.reports import outage_report
from derdesk.desk.live.source_trial import try_source
from derdesk.desk.live.sources import message_counts, save_source, source_at
from derdesk.desk.queries.portfolio import ders
from derdesk.desk.queries.telemetry import sources
from derdesk.market.clock import DAY
from derdesk.market.telemetry.sources import (
    MessageOutcome,
    ModbusLayout,
    ModbusRegister,
    MqttLayout,
    RegisterType,
    SignConvention,
)
from derdesk.sandbox.fleet_feed import FleetFeed
from derdesk.telemetry.feed import FeedError
from tests.support.devices import Authority, ModbusDevice, Mosquitto, free_port, wait_for
from tests.support.live import MILL, START

SAMPLE = {"time": "2026-07-15T13:00:00Z", "kw": 12.5}
SUNS = [0x5375, 0x6E53]


def until(bench, condition):
    def tick_and_check():
        bench.step()
        return condition()

    wait_for(tick_and_check)


def modbus(device, scheme="modbus", **layout):
    source = source_at(f"{scheme}://127.0.0.1:{device.port}", "Device")
    return replace(source, scan_s=0.2, modbus=ModbusLayout(**{"account": MILL, **layout}))


def model(number, length, points):
    """A SunSpec model, with `points` by their offset from its id."""
    return [number, length, *(points.get(offset, 0) & 0xFFFF for offset in range(2, length + 2))]


def test_tls_with_a_login_and_a_client_certificate(portfolio, tmp_path):
    authority = Authority(tmp_path)
    ours = authority.issue("desk")
    layout = MqttLayout(
        username="desk", ca_file=authority.file, certificate_file=ours.certificate, key_file=ours.key
    )
    with Mosquitto(tmp_path, authority) as broker:
        broker.publish(f"derdesk/{MILL}", SAMPLE, retain=True)
        source = replace(source_at(f"mqtts://127.0.0.1:{broker.tls_port}"), mqtt=layout)
        assert (
            try_source(portfolio, source, "secret").sentence
            == f"Mill ({MILL}) was drawing 12.5 kW at 09:00:00."
        )
        with pytest.raises(FeedError, match="Check the user name and password"):
            try_source(portfolio, source, "wrong")
        with pytest.raises(FeedError, match="is not trusted"):
            try_source(
                portfolio, replace(source, mqtt=replace(layout, ca_file=Authority(tmp_path, "other").file))
            )
        with pytest.raises(FeedError, match="certificate"):
            try_source(
                portfolio, replace(source, mqtt=replace(layout, certificate_file="", key_file="")), "secret"
            )


def test_a_password_is_never_written_to_the_database(desk):
    saved = save_source(desk, source_at("mqtt://desk@10.0.0.5"), "hunter2-secret")
    assert len(saved.warnings) == 2
    assert b"hunter2" not in b"".join(path.read_bytes() for path in desk.db.path.parent.glob("desk.db*"))


def test_a_topic_and_field_mapping(portfolio, tmp_path):
    layout = MqttLayout(
        topic="plant/+/{account}/ac", time_field="ts", power_field="ac.w", soc_field="battery.level"
    )
    with Mosquitto(tmp_path) as broker:
        payload = {"ts": 1784120400123, "ac": {"w": 2500}, "battery": {"level": 81}}
        broker.publish(f"plant/east/{MILL}/ac", payload, retain=True)
        source = replace(source_at(broker.url), mqtt=layout, unit="W", sign=SignConvention.GENERATION)
        assert (
            try_source(portfolio, source).sentence
            == f"Mill ({MILL}) was exporting 2.5 kW at 09:00:00, 81% charged."
        )
        with pytest.raises(FeedError, match="it has no 'watts'"):
            try_source(portfolio, replace(source, mqtt=replace(layout, power_field="watts")), wait_s=2)


def test_a_broker_that_knows_only_mqtt_3_refuses_version_5_without_being_waited_for(
    portfolio, rig, monkeypatch
):
    monkeypatch.setattr("derdesk.telemetry.mqtt._ANSWER_S", 3600)
    feed = FleetFeed(rig.world)
    try:
        assert try_source(portfolio, source_at(feed.url), wait_s=40).site in {
            der.name for der in ders(portfolio)
        }
    finally:
        feed.close()


def test_a_source_that_is_not_there_says_so(portfolio):
    for scheme in ("mqtt", "sunspec"):
        source = replace(source_at(f"{scheme}://127.0.0.1:{free_port()}"), modbus=ModbusLayout(account=MILL))
        with pytest.raises(FeedError, match="cannot be reached"):
            try_source(portfolio, source)


def test_it_reconnects_to_the_broker_and_gets_what_was_sent_meanwhile(bench, monkeypatch):
    monkeypatch.setattr("derdesk.desk.live.alarm_monitor.CONNECTION_GRACE_S", 0)
    bench.broker.stop()
    until(bench, bench.alarms)
    assert bench.alarms()[0].startswith("Telemetry source, Fleet: ")
    bench.broker.start()
    bench.broker.publish(f"derdesk/{MILL}", SAMPLE)
    until(bench, lambda: message_counts(bench.desk)[MessageOutcome.STORED] == 1 and not bench.alarms())
    (outage,) = outage_report(bench.desk, START - DAY, START + DAY)
    assert (outage.name, outage.end) == ("Fleet", START)


@pytest.mark.parametrize(
    ("words", "register", "low_word_first", "kw"),
    [
        ([0xFF85], ModbusRegister(10, RegisterType.INT16, 0.1), False, -12.3),
        ([0x0001, 0x86A0], ModbusRegister(10, RegisterType.UINT32, 0.01), False, 1000),
        ([0x86A0, 0x0001], ModbusRegister(10, RegisterType.INT32, 0.01), True, 1000),
        (
            list(struct.unpack(">HH", struct.pack(">f", 47.25))),
            ModbusRegister(10, RegisterType.FLOAT32),
            False,
            47.25,
        ),
        ([0x8000], ModbusRegister(10), False, None),
    ],
)
def test_a_register_map(portfolio, words, register, low_word_first, kw):
    with ModbusDevice({10: words}) as device:
        assert (
            try_source(portfolio, modbus(device, power=register, low_word_first=low_word_first)).net_load_kw
            == kw
        )


def test_a_register_that_the_device_lacks_is_named(portfolio):
    with ModbusDevice({10: [1]}) as device:
        with pytest.raises(FeedError, match="refused to give register 500"):
            try_source(portfolio, modbus(device, power=ModbusRegister(500)))
        with pytest.raises(FeedError, match="no SunSpec map"):
            try_source(portfolio, modbus(device, "sunspec"))


def test_sunspec_discovery_prefers_the_meter_to_the_inverter(portfolio):
    common, inverter = model(1, 66, {}), model(103, 50, {14: 4321, 15: 1})
    storage, meter = model(124, 24, {8: 735, 22: -1}), model(203, 105, {18: 1200, 22: 2})
    with ModbusDevice({40000: [*SUNS, *common, *inverter, *storage, 0xFFFF, 0]}) as device:
        trial = try_source(portfolio, modbus(device, "sunspec"))
        assert (trial.net_load_kw, trial.soc_percent) == (-43.21, pytest.approx(73.5))
    with ModbusDevice({50000: [*SUNS, *common, *inverter, *meter]}) as device:
        assert try_source(portfolio, modbus(device, "sunspec")).net_load_kw == 120


def test_a_modbus_device_is_polled_steered_and_found_again(bench):
    desk, layout = (
        bench.desk,
        {"power": ModbusRegister(0), "setpoint": ModbusRegister(1, scale=0.5), "release_value": -1},
    )
    with ModbusDevice({0: [420, 0]}) as device:
        save_source(desk, modbus(device, account="00000000005", **layout))
        until(bench, lambda: bench.value("DERA 2").kw == 420)
        set_armed(desk, "DERA 2", True)
        give_order(desk, "DERA 2", 300.4, 5)
        until(bench, lambda: device.written == [(1, [600])])
        end_order(desk, "DERA 2")
        until(bench, lambda: device.written[-1] == (1, [0xFFFE]))
        device.stop()
        until(bench, lambda: not live_picture(desk).sources["Device"].connected)
        device.start()
        until(bench, lambda: live_picture(desk).sources["Device"].connected)


@pytest.mark.parametrize(
    "url",
    [
        "",
        "broker",
        "http://x",
        "mqtt://",
        "mqtt://x:99999",
        "mqtt://x:port",
        "mqtt://a:b@x",
        "mqtt://x/topic",
    ],
)
def test_a_bad_address_is_refused(url):
    with pytest.raises(InputError):
        source_at(url)


@pytest.mark.parametrize(
    "layout",
    [
        MqttLayout(topic="fleet/#"),
        MqttLayout(topic="fleet/id-{account}"),
        MqttLayout(topic="#/{account}"),
        MqttLayout(setpoint_topic="derdesk/{account}"),
        MqttLayout(topic="#", account_field="id"),
        MqttLayout(setpoint_topic="commands"),
    ],
)
def test_an_unworkable_topic_is_refused(desk, layout):
    with pytest.raises(InputError):
        save_source(desk, replace(source_at("mqtt://127.0.0.1"), mqtt=layout))
    assert sources(desk) == []
