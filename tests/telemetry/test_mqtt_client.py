"""Messages are read in bulk just as they were sent, however the bytes are cut up."""

import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.sources import MqttLayout, TelemetrySource
from derdesk.telemetry import mqtt, spool
from derdesk.telemetry.feed import DeviceReading, drain
from derdesk.telemetry.mqtt_client import take_packets
from tests.support.devices import Authority, Mosquitto, wait_for
from tests.support.publisher import Publisher
from tests.telemetry.test_feed_faults import NOW, running

# Under MQTT 5: a retained message at QoS 0, a ping's answer, and one at QoS 1 with a property and 200 bytes.
STREAM = (
    b"\x31\x07\x00\x03a/b\x007"
    + b"\xd0\x00"
    + b"\x32\xd1\x01\x00\x02\xc3\xa9\x01\x02\x02\x01\x01"
    + b"x" * 200
)


def feed_of(broker, **layout):
    source = TelemetrySource(
        name="F", scheme="mqtt", host="127.0.0.1", port=broker.port, mqtt=MqttLayout(**layout)
    )
    return mqtt.MqttFeed(source, lambda: NOW, str, "desk")


@given(st.lists(st.integers(0, len(STREAM))).map(sorted))
def test_packets_may_be_cut_anywhere(cuts):
    unread, messages, others = bytearray(), [], []
    for start, end in zip([0, *cuts], [*cuts, None], strict=True):
        unread += STREAM[start:end]
        found = take_packets(unread, True)
        messages, others = messages + found[0], others + found[1]
    assert messages == [("a/b", b"7", 0, True), ("é", b"x" * 200, 258, False)]
    assert (others, unread) == ([b"\xd0\x00"], b"")


@pytest.mark.parametrize("data", [b"\x30\xff\xff\xff\xff\x01", b"\x30\x03\x00\x09a", b"\x32\x03\x00\x01a"])
def test_what_is_not_mqtt_is_refused(data):
    with pytest.raises(ValueError, match=r"^A "):
        take_packets(bytearray(data), False)


@pytest.mark.parametrize("is_v5", [True, False])
def test_every_qos_size_and_property_comes_through_tls(tmp_path, monkeypatch, is_v5):
    monkeypatch.setattr(mqtt.MqttFeed, "_speaks_v5", lambda _: is_v5)
    authority, properties = Authority(tmp_path), Properties(PacketTypes.PUBLISH)
    ours, properties.UserProperty = authority.issue("desk"), ("firmware", "v" * 300)
    files = {"ca_file": authority.file, "certificate_file": ours.certificate, "key_file": ours.key}
    sent = [(f"é{qos}-{size}", qos, size) for qos in (0, 1, 2) for size in (0, 200, 20_000, 900_000)]
    with Mosquitto(tmp_path, authority) as broker:
        source = replace(
            feed_of(broker, username="desk", **files).source, scheme="mqtts", port=broker.tls_port
        )
        with running(mqtt.MqttFeed(source, lambda: NOW, lambda: "secret", "desk")) as feed:
            device = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
            device.connect("127.0.0.1", broker.port)
            device.loop_start()
            for account, qos, size in sent:
                payload = json.dumps({"note": "x" * size, "time": NOW.isoformat(), "kw": size + qos})
                device.publish(f"derdesk/{account}", payload, qos, properties=properties)
            wait_for(lambda: feed.received == len(sent))
            device.disconnect()
            device.loop_stop()
    assert {each.account: each.kw for each in feed.readings} == {name: size + qos for name, qos, size in sent}


def test_a_flood_waits_with_the_broker_and_none_is_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "MOST_WAITING", 100)
    monkeypatch.setattr("derdesk.telemetry.feed.OVERLOADED_S", 0.2)
    accounts, lots = [f"{number:011}" for number in range(10_000)], []
    with Mosquitto(tmp_path) as broker, running(feed_of(broker)) as feed:
        with Publisher(broker.port) as fleet:
            fleet.send(accounts, NOW, 1)
        wait_for(lambda: feed.is_overloaded)
        wait_for(lambda: lots.append(drain(feed.readings)) or sum(map(len, lots)) == len(accounts))
        wait_for(lambda: not feed.is_overloaded)
    assert max(map(len, lots)) < 4000
    assert [reading.account for lot in lots for reading in lot] == accounts


def test_a_sample_with_no_time_is_stale_when_it_comes_out_of_a_backlog(tmp_path, monkeypatch):
    with Mosquitto(tmp_path) as broker, running(feed_of(broker, time_field="", power_field="")) as feed:
        broker.publish("derdesk/1", "5")
        wait_for(lambda: feed.readings)
        monkeypatch.setattr("derdesk.telemetry.feed.OVERLOADED_S", 0)
        broker.publish("derdesk/1", "6")
        wait_for(lambda: feed.received == 2)
    assert [(each.kw, each.quality) for each in feed.readings] == [(5, Quality.GOOD), (6, Quality.STALE)]


def test_the_spool_keeps_only_what_is_not_stored_and_no_more_than_its_limit(tmp_path, monkeypatch):
    def left():
        return [lot[0].kw for lot in spool.ReadingSpool(tmp_path / "spool").recover(1)]

    monkeypatch.setattr(spool, "_PART_S", 0)
    monkeypatch.setattr(spool, "MOST_BYTES", 100)  # three of these lines
    kept = spool.ReadingSpool(tmp_path / "spool")
    for number in range(1, 10):
        kept.keep([DeviceReading("1", 1000, number)], number)
    assert left() == [6, 7, 8, 9]
    kept.discard(7)
    kept.close()
    assert left() == [8, 9]
