"""Columns and preambles that look like something they are not."""

from itertools import accumulate

import pytest

from tests.support.meter import at, expected, intervals, read, used, write

ROWS = intervals("2026-07-14", "2026-07-16", 60)
TOTALS = [round(total, 3) for total in accumulate((row.kwh for row in ROWS), initial=5000)]


def warnings_for(folder, header, cells):
    lines = [f"Time,{header}", *(f"{row.start:%F %R},{cells}" for row in ROWS)]
    return " ".join(read(write(folder, lines)).warnings)


def test_the_account_holder_is_not_the_account(tmp_path):
    lines = [f"Example Works,0042,{row.start:%F %R},{row.kwh}" for row in ROWS]
    plan = read(write(tmp_path, ["Account Holder,Account Number,Time,kWh", *lines]))
    assert [each.account for each in plan.channels] == ["0042"]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Time Zone:,(UTC-06:00) Central Time (US & Canada)\nTimestamp,kWh", ""),
        ("Timestamp,kWh,UTC Offset (minutes)", ",-300"),
        ("Timestamp,kWh,Offset", ",-300"),
    ],
)
def test_a_stated_zone_is_followed(tmp_path, header, cell):
    lines = [f"{row.start:%F %R},{row.kwh}{cell}" for row in ROWS]
    assert min(used(read(write(tmp_path, [header, *lines])))) == at("2026-07-14T00:00-05:00")


def test_a_setting_above_the_table_says_which_end_a_time_marks(tmp_path):
    lines = [f"{row.end:%F %R},{row.kwh}" for row in ROWS[3:9]]
    plan = read(write(tmp_path, ["Timestamps:,Interval ending", "Time,kWh", *lines]))
    assert used(plan) == expected(ROWS[3:9])


@pytest.mark.parametrize("cells", ["-9999,", "0,Missing Data"])
def test_a_placeholder_is_a_gap(tmp_path, cells):
    lines = [f"{row.start:%F %R}," + (f"{row.kwh},Valid" if row.index else cells) for row in ROWS]
    assert used(read(write(tmp_path, ["Time,kWh,Status", *lines]))) == expected(ROWS[1:])


def test_a_large_exporter_may_really_read_minus_9999(tmp_path):
    plan = read(write(tmp_path, ["Time,kW", "2026-07-14 00:00,-9999", "2026-07-14 01:00,-9500"]))
    assert list(used(plan).values()) == [-9999, -9500]


@pytest.mark.parametrize("name", ["Total Energy (kWh)", "Energy To Date (kWh)"])
def test_a_running_total_gives_way_to_the_intervals_own_energy(tmp_path, name):
    lines = [f"{row.start:%F %R},{TOTALS[row.index + 1]},{row.kwh}" for row in reversed(ROWS)]
    assert used(read(write(tmp_path, [f"Time,{name},Energy (kWh)", *lines]))) == expected(ROWS)


def test_usage_that_climbs_for_days_is_a_running_total(tmp_path):
    lines = [f"{row.start:%F %R},{TOTALS[row.index]}" for row in ROWS]
    plan = read(write(tmp_path, ["Date & Time,Usage [kWh]", *lines]))
    assert used(plan) == expected(ROWS[:-1])
    assert any("only ever rise" in warning for warning in plan.warnings)


def test_generation_written_as_negative_is_pointed_out(tmp_path):
    assert "multiplier to -1" in warnings_for(tmp_path, "Usage kW,Solar kW", "9,-4")
    assert not warnings_for(tmp_path, "Usage kW,Solar kW", "9,4")


def test_consumption_beside_production_and_export_is_pointed_out(tmp_path):
    header = "Consumption kWh,Production kWh,Export kWh"
    assert "the load before generation" in warnings_for(tmp_path, header, "9,4,1")


@pytest.mark.parametrize(
    ("header", "cells", "flows"),
    [("KWHD,KWHR", "2,0.5", {"import": 2, "export": 0.5}), ("KWHR", "2", {"net": 2})],
)
def test_kwhr_is_received_only_beside_kwhd(tmp_path, header, cells, flows):
    plan = read(write(tmp_path, [f"Account,Time,{header}", *(f"0042,{r.start:%F %R},{cells}" for r in ROWS)]))
    assert {each.flow: each.readings.kw[0] for each in plan.channels} == flows
