"""Files of one site that are easy to misread, each kind in several forms, give the site's net load."""

import json
import math
from datetime import datetime, timedelta

import numpy as np
import pytest
from openpyxl import Workbook

from derdesk.base.errors import FileError
from derdesk.desk.meter.file_loads import file_net_load
from derdesk.desk.queries.loads import net_load
from derdesk.market.meter.options import ReadOptions
from tests.support.files import SHARED, shared
from tests.support.meter import at, green_button, intervals, read, write

ACCOUNT = "5550001234"
CASES = SHARED / "cases/meter/expected.json"
EXPECTED = json.loads(CASES.read_text(encoding="utf-8")) if CASES.exists() else {"absent.csv": {}}
A, B, C = ([10 + (hour * step) % 17 + 0.5 for hour in range(24)] for step in (7, 5, 11))
SUM = [a + b for a, b in zip(A, B, strict=True)]
LESS = [a - b for a, b in zip(A, B, strict=True)]
BY_DAY = [a if 7 <= hour < 19 else 0 for hour, a in enumerate(A)]
BY_NIGHT = [a - day for a, day in zip(A, BY_DAY, strict=True)]


def table(header, *columns, first="2026-07-14 00:00", minutes=60):
    start = datetime.fromisoformat(first)
    return [
        *header.split("\n"),
        *(
            ",".join([f"{start + timedelta(minutes=index * minutes):%Y-%m-%d %H:%M}", *map(str, cells)])
            for index, cells in enumerate(zip(*columns, strict=True))
        ),
    ]


def totals(steps, first=48_000):
    return [round(first + sum(steps[:count]), 3) for count in range(len(steps) + 1)]


def by_period(peak, other):
    return [peak if day else other for day in BY_DAY]


def loads_of(path, **options):
    return file_net_load(path, ReadOptions(account=ACCOUNT, **options))


@pytest.mark.parametrize("name", EXPECTED)
def test_the_worked_cases(cli, desk, name):
    path, case = shared(f"cases/meter/{name}"), EXPECTED[name]
    if "import_first" in case:
        cli("meter", "import", path.with_name(case["import_first"]))
    said = " ".join(cli("meter", "import", path, *case["options"], "--json").json["warnings"])
    if "net_load" not in case:
        assert case["or_a_message_naming"] in said
        return
    wanted = case["net_load"]
    start, day = at(wanted["first_start"]), timedelta(days=1)
    loads = net_load(desk, [ACCOUNT], start - day, start + 3 * day, wanted["minutes"])
    present = np.flatnonzero(~np.isnan(loads.kw[0]))
    assert (present[0], len(present)) == (loads.index(start), wanted["intervals"])
    assert np.nansum(loads.kw) * wanted["minutes"] / 60 == pytest.approx(wanted["kwh"], abs=0.001)


SWINGS = [round(9 * math.sin(hour / 3) + 1, 2) for hour in range(24)]
HOURS = [*range(1, 24), 0]
TWINS = {
    "period after the meter": (table("Time,Meter,kWh", by_period("M7 (Peak)", "M7 (Shoulder)"), A), A),
    "period before the meter": (table("Start,Usage kWh,Meter ID", A, by_period("T1_8841", "T2_8841")), A),
    "period alone as the meter": (table("Time,Meter,kWh", by_period("On Peak", "Off Peak"), A), A),
    "periods in other words": (table("Time,Meter,kWh", by_period("A12 High", "A12 Low"), A), A),
    "a flat rate": (table("Time,Flat Rate Usage (kWh)", A), A),
    "phases of a named account": (table(f"Account,{ACCOUNT}\nTime,kW A,kW B", A, B), SUM),
    "meters by number": (table("Time,Meter 4041712 kWh,Meter 4041799 kWh", A, B), SUM),
    "blocks by service point": (
        [
            *table(f"Account,{ACCOUNT}\nService Point,1\nTime,kWh", A),
            *table("\nService Point,2\nTime,kWh", B),
        ],
        SUM,
    ),
    "tariffs by number": (table("Time,Rate 2 kWh,Rate 1 kWh", BY_DAY, BY_NIGHT), A),
    "tariffs with blanks": (
        table(
            "Time,Day rate (kWh),Night rate (kWh)",
            *([each or "" for each in own] for own in (BY_DAY, BY_NIGHT)),
        ),
        A,
    ),
    "tariffs in other words": (table(f"Account,{ACCOUNT}\nTime,Red kWh,Green kWh", BY_DAY, BY_NIGHT), A),
    "a rate that is a price": (table("Time,kWh,Day rate (p/kWh),Night rate per kWh", A, B, C), A),
    "phases by letter": (table("Time,kWh A,kWh B", A, B), SUM),
    "phases in brackets": (table("Time,Power (L1 kW),Power (L2 kW)", A, B), SUM),
    "submeters": (table("Time,Chillers kWh,Lighting kWh", A, B), SUM),
    "submeters under a total": (
        table("Time,Chillers kW,Lighting kW,Total kW", B, C, [each + 40 for each in SUM]),
        [each + 40 for each in SUM],
    ),
    "submeters under a main": (
        table("Time,Lighting kW,Main kW,Pumps kW", C, [each + 40 for each in A], B),
        [each + 40 for each in A],
    ),
    "a total with any name": (table("Time,Kiln kW,Works kW,Office kW", A, SUM, B), SUM),
    "a total among meters": (
        [
            *table("Time,Meter,kWh", ["M1"] * 24, A),
            *table("", ["All"] * 24, SUM)[1:],
            *table("", ["M2"] * 24, B)[1:],
        ],
        SUM,
    ),
    "blocks by caption": ([*table("North wing\nTime,kWh", A), *table("\nSouth wing\nTime,kWh", B)], SUM),
    "blocks by direction": ([*table("Consumption\nTime,kWh", A), *table("\nGeneration\nTime,kWh", B)], LESS),
    "blocks and their total": (
        [*table("Feed 1\nTime,kWh", A), *table("Feed 2\nTime,kWh", B), *table("Total\nTime,kWh", SUM)],
        SUM,
    ),
    "a net register": (table("Time,Net meter kWh", totals(SWINGS)), SWINGS),
    "an unnamed net register": (table("Time,Mains (Wh)", [each * 1000 for each in totals(SWINGS)]), SWINGS),
    "failed reads at the end": (table("Time,Cumulative kWh", [*totals(A), 0, 0, 0]), A),
    "a change of meter": (
        table("Time,Register kWh", [*totals(A[:10]), *totals(A[11:], 910_000)]),
        [*A[:10], math.nan, *A[11:]],
    ),
    "a new meter, unnamed": (
        table("Time,kWh", [*totals(A[:10]), *totals(A[11:], 500)]),
        [*A[:10], math.nan, *A[11:]],
    ),
    "a net register that is changed": (
        table("Time,Net register kWh", [*totals(SWINGS[:10]), *totals(SWINGS[11:], 7_000)]),
        [*SWINGS[:10], math.nan, *SWINGS[11:]],
    ),
    "sunlight": (table("Time,Pyr 1 (W/m²),Plane W/sqm,Site meter kW", B, C, A), A),
    "sunlight as energy": (table("Time,Sun kWh/m2,Meter kWh", B, A), A),
    "with, in a name": (table("Time,Sensor w/ shield,Feeder kW", B, A), A),
    "hour 0 under its own date": (
        ["Date,Hour,kW", *(f"2026-07-14,{h},{a}" for h, a in zip(HOURS, A, strict=True))],
        A,
    ),
    "hour 0, newest first": (
        ["kWh;Hr;Day", *[f"{a};{h};7/{14 + (not h)}/2026" for h, a in zip(HOURS, A, strict=True)][::-1]],
        A,
    ),
    "hour ending 0": (
        ["Date,Hour ending,kW", *(f"7/{14 + (not h)}/2026,{h},{a}" for h, a in zip(HOURS, A, strict=True))],
        A,
    ),
    "a unit spelled out": (
        table("Readings in megawatt-hours, by hour\nTime,Plant", [a / 1000 for a in A]),
        A,
    ),
    "a unit per interval": (table("Wh per interval\n\nTime,Load", [a * 1000 for a in A]), A),
    "a unit in a footer": ([*table("Time,Main", [a * 1000 for a in A]), "", "Figures are average watts"], A),
    "a zone in a title": (table("Eastern Mills (Central Time)\nTime,kW", A, first="2026-07-13 23:00"), A),
    "a zone after a comma": (table("Hourly load, all times CT\nTime,kW", A, first="2026-07-13 23:00"), A),
    "a zone that is only a name": (table("Central Hudson\nPrinted 09:12 CDT\nTime,kW", A), A),
    "sparse units": (
        table(",Status,Alarm,Mode,Active power\nyyyy-mm-dd,,,,kW", ["Ok"] * 24, C, ["On"] * 24, A),
        A,
    ),
    "received is load": (table("Time,kWh Del,kWh Rec,Demand kW", [0] * 24, A, A), A),
}


@pytest.mark.parametrize("kind", TWINS)
def test_other_forms(tmp_path, kind):
    lines, wanted_kw = TWINS[kind]
    loads = loads_of(write(tmp_path, lines))
    assert (loads.start, loads.minutes) == (at("2026-07-14"), 60)
    np.testing.assert_allclose(loads.kw[0], wanted_kw, atol=0.002)


@pytest.mark.parametrize(
    ("sheets", "wanted_kw"),
    [
        ({"Received": ("Time,kW", B), "Usage": ("Time,kWh", A)}, LESS),
        ({"Delivered": ("Time,kWh", A), "Solar export": ("Time,Demand kW", B)}, LESS),
        ({"Meter 1": ("Time,kWh", A), "Meter 2": ("Time,kWh", B)}, SUM),
        (
            {"Meter 1": (f"Account,{ACCOUNT}\nTime,kWh", A), "Meter 2": (f"Account,{ACCOUNT}\nTime,kWh", B)},
            SUM,
        ),
        ({"East": ("Time,kWh", A), "Total": ("Time,kWh", SUM), "West": ("Time,kWh", B)}, SUM),
    ],
)
def test_sheets(tmp_path, sheets, wanted_kw):
    book = Workbook()
    for title, (header, values) in sheets.items():
        sheet = book.create_sheet(title)
        for line in table(header, values):
            sheet.append(line.split(","))
    book.save(tmp_path / "site.xlsx")
    assert loads_of(tmp_path / "site.xlsx").kw[0].tolist() == wanted_kw


def test_columns_of_other_accounts_are_not_taken_for_meters(tmp_path):
    with pytest.raises(FileError, match="several accounts"):
        loads_of(write(tmp_path, table("Time,1110001234 kW,2220001234 kW", A, B)))


def test_a_steady_load_is_no_running_total(tmp_path):
    steady = [5000 + a / 10 for a in A]
    assert loads_of(write(tmp_path, table("Time,kWh", steady))).kw[0].tolist() == steady


@pytest.mark.parametrize(("day", "minutes"), [("2026-03-08", 15), ("2026-11-01", 60), ("2026-11-01", 15)])
def test_a_running_total_crosses_a_clock_change(tmp_path, day, minutes):
    rows = intervals(day, f"{day} 06:00", minutes)
    moments = [rows[0].start, *(row.end for row in rows)]
    read_off = zip(moments, totals([row.kwh for row in rows]), strict=True)
    lines = ["Time,Cumulative kWh", *(f"{moment:%Y-%m-%d %H:%M},{total}" for moment, total in read_off)]
    np.testing.assert_allclose(loads_of(write(tmp_path, lines)).kw[0], [row.kw for row in rows], atol=0.01)


def test_rows_off_the_clock_need_their_length(tmp_path):
    path = write(tmp_path, table("Time,kW", A, first="2026-07-14 00:07", minutes=15))
    with pytest.raises(FileError, match=r"off the clock.*Give the interval length"):
        loads_of(path)
    loads = loads_of(path, minutes=15)
    assert (loads.start, loads.kw[0].tolist()) == (at("2026-07-14"), A)


CMEP_HEAD = f"MEPMD01,19970819,UTIL,{ACCOUNT},DESK,X,202607150600,M1,OK"


def test_cmep_with_implied_times_flags_a_constant_and_export(tmp_path):
    lines = [
        f"{CMEP_HEAD},E,KWH,10,00000100,3,202607140500,,1.5,,E,2,,N,0,H1F2",
        f"{CMEP_HEAD},E,GKWH,10,00000100,3,202607140500,,0.5,,,0,,,0",
        f"{CMEP_HEAD},E,KVARH,10,00000100,1,202607140500,,9",
        f"{CMEP_HEAD},G,THERM,1,00000100,1,202607140500,,9",
    ]
    loads = loads_of(write(tmp_path, lines))
    assert (loads.start, loads.kw[0, :2].tolist(), loads.estimated[0, :2].tolist()) == (
        at("2026-07-14"),
        [10, 20],
        [False, True],
    )
    assert np.isnan(loads.kw[0, 2])
    with pytest.raises(FileError, match=r"row 2: in this CMEP record, there are 1 reading of the 3"):
        loads_of(write(tmp_path, [lines[0], f"{CMEP_HEAD},E,KWH,1,00000100,3,202607140500,,1"]))


def edi(*loops):
    return [
        "ST|867|1",
        "BPT|00|R1|20261102|C1",
        f"REF|12|{ACCOUNT}",
        "PTD|SU",
        "QTY|QD|999|KH",
        *loops,
        "SE|9|1",
    ]


def edi_loop(head, *readings):
    return "\n".join([head, "REF|MT|KH060", *(f"QTY|{qty}|KH\nDTM|582|{end}" for qty, end in readings)])


def test_edi_867_over_midnight_and_the_repeated_hour(tmp_path):
    ends = ["20261031|2359|ED", "20261101|0100|ED", "20261101|0100|ES", "20261101|0200|ES"]
    lines = edi(edi_loop("PTD|BQ", *zip(["QD|5", "KA|6", "87|2", "QD|7"], ends, strict=True)))
    loads = loads_of(write(tmp_path, lines, "usage.edi"))
    assert (loads.start, loads.kw[0].tolist()) == (at("2026-10-31 23:00"), [5, 6, -2, 7])
    assert loads.estimated[0].tolist() == [False, True, False, False]
    with pytest.raises(FileError, match="cut short"):
        loads_of(write(tmp_path, lines[:-1]))


@pytest.mark.parametrize("has_total", [False, True])
def test_edi_867_meters_add_up_once(tmp_path, has_total):
    def loop(head, *values):
        return edi_loop(
            head, *((f"QD|{value}", f"20260114|0{hour}00|ED") for hour, value in enumerate(values, 1))
        )

    loops = [
        loop("PTD|PM\nREF|MG|M1", 1, 2),
        loop("PTD|PM\nREF|MG|M2", 10, 20),
        *[loop("PTD|BQ", 11, 22)] * has_total,
    ]
    loads = loads_of(write(tmp_path, edi(*loops)))
    assert (loads.start, loads.kw[0].tolist()) == (at("2026-01-14"), [11, 22])


def quality(*codes):
    return "".join(f"<ReadingQuality><quality>{code}</quality></ReadingQuality>" for code in codes)


@pytest.mark.parametrize(
    ("usual", "first", "count"),
    [
        ("", quality(10), 1),
        ("", quality(17, 8), 1),
        ("<defaultQuality>9</defaultQuality>", quality(19), 2),
        ("", "", 0),
    ],
)
def test_green_button_qualities_at_transmission_level(tmp_path, usual, first, count):
    feed = "\n".join(green_button(intervals("2026-07-14", "2026-07-14 03:00", 60), [{"flow": 1, "power": 0}]))
    feed = feed.replace("<ReadingType>", f"<ReadingType><commodity>26</commodity>{usual}")
    path = write(tmp_path, [feed.replace("<IntervalReading>", f"<IntervalReading>{first}", 1)], "feed.xml")
    assert read(path, account="1").channels[0].readings.estimated_count == count
