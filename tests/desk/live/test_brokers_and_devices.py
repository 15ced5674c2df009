"""What real brokers and SunSpec devices do that the plain case does not show."""

import ssl
from datetime import timedelta

import pytest

from derdesk.desk.live.source_trial import try_source
from derdesk.desk.live.sources import message_counts
from derdesk.market.telemetry.sources import MessageOutcome, TelemetrySource
from derdesk.pjm.tls import verifying_context
from derdesk.telemetry import mqtt
from derdesk.telemetry.feed import FeedError
from derdesk.telemetry.sunspec import SilentRegisterError, SunSpecDevice
from tests.desk.live.test_feeds import SUNS, modbus, model
from tests.support.devices import Authority, ModbusDevice, Mosquitto, wait_for
from tests.support.live import MILL, START
from tests.telemetry.test_feed_faults import running

# The inverter gives 43.21 kW and the meter, whose header is at 40122, reads 120 kW.
MAP = [*SUNS, *model(1, 66, {}), *model(103, 50, {14: 4321, 15: 1}), *model(203, 105, {18: 1200, 22: 2})]


def feed_of(broker, scheme="mqtt", spool=None):
    port = broker.tls_port if scheme == "mqtts" else broker.port
    source = TelemetrySource(name="Fleet", scheme=scheme, host="127.0.0.1", port=port)
    return mqtt.MqttFeed(source, lambda: START, str, "desk", spool)


def publish(broker, numbers):
    for number in numbers:
        at = START + timedelta(seconds=10 * number)
        broker.publish(f"derdesk/{MILL}", {"time": at.isoformat(), "kw": number})


def test_what_was_not_stored_is_sent_again(tmp_path):
    with Mosquitto(tmp_path, settings=["allow_zero_length_clientid false"]) as broker:
        with running(feed_of(broker)) as feed:
            publish(broker, range(3))
            wait_for(lambda: feed.received == 3)
            feed.stored = 1
        with running(feed_of(broker)) as feed:
            wait_for(lambda: feed.received >= 2)
            assert [reading.kw for reading in feed.readings] == [1, 2]


def test_a_sample_counts_as_stored_only_when_the_database_has_it(bench):
    bench.waits_for_writes = False
    with bench.desk.transaction():
        bench.step(readings={MILL: 5})
        assert not bench.collector.writes.flush(0.1)
        assert (bench.feed.received, bench.feed.stored) == (1, 0)
    bench.collector.writes.flush()
    assert bench.feed.stored == 1


def test_a_narrow_window_does_not_hold_up_live_values(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "_RECEIVE_MOST", 12)
    monkeypatch.setattr("derdesk.telemetry.mqtt_receipts._STALLED_S", 0.1)
    with Mosquitto(tmp_path) as broker, running(feed_of(broker)) as feed:
        publish(broker, range(100))
        wait_for(lambda: feed.received == 100)
        assert feed.stored == 0


@pytest.mark.parametrize("is_v5", [True, False])
def test_what_a_full_window_acknowledges_early_outlives_a_crash(tmp_path, monkeypatch, is_v5):
    monkeypatch.setattr(mqtt.MqttFeed, "_speaks_v5", lambda _: is_v5)
    monkeypatch.setattr(mqtt, "_HELD_V5", 10)
    spool = tmp_path / "spool"
    with Mosquitto(tmp_path) as broker:
        with running(feed_of(broker, spool=spool)) as feed:
            publish(broker, range(55))
            wait_for(lambda: feed.received == 55)
        with next(spool.iterdir()).open("ab") as file:
            file.write(b'[["cut short",17')
        with running(feed_of(broker)) as feed:
            wait_for(lambda: 54 in {reading.kw for reading in feed.readings.copy()})
            assert feed.readings[0].kw >= 45, "the broker has forgotten all but the last few"
        with running(feed_of(broker, spool=spool)) as feed:
            wait_for(lambda: {reading.kw for reading in feed.readings.copy()} == set(range(55)))
            assert feed.readings[0][:4] == (MILL, 1000 * START.timestamp(), 0, 0)
        feed.note_stored(feed.received)
    assert not spool.exists()


def test_live_values_come_though_the_spool_cannot_be_written(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(mqtt.MqttFeed, "_speaks_v5", lambda _: False)
    with Mosquitto(tmp_path) as broker, running(feed_of(broker, spool=tmp_path / "no" / "such")) as feed:
        publish(broker, range(55))
        wait_for(lambda: feed.received == 55)
    assert caplog.text.count("a crash would lose them") == 1


def test_what_a_stock_broker_drops_while_the_desk_is_away_is_counted(bench):
    bench.step(readings={MILL: 0})
    bench.collector.close()
    publish(bench.broker, range(1, 1051))
    bench.desk.clock.set(START + timedelta(seconds=10_505))
    bench.open()
    wait_for(lambda: bench.feed.received >= 1000)
    bench.step(5, {MILL: 1})
    counts = message_counts(bench.desk)
    kept = counts[MessageOutcome.STORED] - 2
    assert kept < 1050
    assert (counts[MessageOutcome.MISSED], counts[MessageOutcome.REPEATED]) == (1050 - kept, 0)


def test_with_no_authority_given_the_system_decides(tmp_path):
    assert type(verifying_context("")) is not ssl.SSLContext
    with Mosquitto(tmp_path, Authority(tmp_path)) as broker:
        feed = feed_of(broker, "mqtts")
        feed.start()
        try:
            assert "is not trusted" in wait_for(lambda: feed.problem)
        finally:
            feed.stop()
            feed.join()


def test_a_busy_device_does_not_hide_its_meter(portfolio):
    with ModbusDevice({40000: MAP}) as device:
        device.busy[40122] = 1
        trial = try_source(portfolio, modbus(device, "sunspec"))
        assert (trial.net_load_kw, device.busy[40122]) == (120, 0)
        assert "inverter is producing 43.2 kW" in trial.sentence
        device.busy[40122] = 100
        with pytest.raises(FeedError, match="is busy"):
            try_source(portfolio, modbus(device, "sunspec"))


def test_a_device_may_be_silent_on_unmapped_addresses_and_once_on_its_meter():
    slips = [122]

    def read(address, count):
        if address + count > len(MAP) or (address in slips and slips.pop()):
            raise SilentRegisterError("No answer.")
        return MAP[address : address + count]

    assert SunSpecDevice(read).read()[0] == 120
