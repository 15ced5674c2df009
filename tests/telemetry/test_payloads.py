"""Reading MQTT payloads as devices really send them."""

import json
from dataclasses import replace
from math import isfinite, isnan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.sources import MqttLayout, TelemetrySource
from derdesk.telemetry.payloads import MOST_BYTES, MalformedPayloadError, PayloadReader

ARRIVED_MS = 1_784_142_181_777
SOURCE = TelemetrySource(name="Fleet", scheme="mqtt", host="127.0.0.1", port=1883)
AT_MS = 1_784_142_180_000  # 2026-07-15 19:03 UTC


def read(payload, came_on="derdesk/0042", **layout):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    return PayloadReader(replace(SOURCE, mqtt=MqttLayout(**layout))).read(came_on, data, ARRIVED_MS)


@pytest.mark.parametrize(
    "time",
    [
        "2026-07-15T19:03:00Z",
        "2026-07-15T19:03:00.000+00:00",
        "2026-07-15T14:03:00-0500",
        "2026-07-15 15:03",
        1784142180,
        1784142180000,
        "1784142180",
    ],
)
def test_every_spelling_of_a_time_is_the_same_instant(time):
    (reading,) = read({"time": time, "kw": "12.5"})
    assert reading[:4] == ("0042", AT_MS, 12.5, Quality.GOOD)


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"[]",
        b"12.5",
        b"[" * 100_000,
        b" " * MOST_BYTES + b"{}",
        b'{"time": 1784142180, "kw": NaN}',
        b'{"time": 1784142180, "kw": 1e999}',
        b'{"time": 1784142180, "kw": ' + b"9" * 5000 + b"}",
        {"kw": 1},
        {"time": 1784142180},
        *({"time": 1784142180, "kw": kw} for kw in (None, True, "many", "nan", [1], {"a": 1}, 1e30, 10**400)),
        *(
            {"time": time, "kw": 1}
            for time in (0, True, "2026-07-15", "0001-01-01T00:00", "9999-12-31T23:59:59Z")
        ),
        {"time": "2026-11-01T01:30:00", "kw": 1},
        {"time": "2026-03-08T02:30:00", "kw": 1},
    ],
    ids=lambda payload: str(payload)[:40],
)
def test_malformed(payload):
    with pytest.raises(MalformedPayloadError):
        read(payload)


def test_a_batch_with_the_account_in_a_field():
    batch = [{"site": account, "time": 1784142180, "kw": 1} for account in ("007", 8)]
    assert [each.account for each in read(batch, "gateway", account_field="site")] == ["007", "8"]


def test_a_bare_number_takes_the_time_of_arrival_and_a_shared_subscription_finds_its_account():
    (reading,) = read(b"3.5", "a/0042", topic="$share/desks/a/{account}", time_field="", power_field="")
    assert reading[:3] == ("0042", ARRIVED_MS, 3.5)


def test_an_unknown_quality_is_bad_and_an_impossible_charge_is_a_gap():
    (reading,) = read({"time": 1784142180, "kw": 1, "quality": "suspect", "soc": 6553.5})
    assert reading.quality is Quality.BAD
    assert isnan(reading.soc_percent)


_ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text() | st.just("2026-07-15T19:03:00Z"),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["time", "kw", "soc", "quality"]), inner)
    ),
    max_leaves=6,
)


@given(_ANY_JSON | st.binary())
def test_any_payload_is_read_or_refused(payload):
    try:
        readings = read(payload)
    except MalformedPayloadError:
        return
    assert all(isfinite(reading.kw) and reading.at_ms > 0 for reading in readings)
