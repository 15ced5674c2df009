"""Columns and preambles that look like something they are not."""

from datetime import timedelta
from itertools import accumulate

import pytest

from derdesk.desk.meter.file_loads import file_net_load
from derdesk.desk.meter.importer import import_meter_files
from derdesk.desk.queries.loads import net_load
from tests.support.meter import at, expected, intervals, kw_by_start, read, used, write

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
        ("Timestamp (Local Standard Time),kWh", ""),
        ("Note: not adjusted for daylight saving\nTimestamp,kWh", ""),
        ("Time zone,Eastern\nDaylight saving,Off\nTimestamp,kWh", ""),
    ],
)
def test_a_stated_zone_is_followed(tmp_path, header, cell):
    lines = [f"{row.start:%F %R},{row.kwh}{cell}" for row in ROWS]
    assert min(used(read(write(tmp_path, [header, *lines])))) == at("2026-07-14T00:00-05:00")


@pytest.mark.parametrize(
    ("header", "side"),
    [
        ("Timestamps:,Interval ending\nTime,kWh", "end"),
        ("Timestamps mark the end of each interval\nTime,kWh", "end"),
        ("Time,kWh (hour ending)", "end"),
        ("Usage for the period ending 07/31/2026\nTime,kWh", "start"),
        ("Period ending July 31\nTime,kWh", "start"),
    ],
)
def test_words_above_the_table_say_which_end_a_time_marks(tmp_path, header, side):
    lines = [f"{getattr(row, side):%F %R},{row.kwh}" for row in ROWS[3:9]]
    assert used(read(write(tmp_path, [header, *lines]))) == expected(ROWS[3:9])


@pytest.mark.parametrize("cells", ["-9999,", "-999,", "0,Missing Data", "0,Invalid"])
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


def test_a_short_running_total_is_known_by_its_size(tmp_path):
    totals = [84_000, 84_011, 84_025, 84_037, 84_050, 84_065, 84_075, 84_091]
    lines = [f"2026-07-14 {hour:02}:00,{total}" for hour, total in enumerate(totals)]
    plan = read(write(tmp_path, ["Time,kWh", *lines]))
    assert plan.channels[0].readings.kw.tolist() == [11, 14, 12, 13, 15, 10, 16]
    assert "only ever rise" in plan.questions["cumulative"]


def test_a_lone_day_that_may_have_its_year_first_is_pointed_out(tmp_path):
    lines = [f"26-07-14 {hour:02}:00,{hour % 5}" for hour in range(24)]
    [warning] = read(write(tmp_path, ["Time,kWh", *lines])).warnings
    assert "read as Sat 26 Jul 2014. If it is Tue 14 Jul 2026" in warning


def test_generation_written_as_negative_is_pointed_out(tmp_path):
    assert "multiplier to -1" in warnings_for(tmp_path, "Usage kW,Solar kW", "9,-4")
    assert not warnings_for(tmp_path, "Usage kW,Solar kW", "9,4")


def test_consumption_beside_production_and_export_is_pointed_out(tmp_path):
    header = "Consumption kWh,Production kWh,Export kWh"
    assert "the load before generation" in warnings_for(tmp_path, header, "9,4,1")


@pytest.mark.parametrize(
    ("header", "cells", "flows"),
    [
        ("KWHD,KWHR", "2,0.5", {"import": 2, "export": 0.5}),
        ("KWHR", "2", {"net": 2}),
        ("Imp kWh,Exp kWh", "2,0.5", {"import": 2, "export": 0.5}),
        ("Exp kWh", "2", {"net": 2}),
        ("Out (kWh),In (kWh)", "0.5,2", {"import": 2, "export": 0.5}),
        ("Energy Into the Load (kWh),Energy Out of the Load (kWh)", "2,0.5", {"import": 2, "export": 0.5}),
        ("1.8.0 [kWh],2.8.0 [kWh]", "2,0.5", {"import": 2, "export": 0.5}),
        ("kWh,Status", "2,Received", {"net": 2}),
        ("Customer,kWh", "Acme Solar,2", {"net": 2}),
        ("Rec No,kWh", "7,2", {"net": 2}),
        ("Rev,kWh", "1,2", {"net": 2}),
        ("Type,Delivered kWh,Received kWh", "Net usage,2,0.5", {"import": 2, "export": 0.5}),
    ],
)
def test_which_words_give_a_direction(tmp_path, header, cells, flows):
    plan = read(write(tmp_path, [f"Account,Time,{header}", *(f"0042,{r.start:%F %R},{cells}" for r in ROWS)]))
    assert {each.flow: each.readings.kw[0] for each in plan.channels} == flows


@pytest.mark.parametrize(
    ("header", "kw"),
    [("12 W Main St (kWh)", 8), ("Ridge 5 MW (kWh)", 8), ("Inverter M [Wh]", 0.008), ("kWh/h", 2)],
)
def test_a_name_is_not_taken_for_the_unit(tmp_path, header, kw):
    plan = read(write(tmp_path, [f"Time,{header}", "2026-07-14 10:00,2", "2026-07-14 10:15,2"]))
    assert list(used(plan).values()) == [kw, kw]


@pytest.mark.parametrize("header", ['Multiplier:,"1,000"\nTime,kWh', "Time,Energy (kWh x 1000)"])
def test_values_in_thousands_are_asked_about(tmp_path, header):
    plan = read(write(tmp_path, [header, *(f"{row.start:%F %R},{row.kwh}" for row in ROWS)]))
    assert "1,000" in plan.questions["scale"]


@pytest.mark.parametrize(
    ("footer", "first"),
    [("All times are in UTC", "2026-07-14T03:00Z"), ("* Times are hour ending", "2026-07-14 02:00")],
)
def test_a_footer_may_say_what_the_times_mean(tmp_path, footer, first):
    lines = [f"{row.start:%F %R},{row.kwh}" for row in ROWS[3:9]]
    assert min(used(read(write(tmp_path, ["Time,kWh", *lines, "", footer])))) == at(first)


@pytest.mark.parametrize(
    ("header", "pattern", "total"), [("Date,Time", "%F,%R", "%F,"), ("Time", "%F %R", "%F")]
)
def test_a_days_total_under_a_bare_date_is_no_reading(tmp_path, header, pattern, total):
    lines = [f"{header},kWh"]
    for row in ROWS:
        lines += [f"{row.start:{pattern}},{row.kwh}"] + [f"{row.start:{total}},1440"] * (row.start.hour == 23)
    assert used(read(write(tmp_path, lines))) == expected(ROWS)


def test_a_register_that_stands_still_beside_one_that_climbs(tmp_path):
    lines = [f"{row.start:%F %R},{TOTALS[row.index]},70" for row in ROWS]
    plan = read(write(tmp_path, ["Time,Delivered kWh,Received kWh", *lines]))
    kwh = {each.flow: each.readings.kwh for each in plan.channels}
    assert kwh == {"import": pytest.approx(TOTALS[-2] - TOTALS[0]), "export": 0}


@pytest.mark.parametrize(
    ("header", "taken", "given", "estimated"),
    [
        ("Direction", "Delivered", "Received", 0),
        ("Quantity Qualifier", "QD", "87", 0),
        ("Quantity Qualifier", "QD", "9H", 2),
        ("Read Type", "Actual Consumption", "Estimated Generation", 2),
    ],
)
def test_each_row_is_either_import_or_export(desk, tmp_path, header, taken, given, estimated):
    flags = [taken, taken, given, given, taken, taken]
    lines = [f"0042,2026-07-14 0{hour}:00,{hour + 1},{flag}" for hour, flag in enumerate(flags)]
    import_meter_files(desk, [write(tmp_path, [f"Account,Time,kWh,{header}", *lines])])
    held = net_load(desk, ["0042"], at("2026-07-14 00:00"), at("2026-07-14 06:00"), 60)
    assert (held.kw.tolist(), held.estimated.sum()) == ([[1, 2, -3, -4, 5, 6]], estimated)


@pytest.mark.parametrize("day", ["2026-04-14", "2026-07-14", "2026-09-30"])
def test_mmddyy_that_lost_its_zero_is_no_excel_date(tmp_path, day):
    rows = intervals(day, f"{at(day) + timedelta(days=2):%F}", 15)
    lines = [f"42,{int(f'{r.start:%m%d%y}')},{int(r.end_24.replace(':', ''))},15,KW,{r.kw}" for r in rows]
    plan = read(write(tmp_path, ["RECORDER ID,DATE,HOUR,IN,UN,KW", *lines]))
    assert used(plan) == expected(rows)


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("READ_TIME", "%d-%b-%y %I.%M.%S.000000 %p"),
        ("Time", "%y-%m-%d %R"),
        ("Date,Time", "%y%m%d,%R"),
        ("Timestamp", "%Y%m%d%H"),
        ("Read Date,Usage Date,Time", "2026-07-31,%F,%R"),
        ("From Date,To Date,Date,Hour Beginning", "2026-07-01,2026-07-31,%F,%H"),
        ("Install Date,Day,Time", "2019-03-21,%F,%R"),
        ("Received Time,Timestamp", "2026-07-20 %R,%F %R"),
    ],
)
def test_times_that_could_be_taken_for_others(tmp_path, header, pattern):
    lines = [f"{row.start:{pattern}},{row.kwh}" for row in ROWS]
    assert used(read(write(tmp_path, [f"{header},kWh", *lines]))) == expected(ROWS)


@pytest.mark.parametrize(("header", "pattern"), [("Time", "%F %R EST"), ("Time,Zone", "%F %R,EST")])
def test_est_in_summer_is_asked_about(tmp_path, header, pattern):
    path = write(tmp_path, [f"{header},kWh", *(f"{row.start:{pattern}},{row.kwh}" for row in ROWS)])
    assert ("zone" in read(path).questions, min(used(read(path)))) == (True, at("2026-07-14T00:00-05:00"))
    assert used(read(path, zone="America/New_York")) == expected(ROWS)


@pytest.mark.parametrize(
    ("header", "actual", "estimate"),
    [
        ("Source", "AMI", "Estimated"),
        ("VEE", "ACT", "EST"),
        ("Kind", "A", "E"),
        ("Est", "", "*"),
        ("Actual", "Y", "N"),
    ],
)
def test_estimates_are_found_under_any_header(tmp_path, header, actual, estimate):
    lines = [f"{row.start:%F %R},{row.kwh},{estimate if row.index == 5 else actual}" for row in ROWS]
    (channel,) = read(write(tmp_path, [f"Time,kWh,{header}", *lines])).channels
    assert channel.readings.quality.nonzero()[0].tolist() == [5]


def test_service_accounts_under_one_billing_account_add_up(tmp_path):
    lines = [f"111,{service},{row.start:%F %R},{row.kwh}" for service in (222, 333) for row in ROWS]
    loads = file_net_load(write(tmp_path, ["Billing Account,Service Account,Time,kWh", *lines]))
    assert kw_by_start(loads.channels()[0].readings) == expected(ROWS, 2)


@pytest.mark.parametrize("name", ["Register kWh", "Energy kWh", "Net register kWh"])
def test_a_register_that_failed_to_be_read_leaves_a_gap_and_no_spike(tmp_path, name):
    lines = [f"{row.start:%F %R},{0 if row.index in (9, 10) else TOTALS[row.index]}" for row in ROWS]
    assert used(read(write(tmp_path, [f"Time,{name}", *lines]))) == expected([*ROWS[:8], *ROWS[11:-1]])


def test_a_total_that_starts_again_each_day(tmp_path):
    lines = [f"{row.end:%F %R},{TOTALS[row.index + 1] - TOTALS[row.index // 24 * 24]:.3f}" for row in ROWS]
    assert used(read(write(tmp_path, ["Time,kWh", *lines]))) == expected([*ROWS[1:24], *ROWS[25:]])


def test_a_register_over_one_event(tmp_path):
    rows = intervals("2026-07-14 15:00", "2026-07-14 16:00", 1)
    totals = accumulate((row.kwh for row in rows), initial=800_000)
    lines = [f"{row.start:%F %R},{total:.3f}" for row, total in zip(rows, totals, strict=False)]
    assert used(read(write(tmp_path, ["Time,kWh", *lines]))) == pytest.approx(expected(rows[:-1]))


def test_hours_in_words(tmp_path):
    day = ROWS[:24]
    names = [{0: "Midnight", 12: "Noon"}.get(row.end.hour) or f"{row.end:%I %p}" for row in day]
    wide = [f"Date,Unit,{','.join(names)}", f"2026-07-14,kWh,{','.join(str(row.kwh) for row in day)}"]
    long = ["Date,Hour,kWh", *(f"2026-07-14,{row.start:%I%p} - {row.end:%I%p},{row.kwh}" for row in day)]
    assert used(read(write(tmp_path, wide))) == used(read(write(tmp_path, long))) == expected(day)
