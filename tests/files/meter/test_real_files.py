"""Fourteen real exports give the counts, times and totals that were worked out for them separately."""

import json
from datetime import datetime

import pytest

from tests.support.files import SHARED, shared
from tests.support.meter import read

NAMES = sorted(path.name for path in SHARED.glob("data/meter/*") if path.suffix not in (".json", ".xsd")) or [
    "absent.csv"
]


@pytest.mark.parametrize("name", NAMES)
def test_counts_times_and_totals(cli, name):
    path = shared(f"data/meter/{name}")
    truth = json.loads(shared("data/meter/truth.json").read_text(encoding="utf-8"))[name]
    series = cli("meter", "inspect", path, "--tz", truth["time_zone"], "--json").json["series"]
    found = [
        (
            each["intervals"],
            each["minutes"] * 60,
            *map(datetime.fromisoformat, (each["first_start"], each["last_start"])),
            round(each["kwh"], 4),
            each["missing"],
        )
        for each in series
        if each["channel"] != "point 2 demand"
    ]
    assert sorted(found) == sorted(
        (
            each["intervals"],
            each["interval_seconds"],
            *map(datetime.fromisoformat, (each["first_start"], each["last_start"])),
            round(each["total_kwh"], 4),
            each["missing_intervals"],
        )
        for each in truth["channels"].values()
    )


def test_both_faults_of_a_green_button_feed_are_said_and_can_be_overruled():
    path = shared("data/meter/coned_espi_four_channels.xml")
    plan = read(path, account="1")
    assert {"local_as_utc", "scales"} <= set(plan.questions)
    assert [round(each.readings.kwh, 3) for each in plan.channels] == [0, 867.273]
    literal = read(path, account="1", local_as_utc=False, scales={"point 4 import": 1}).series[-1].readings
    assert (literal.first_s, round(literal.kwh)) == (
        datetime.fromisoformat("2025-12-28T00:00Z").timestamp(),
        867_273,
    )


def test_estimated_rows_keep_their_flag():
    assert read(shared("data/meter/peco_hourly_fallback.csv")).channels[0].readings.estimated_count == 11
