"""A faulty sensor gives a gap, and a setpoint that cannot go is reported."""

import struct
from contextlib import contextmanager
from datetime import UTC, datetime
from math import inf, isnan

import pytest

from derdesk.market.clock import MINUTE
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.sources import ModbusLayout, ModbusRegister, RegisterType, TelemetrySource
from derdesk.telemetry.feed import Setpoint
from derdesk.telemetry.modbus import ModbusFeed
from derdesk.telemetry.mqtt import MqttFeed
from tests.support.devices import ModbusDevice, Mosquitto, wait_for

NOW = datetime(2026, 7, 15, 19, tzinfo=UTC)


@contextmanager
def running(feed):
    feed.start()
    try:
        wait_for(lambda: feed.connected)
        yield feed
    finally:
        feed.stop()
        feed.join()


def polled(kw, irradiance, panel):
    words = list(struct.unpack(">6H", struct.pack(">3f", kw, irradiance, panel)))
    power, sun, heat = (ModbusRegister(address, RegisterType.FLOAT32) for address in (10, 12, 14))
    layout = ModbusLayout(account="0042", power=power, irradiance=sun, panel=heat)
    with ModbusDevice({10: words}) as device:
        source = TelemetrySource(
            name="Roof", scheme="modbus", host="127.0.0.1", port=device.port, modbus=layout
        )
        with running(ModbusFeed(source, lambda: NOW)) as feed:
            return feed.readings[0]


def test_modbus_weather_is_read():
    reading = polled(12.5, 850, -5)
    assert (reading.irradiance_w_m2, reading.panel_c) == (850, -5)


@pytest.mark.parametrize("fault", [inf, 9999, -999])
def test_impossible_modbus_weather_is_a_gap_that_spares_the_power(fault):
    reading = polled(12.5, fault, fault)
    assert (reading.kw, reading.quality) == (12.5, Quality.GOOD)
    assert isnan(reading.irradiance_w_m2)
    assert isnan(reading.panel_c)


def test_an_account_that_no_topic_can_hold_is_reported_until_control_is_handed_back(tmp_path):
    with Mosquitto(tmp_path) as broker:
        source = TelemetrySource(name="Fleet", scheme="mqtt", host="127.0.0.1", port=broker.port)
        with running(MqttFeed(source, lambda: NOW, str)) as feed:
            feed.send(Setpoint("12/34", NOW, NOW + MINUTE, {"Battery": 50.0}))
            feed.send(Setpoint("0042", NOW, NOW + MINUTE, {"Battery": 50.0}))
            assert "12/34" in wait_for(lambda: feed.setpoint_problem)
            feed.send(Setpoint("12/34", NOW, NOW + MINUTE, {"Battery": None}))
            wait_for(lambda: not feed.setpoint_problem)
