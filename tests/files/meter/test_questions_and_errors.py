"""What cannot be known from the file is asked, and what is wrong with it is refused by row."""

import zipfile

import pytest

from derdesk.base.errors import FileError, InputError
from derdesk.files.tables import source
from derdesk.market.readings import CONFLICTING
from tests.support.meter import at, kw_by_start, read, write

GOOD = [f"2026-07-15 10:{minute:02},{minute + 1}" for minute in range(0, 60, 5)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2026-07-15 10:30,lots", "'lots' is not a usable number"),
        ("2026-07-15 10:30,inf", "'inf' is not a usable number"),
        ("2026-07-15 10:30,1e400", "'1e400' is not a usable number"),
        ("2026-07-15 10:30,9e12", "more than any meter"),
        ("2026-07-15 10:30,1,234", "more cells than there are headers"),
        ("2026-02-30 10:30,7", "'2026-02-30 10:30' is not a date"),
        ("1826-07-15 10:30,7", "between 1990 and 2199"),
        ("2026-07-15 25:30,7", "is not a date"),
        ("soon,7", "'soon' is not a date"),
        (",7", "a value but no date"),
        ("2026-07-15 10:32,7", "10:32 does not fit"),
        ('"2026-07-15 10:30,7', "quotation mark"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, cause):
    with pytest.raises(FileError, match=f"meter.csv, row 8: .*{cause}"):
        read(write(tmp_path, ["Time,kW", *GOOD[:6], row, *GOOD[7:]]))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([""], "it is empty"),
        (["Time,kW"], "no rows with a date"),
        (["Date,kWh", "2026-07-14,30", "2026-07-15,31"], "daily or monthly totals"),
        (["Time,Therms", *GOOD], "no column of power or energy"),
        (["Time,kW", GOOD[0]], "single reading"),
        (["Time,kW", *(f"2026-07-15 10:00:{second}0,1" for second in range(6))], "10 seconds apart"),
        (["Time,kW", *GOOD, *(row + "0" for row in GOOD)], "nothing tells them apart"),
        (["Time,kW", "13/07/2026 10:00,1", "07/14/2026 10:00,1"], "different orders"),
        (["Account,Time,kW", *(f"1.23457E+11,{row}" for row in GOOD)], "rounded the number"),
        (['<!DOCTYPE feed [<!ENTITY a "b">]>', "<feed>&a;</feed>"], "document type"),
        (["Time,A kW,Time,B kW", *(f"{row},{row.replace('10:', '11:')}" for row in GOOD)], "side by side"),
        (["<feed><entry>"], "not well-formed"),
        (["%PDF-1.7"], "PDF"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, lines, cause):
    with pytest.raises(FileError, match=cause):
        read(write(tmp_path, lines))


def test_either_order_of_day_and_month_is_asked(tmp_path):
    path = write(tmp_path, ["Time,kW", "03/04/2026 10:00,1", "03/04/2026 11:00,2"])
    assumed, told = read(path), read(path, day_first=True)
    assert (list(assumed.questions), assumed.series[0].readings.first_s) == (
        ["day_first"],
        at("2026-03-04 10:00").timestamp(),
    )
    assert (told.questions, told.series[0].readings.first_s) == ({}, at("2026-04-03 10:00").timestamp())


def test_no_unit_stops_an_import_until_one_is_given(tmp_path):
    path = write(tmp_path, ["Time,Usage", *GOOD])
    with pytest.raises(InputError, match="names no unit"):
        read(path, account="1").refuse_unless_ready()
    assert read(path, unit="kW").series[0].readings.kw[0] == 1
    assert read(path, unit="kWh").series[0].readings.kw[0] == 12


def test_the_files_own_unit_beats_the_one_given(tmp_path):
    plan = read(write(tmp_path, ["Time,MW", *GOOD]), unit="kW")
    assert (plan.series[0].readings.kw[0], "The file says MW" in plan.warnings[0]) == (1000, True)


def test_a_mark_that_could_be_either_is_asked(tmp_path):
    path = write(tmp_path, ["Time;kW", "2026-07-15 10:00;1,234", "2026-07-15 11:00;2,345"])
    assert (list(read(path).questions), read(path).series[0].readings.kw[0]) == (["decimal_comma"], 1.234)
    assert read(path, decimal_comma=False).series[0].readings.kw[0] == 1234


def test_a_gap_is_never_a_zero(tmp_path):
    rows = ["10:00,1,", "10:15,,", "10:30,N/A,", "10:45,0,Missing", "11:00,0,", "11:30,2,"]
    readings = (
        read(write(tmp_path, ["Time,kW,Status", *(f"2026-07-15 {row}" for row in rows)])).series[0].readings
    )
    assert (readings.kw.tolist(), readings.missing) == ([1, 0, 2], 4)


def test_conflicting_duplicates_are_said_and_marked(tmp_path):
    plan = read(write(tmp_path, ["Time,kW", *GOOD, GOOD[0], "2026-07-15 10:05,99"]))
    readings = plan.series[0].readings
    assert (kw_by_start(readings)[at("2026-07-15 10:05")], len(readings)) == (99, 12)
    assert readings.quality[:3].tolist() == [0, CONFLICTING, 0]
    assert "Conflicting duplicates for 1 interval" in plan.warnings[0]


def test_footers_are_left_out(tmp_path):
    plan = read(
        write(tmp_path, ["Time,kW", *GOOD, "", "Total,342", "Average,28.5", "Printed on 07/16/2026 08:00"])
    )
    assert (len(plan.series[0].readings), plan.warnings) == (12, [])


def test_a_zip_that_unpacks_too_far_is_refused_unread(tmp_path):
    with (
        zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("big.csv", "w") as member,
    ):
        for _ in range(source.MAX_UNPACKED_BYTES // source.MB + 1):
            member.write(bytes(source.MB))
    with pytest.raises(FileError, match="unpacks to 251 MB, and the limit is 250 MB"):
        read(tmp_path / "bomb.zip")


def test_the_limits_on_size_and_rows(tmp_path, monkeypatch):
    path = write(tmp_path, ["Time,kW", *GOOD])
    monkeypatch.setattr(source, "MAX_ROWS", 10)
    with pytest.raises(FileError, match="more than 10 rows"):
        read(path)
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 10)
    with pytest.raises(FileError, match="the limit for such a file"):
        read(path)


@pytest.mark.parametrize(
    "title", ["Peak demand: 412 kW", "kW and kWh report", "Data Export", "Received 07/16/2026"]
)
def test_a_title_is_not_taken_for_a_unit_or_a_direction(tmp_path, title):
    plan = read(write(tmp_path, [title, "Time,Usage", *GOOD]))
    assert (list(plan.questions), plan.series[0].use) == (["unit"], "net")


def test_titles_tell_blocks_of_import_and_export_apart(tmp_path):
    plan = read(
        write(tmp_path, [line for title in ("Import", "Export") for line in (title, "Time,kW", *GOOD)])
    )
    assert [each.use for each in plan.series] == ["import", "export"]
