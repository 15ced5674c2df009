from datetime import date

import pytest

from derdesk.base.errors import FileError
from derdesk.desk.offers.availability_sources import import_forecast
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.overrides.reports import override_rows
from derdesk.desk.overrides.schedules import apply_schedule, read_schedule
from derdesk.files.hourly_tables import is_day_order_ambiguous
from tests.support.offers import TOMORROW, eco_max, saved

HEADER = "Aggregation,DER,Date,HE,Max kW\n"


@pytest.fixture
def load(portfolio, tmp_path):
    def import_text(text, encoding="utf-8"):
        (path := tmp_path / "limits.csv").write_text(text, encoding=encoding)
        apply_schedule(portfolio, schedule := read_schedule(portfolio, path))
        return schedule

    return import_text


def test_neighbouring_hours_join_and_a_second_import_changes_nothing(portfolio, load):
    build_offers(portfolio, TOMORROW)
    text = (
        HEADER
        + "DERA 1,DER1,7/16/2026,15,250\nDERA 1,DER1,7/16/2026,16,250\n"
        + "DERA 1,,7/16/2026,17,0\nDERA 1,,7/16/2026,18,\n"
    )
    assert len(load(text).added) == 2
    assert eco_max(portfolio)[13:18] == [4.0, 3.2, 3.2, 0, 4.0]
    again = load(text)
    assert (again.added, again.replaced, again.unchanged) == ([], [], 2)
    assert again.warnings == ["No limit was set for 1 blank figure."]


def test_a_corrected_schedule_replaces_the_hours_it_restates(portfolio, load):
    build_offers(portfolio, TOMORROW)
    load(HEADER + "DERA 1,,2026-07-16,9,1000\nDERA 1,,2026-07-16,15,1000\n")
    load(HEADER + "DERA 1,,2026-07-16,15,2500\n")
    assert (eco_max(portfolio)[8], eco_max(portfolio)[14]) == (1.0, 2.5)


def test_a_european_excel_file_in_mw_with_start_and_end(portfolio, load):
    build_offers(portfolio, TOMORROW)
    text = "PECO limits\n\nAccount;From;To;Limit (MW);Reason\n"
    text += "1;16.07.2026 14:20;16.07.2026 16:00;0,25;Load shed\n"
    load(text, "utf-16")
    assert eco_max(portfolio)[13:17] == [4.0, 3.2, 3.2, 4.0]


def test_the_repeated_hour(portfolio, load):
    autumn = date(2026, 11, 1)
    build_offers(portfolio, autumn)
    schedule = load(
        HEADER + "DERA 1,,2026-11-01,2,1000\nDERA 1,,2026-11-01,2,2000\nDERA 2,,2026-11-01,2,500\n"
    )
    assert eco_max(portfolio, day=autumn)[:4] == [4.0, 1.0, 2.0, 4.0]
    assert eco_max(portfolio, "DERA 2", autumn)[:4] == [1.0, 0.5, 0.5, 1.0]
    assert schedule.warnings == ["Row 4 was used for both HE2s of 2026-11-01."]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("DERA 9,,2026-07-16,15,250", "no aggregation 'DERA 9'"),
        ("DERA 1,DER5,2026-07-16,15,250", "no DER in DERA 1 matches 'DER5'"),
        ("DERA 1,,2026-07-16,0,250", "not an hour ending"),
        ("DERA 1,,2026-07-16,15,-5", "-5 kW is not from 0"),
        ("DERA 1,,,15,5", "no usable date"),
        (",,2026-07-16,15,250", "names no aggregation"),
    ],
)
def test_a_bad_row_is_named_and_nothing_is_saved(portfolio, load, row, cause):
    with pytest.raises(FileError, match=f"limits.csv, row 3: .*{cause}"):
        load(f"{HEADER}DERA 1,,2026-07-16,14,250\n{row}\n")
    assert override_rows(portfolio) == []


@pytest.mark.parametrize(
    ("headers", "times", "limited"),
    [
        ("Date,Start,End", "7/16/2026,2:20 PM,16:00", [15, 16]),
        ("Date,From,To", "7/16/2026,22:00,24:00", [23, 24]),
        ("Date,From,To", "7/16/2026,22:00,12:00 AM", [23, 24]),
        ("Date,Start time,End time", "7/15/2026,22:00,02:00", [1, 2]),
        ("Start date,Start time,End date,End time", "7/14/2026,22:00,7/16/2026,03:00", [1, 2, 3]),
        ("Date,Time", "7/16/2026,14:00", [15]),
        ("Date,HE", "7/16/2026,HE15-HE18", [15, 16, 17, 18]),
        ("Start", "7/16/2026", range(1, 25)),
        ("Start,End", "7/16/2026,7/16/2026", range(1, 25)),
    ],
)
def test_the_ways_that_utilities_write_a_span(portfolio, load, headers, times, limited):
    build_offers(portfolio, TOMORROW)
    load(f"Aggregation,{headers},Export limit (kW)\nDERA 1,{times},1000\n")
    assert eco_max(portfolio) == [1.0 if hour in limited else 4.0 for hour in range(1, 25)]


@pytest.mark.parametrize(
    ("headers", "times", "cause"),
    [
        ("Start,End", "7/16/2026,7/18/2026", "row 2: .*whether the last day is included"),
        ("Date,Start,End", "7/16/2026,14:00,14:00", "row 2: .*not after the start"),
        ("Date,Start,End", "7/16/2026,14:00,", "row 2: .*no time"),
        ("Date,Start,End", ",14:00,15:00", "row 2: .*no usable date"),
        ("Date,Start,End", "3/14/2027,02:30,04:00", "row 2: .*clocks skip"),
        ("Date,HE", "7/16/2026,18-15", "row 2: .*not an hour ending"),
        ("Start date,End date,HE", "7/16/2026,7/18/2026,15", "both an end date and hours"),
        ("Start date,End date,Time", "7/16/2026,7/18/2026,15:00", "no end time"),
    ],
)
def test_a_doubtful_span_is_refused(load, headers, times, cause):
    with pytest.raises(FileError, match=cause):
        load(f"Aggregation,{headers},Max kW\nDERA 1,{times},1000\n")


def test_times_of_day_do_not_hide_a_doubtful_date(tmp_path):
    (path := tmp_path / "limits.csv").write_text("DER,Date,Start,End\nDER1,7/8/2026,14:00,16:00\n", "utf-8")
    assert is_day_order_ambiguous(path)


def across(figures, form="{}", separator=","):
    """A cell for each of 24 hours, from a mapping by hour ending."""
    return separator.join(form.format(figures.get(hour, "")) for hour in range(1, 25))


NUMBERED = {hour: hour for hour in range(1, 25)}
HOURS = across(NUMBERED, "HE{}")


@pytest.mark.parametrize(
    "text",
    [
        f"DER,Date,Unit,{HOURS}\nDER1,7/16/2026,kW,{across({15: 250, 16: 250})}\n",
        f"DER,Date,{across(NUMBERED, 'HE {:02} (MW)')}\nDER1,7/16/2026,{across({15: 0.25, 16: 0.25})}\n",
        f"Limits in kW, 15 min notice\n\nDER,Date,{across(NUMBERED)}\n"
        f"DER1,2026-07-16,{across({15: 250, 16: 250})}\n",
        f"DER;Date;Type;{across(NUMBERED, '{}:00', ';')}\n"
        f"DER1;16.07.2026;Max MW;{across({15: '0,25', 16: '0,25'}, separator=';')}\n",
    ],
)
def test_hours_across(portfolio, load, text):
    build_offers(portfolio, TOMORROW)
    assert [(each.max_kw, each.min_kw) for each in load(text).added] == [(250, 0)]
    assert eco_max(portfolio)[13:17] == [4.0, 3.2, 3.2, 4.0]


def test_a_cap_and_a_floor_across_the_autumn_day(portfolio, load):
    build_offers(portfolio, autumn := date(2026, 11, 1))
    load(
        f"Aggregation,Date,Limit,{HOURS},HE2*\nDERA 1,2026-11-01,Max MW,{across({2: 1.125, 24: 0})},2\n"
        f"DERA 1,2026-11-01,Min MW,{across({2: 0.5})},\nDERA 1,2026-11-02,Max MW,{across({})},0\n"
    )
    hours = saved(portfolio, day=autumn).hours
    assert [(hour.eco_min_mw, hour.eco_max_mw) for hour in hours[:4]] == [(0, 4), (0.5, 1.1), (0, 2), (0, 4)]
    assert [hour.eco_max_mw for hour in hours[23:]] == [4, 0] and len(override_rows(portfolio)) == 3


def test_a_forecast_across_the_spring_day(portfolio, tmp_path):
    text = f"DER,Date,Unit,{HOURS}\nDER1,2027-03-14,kW,{across({2: 100, 3: 200, 4: 300})}\n"
    (path := tmp_path / "forecast.csv").write_text(text, encoding="utf-8")
    assert "Row 2: HE3 was left out, as 2027-03-14 has none." in import_forecast(portfolio, path).warnings
    build_offers(portfolio, spring := date(2027, 3, 14))
    assert eco_max(portfolio, day=spring)[:4] == [4.0, 3.1, 3.3, 4.0]


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        (f"DER,Date,{HOURS}", f"DER1,2026-07-16,{across({1: 5})}", "row 2: .*kW or MW"),
        (f"DER,Unit,{HOURS}", f"DER1,kW,{across({1: 5})}", "which day"),
        (f"DER,Date,Unit,{HOURS}", f"DER1,2026-07-16,kW,{across({9: 'lots'})}", "row 2: under HE9"),
        (f"DER,Date,Unit,{HOURS}", f"DER1,2026-07-16,kW,{across({9: -5})}", "row 2: .*-5 kW"),
        (f"DER,Date,Unit,{HOURS},HE25", f"DER1,2026-11-01,kW,{across({})},5", "repeated hour or the last"),
        (
            f"DER,Date,Unit,{across({h: h - 1 for h in NUMBERED})}",
            f"DER1,2026-07-16,kW,{across({})}",
            "1 to 24",
        ),
    ],
)
def test_doubtful_hours_across_are_refused(load, header, row, cause):
    with pytest.raises(FileError, match=cause):
        load(f"{header}\n{row}\n")
