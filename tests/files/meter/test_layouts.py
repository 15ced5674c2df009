"""The same readings, laid out in the ways that utilities and loggers lay them out, must read the same."""

from datetime import timedelta

import pytest

from tests.support.meter import SPANS, by_day, expected, intervals, kw_by_start, read, used, write


def excel_serial(moment):
    return f"{moment.toordinal() - 693_594 + (moment.hour * 60 + moment.minute) / 1440:.8f}"


# The lines above the rows, and how a row is written.
LONG = {
    "iso": ("timestamp,kWh", lambda r: f"{r.start:%Y-%m-%d %H:%M:%S},{r.kwh}"),
    "offsets": ("time,power_kw", lambda r: f"{r.start.isoformat()},{r.kw}"),
    "zulu": ("ts,Wh", lambda r: f"{r.utc:%Y-%m-%dT%H:%M:%S}.000Z,{r.kwh * 1000}"),
    "utc header": ("Time (UTC),MW", lambda r: f"{r.utc:%Y-%m-%d %H:%M},{r.kw / 1000}"),
    "utc beside local": (
        "datetime_beginning_utc,datetime_beginning_ept,zone,mw",
        lambda r: f"{r.utc:%m/%d/%Y %I:%M:%S %p},{r.start:%m/%d/%Y %I:%M:%S %p},PE,{r.kw / 1000}",
    ),
    "unix": ("epoch,watts", lambda r: f"{r.utc.timestamp():.0f},{r.kw * 1000}"),
    "unix ms": ("timestamp,kW", lambda r: f"{r.utc.timestamp() * 1000:.0f},{r.kw}"),
    "excel serial": ("Date,kWh", lambda r: f"{excel_serial(r.start)},{r.kwh}"),
    "zone names": ("Read Time,Usage (kWh)", lambda r: f"{r.start:%m/%d/%Y %H:%M %Z},{r.kwh}"),
    "zone column": ("Date,Time,TZ,kWh", lambda r: f"{r.start:%m/%d/%Y,%H:%M,%Z},{r.kwh}"),
    "month names": ("Date;Time;Energy [kWh]", lambda r: f"{r.start:%d-%b-%y;%I:%M %p};{r.kwh}"),
    "spelled out": ("When\tkWh", lambda r: f"{r.start:%A, %B %d, %Y %I:%M %p}\t{r.kwh}"),
    "sas": ("DATETIME,KWH", lambda r: f"{r.start:%d%b%Y:%H:%M:%S},{r.kwh}".upper()),
    "european": ("Datum;Zeit;kWh", lambda r: f"{r.start:%d.%m.%Y;%H:%M};{str(r.kwh).replace('.', ',')}"),
    "compact": ("DATE|TIME|KWH", lambda r: f"{r.start:%Y%m%d|%H%M}|{r.kwh}"),
    "run together": ("IntervalStart,kWh", lambda r: f"{r.start:%Y%m%d%H%M},{r.kwh}"),
    "parts": ("Year,Month,Day,Hour,Minute,kWh", lambda r: f"{r.start:%Y,%m,%d,%H,%M},{r.kwh}"),
    "lined up": ("Date        Time   kWh", lambda r: f"{r.start:%m/%d/%Y  %H:%M}  {r.kwh:9.3f}"),
    "end stamp": ("Interval End,kWh", lambda r: f"{r.end:%m/%d/%Y %H:%M},{r.kwh}"),
    "end at 24:00": ("Date,Time,kWh", lambda r: f"{r.start:%m/%d/%Y},{r.end_24},{r.kwh}"),
    "end at 00:00 of the same date": (
        "Date,End Time,kWh",
        lambda r: f"{r.start:%m/%d/%Y},{r.end:%H:%M},{r.kwh}",
    ),
    "unmarked ends": ("Date/Time,kWh", lambda r: f"{r.end:%m/%d/%Y %H:%M},{r.kwh}"),
    "last second": ("Time,kWh", lambda r: f"{r.last_minute:%Y-%m-%d %H:%M}:59,{r.kwh}"),
    "recorder": (
        '"RECORDER ID"," DATE"," HOUR"," IN"," UN"," KW"," KVAR"',
        lambda r: (
            f'"R12345",{r.start:%m%d%y},{r.end_24.replace(":", "")},{60 * r.kwh / r.kw:.0f},"KW",{r.kw},3.5'
        ),
    ),
    "both ends": (
        "Start Date,Start Time,End Date,End Time,Usage,UOM,Cost",
        lambda r: f"{r.start:%m/%d/%Y,%H:%M},{r.end:%m/%d/%Y,%H:%M},{r.kwh},KWH,$1.25",
    ),
    "end first": ("To,From,kWh", lambda r: f"{r.end.isoformat()},{r.start.isoformat()},{r.kwh}"),
    "range": ("Date,Interval,kWh", lambda r: f"{r.start:%m/%d/%Y,%I:%M %p} - {r.end:%I:%M %p},{r.kwh}"),
    "duration": (
        "Start,Duration (s),Wh",
        lambda r: f"{r.start:%F %R},{3600 * r.kwh / r.kw:.0f},{r.kwh * 1000}",
    ),
    "units row": (
        "TIMESTAMP,RECORD,Power,Volts\nTS,RN,kW,V",
        lambda r: f"{r.start:%F %T},{r.index},{r.kw},480.1",
    ),
    "unit in preamble": (
        "Usage report\nAccount Number:,0012345\nUnits:,kWh\nFrom:,01/01/2026\n\nDate,Time,Usage",
        lambda r: f"{r.start:%m/%d/%Y,%H:%M},{r.kwh}",
    ),
    "summary above": (
        "Account,Start Date,End Date,Total kWh\n0012345,01/01/2026,12/31/2026,99999\n\nDate,Time,kWh",
        lambda r: f"{r.start:%m/%d/%Y,%H:%M},{r.kwh}",
    ),
    "weather and cost": (
        "Date/Time,Temperature (F),Cost ($),kVARh,Power Factor,Usage (kWh),Price per kWh",
        lambda r: f"{r.start:%F %R},71,2.5,3.25,0.95,{r.kwh},0.12",
    ),
    "time of use": (
        "Date,Time,TOU,Type,kWh",
        lambda r: (
            f"{r.start:%F,%R},{'On' if 7 < r.start.hour < 20 else 'Off'} Peak,"
            f"{'Actual' if r.index % 9 else 'Estimated'},{r.kwh}"
        ),
    ),
    "date only once": (
        "Date,Time,kWh",
        lambda r: f"{r.start.date() if f'{r.start:%R}' == '00:00' else ''},{r.start:%R},{r.kwh}",
    ),
    "units in the cells": (
        "Time,Site",
        lambda r: f"{r.start:%F %R},{r.kw} kW" if r.index % 2 else f"{r.start:%F %R},{r.kw * 1000}W",
    ),
    "units spelled anyhow": (
        "Time,Value,UOM",
        lambda r: f"{r.start:%F %R},{r.kwh},{('kWh', 'KWH', '')[r.index % 3]}",
    ),
    "a unit with a space": ("Time,Usage (K Wh)", lambda r: f"{r.start:%F %R},{r.kwh}"),
    "am and pm apart": ("Date,Time,AM/PM,kWh", lambda r: f"{r.start:%F,%I:%M,%p},{r.kwh}"),
    "a range that looks like an offset": ("Period,kWh", lambda r: f"{r.start:%F %R}-{r.end:%R},{r.kwh}"),
    "an offset in the header": (
        "Time (UTC+01:00),kW",
        lambda r: f"{r.utc + timedelta(hours=1):%F %R},{r.kw}",
    ),
    "row numbers": (",timestamp,kw", lambda r: f"{r.index},{r.start:%F %T},{r.kw}"),
    "thousands": ("Time,Wh", lambda r: f'{r.start:%F %R},"{r.kwh * 1000:,.1f}"'),
    "late logger": ("Time,kW", lambda r: f"{r.start:%F %R}:0{r.index % 4},{r.kw}"),
    "demand beside energy": (
        "Time,Demand (kW),Energy (kWh)",
        lambda r: f"{r.start:%F %R},{r.kw + 1},{r.kwh}",
    ),
    "register beside energy": (
        "Time,Register Reading,Usage (kWh)",
        lambda r: f"{r.start:%F %R},{50_000 + r.index * 60},{r.kwh}",
    ),
}


@pytest.mark.parametrize("layout", LONG)
def test_a_row_for_each_interval(tmp_path, layout):
    header, line = LONG[layout]
    for span, minutes in (("summer", 15), ("spring", 15), ("spring", 60), ("autumn", 15), ("autumn", 60)):
        rows = intervals(*SPANS[span], minutes)
        assert used(read(write(tmp_path, [header, *map(line, rows)]))) == expected(rows), (span, minutes)


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("layout", ["iso", "offsets", "end stamp", "end at 24:00", "both ends"])
def test_newest_first(tmp_path, layout, span):
    header, line = LONG[layout]
    rows = intervals(*SPANS[span], 30)
    assert used(read(write(tmp_path, [header, *map(line, reversed(rows))]))) == expected(rows)


def clock_hours(day):
    """Hours ending as PJM labels them: no HE3 in spring, and HE2 twice in autumn."""
    return [(row.start.hour + 1, row) for row in day]


def counted_hours(day):
    return list(enumerate(day, 1))


@pytest.mark.parametrize("span", SPANS)
@pytest.mark.parametrize("numbering", [clock_hours, counted_hours])
@pytest.mark.parametrize(
    ("header", "shift"), [("HE", 0), ("Hour Ending", 0), ("Hour", 0), ("Hour", -1), ("HB", -1)]
)
def test_a_column_of_hours(tmp_path, header, shift, numbering, span):
    rows = intervals(*SPANS[span], 60)
    lines = [
        f"{day},{hour + shift},{row.kw}" for day, own in by_day(rows).items() for hour, row in numbering(own)
    ]
    assert used(read(write(tmp_path, [f"Date,{header},Load (kW)", *lines]))) == expected(rows)


@pytest.mark.parametrize("span", SPANS)
def test_intervals_numbered_through_the_day(tmp_path, span):
    rows = intervals(*SPANS[span], 15)
    lines = [f"{day},{n},{row.kwh}" for day, own in by_day(rows).items() for n, row in enumerate(own, 1)]
    assert used(read(write(tmp_path, ["Date,Interval,kWh", *lines]))) == expected(rows)


def test_quarters_numbered_within_each_hour(tmp_path):
    rows = intervals(*SPANS["autumn"], 15)
    lines = [f"{r.start:%F},{r.start.hour + 1},{r.start.minute // 15 + 1},{r.kwh}" for r in rows]
    assert used(
        read(write(tmp_path, ["Delivery Date,Delivery Hour,Delivery Interval,kWh", *lines]))
    ) == expected(rows)


def test_a_block_for_each_day(tmp_path):
    rows = intervals(*SPANS["autumn"], 60)
    lines = []
    for day, own in by_day(rows).items():
        lines += [
            f"Date: {day:%m/%d/%Y}",
            "Time,kWh",
            *(f"{row.start:%R},{row.kwh}" for row in own),
            "Total,999",
            "",
        ]
    assert used(read(write(tmp_path, lines))) == expected(rows)


def test_a_change_of_meter_from_hourly_to_quarter_hours(tmp_path):
    hourly, quarters = intervals("2026-07-13", "2026-07-15", 60), intervals("2026-07-15", "2026-07-16", 15)
    plan = read(write(tmp_path, ["Time,kWh", *(f"{r.start:%F %R},{r.kwh}" for r in hourly + quarters)]))
    assert {each.readings.minutes: kw_by_start(each.readings) for each in plan.channels} == {
        60: expected(hourly),
        15: expected(quarters),
    }


def test_a_running_total_becomes_energy(tmp_path):
    rows = intervals(*SPANS["summer"], 15)
    lines, total = [f"{rows[0].start:%F %R},5000"], 5000
    for row in rows:
        total += row.kwh
        lines.append(f"{row.end:%F %R},{total:.3f}")
    assert used(read(write(tmp_path, ["Time,Cumulative kWh", *lines]))) == expected(rows)
    unnamed = read(write(tmp_path, ["Time,kWh", *lines]))
    assert "only ever rise" in unnamed.questions["cumulative"]


SEVERAL = {
    "a column each": lambda rows: [
        "Time,0011111 (kW),0022222 (kW)",
        *(f"{r.start:%F %R},{r.kw},{2 * r.kw}" for r in rows),
    ],
    "names over units": lambda rows: [
        ",0011111,0022222",
        "Time,kW,kW",
        *(f"{r.start:%F %R},{r.kw},{2 * r.kw}" for r in rows),
    ],
    "with a total": lambda rows: [
        "All values in kW",
        "Time,0011111,0022222,Total",
        *(f"{r.start:%F %R},{r.kw},{2 * r.kw},{3 * r.kw}" for r in rows),
    ],
    "a template with no header": lambda rows: [
        f"7271,00{n}{n}{n}{n}{n},{r.start:%F %R},HourlyLoad,KW,{n * r.kw}" for n in (1, 2) for r in rows
    ],
    "interleaved": lambda rows: [
        "Meter ID,Time,kW",
        *(f"00{n}{n}{n}{n}{n},{r.start:%F %R},{n * r.kw}" for r in rows for n in (1, 2)),
    ],
    "an unknown column": lambda rows: [
        "Tag,Time,kW",
        *(f"00{n}{n}{n}{n}{n},{r.start:%F %R},{n * r.kw}" for r in rows for n in (1, 2)),
    ],
    "blocks": lambda rows: [
        line
        for n in (1, 2)
        for line in (
            f"Account: 00{n}{n}{n}{n}{n}",
            "Time,kW",
            *(f"{r.start:%F %R},{n * r.kw}" for r in rows),
            "",
        )
    ],
    "blocks under one header": lambda rows: [
        "Time,kW",
        *(
            line
            for n in (1, 2)
            for line in (f"Account,00{n}{n}{n}{n}{n}", *(f"{r.start:%F %R},{n * r.kw}" for r in rows))
        ),
    ],
}


@pytest.mark.parametrize("layout", SEVERAL)
def test_several_accounts(tmp_path, layout):
    rows = intervals(*SPANS["autumn"], 60)
    plan = read(write(tmp_path, SEVERAL[layout](rows)))
    assert {each.account: kw_by_start(each.readings) for each in plan.channels} == {
        "0011111": expected(rows),
        "0022222": expected(rows, 2),
    }


def test_sites_whose_names_look_like_something_else(tmp_path):
    rows, names = (
        intervals(*SPANS["summer"], 60),
        ["Total Wine", "Max Foods", "North Building", "Main Meter", "Start Bakery"],
    )
    long = ["Site,Time,kW", *(f"{name},{row.start:%F %R},{row.index}" for name in names for row in rows)]
    assert [(each.account, len(each.readings)) for each in read(write(tmp_path, long)).channels] == [
        (name, 72) for name in names
    ]
    wide = [
        "Time,North Building,Main Meter",
        *(f"{row.start:%F %R},{row.index % 7},{row.kw}" for row in rows),
    ]
    assert [each.account for each in read(write(tmp_path, wide), unit="kW").channels] == names[2:4]


def test_hourly_and_quarter_hour_columns_side_by_side(tmp_path):
    rows = intervals(*SPANS["summer"], 15)
    lines = [f"{row.start:%F %R},{'' if row.start.minute else 40},{row.kwh}" for row in rows]
    plan = read(write(tmp_path, ["Time,kWh,kWh", *lines]))
    assert [(each.series.channel, len(each.readings)) for each in plan.series] == [
        ("usage 60 min", 72),
        ("usage 15 min", 288),
    ]
