"""The repeated hour and the skipped hour, in each of the ways that utilities write them."""

import pytest

from derdesk.base.errors import FileError
from tests.support.meter import at, kw_by_start, read, write

HALF_HOURS = [
    "00:30-04:00",
    "01:00-04:00",
    "01:30-04:00",
    "01:00-05:00",
    "01:30-05:00",
    "02:00-05:00",
    "02:30-05:00",
]


def read_day(tmp_path, day, rows, header="Time,kW", **options):
    plan = read(write(tmp_path, [header, *(f"{day} {row}" for row in rows.split())]), **options)
    return kw_by_start(plan.series[0].readings), plan


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        ("00:30,1 01:00,2 01:30,3 01:00,4 01:30,5 02:00,6 02:30,7", [1, 2, 3, 4, 5, 6, 7]),
        ("00:30,1 01:00,2 01:00,4 01:30,3 01:30,5 02:00,6 02:30,7", [1, 2, 3, 4, 5, 6, 7]),
        ("00:30,1 01:00,2 01:30,3 02:00,6 02:30,7 01:00,4 01:30,5", [1, 2, 3, 4, 5, 6, 7]),
        ("00:30,1 01:00,2 01:30,2 01:00,2 01:30,2 02:00,6 02:30,7", [1, 2, 2, 2, 2, 6, 7]),
        ("00:30,1 01:00,2 01:30,3 02:00,4 01:30,5 02:00,6 02:30,7", [1, 2, 3, 4, 5, 6, 7]),
        ("00:30,1 01:30,3 01:00,4 01:30,5 02:00,6 02:30,7", [1, None, 3, 4, 5, 6, 7]),
        ("00:30,1 01:00,2 01:30,3 02:00,6 02:30,7", [1, 2, 3, None, None, 6, 7]),
    ],
    ids=["twice", "interleaved", "at the end", "identical", "opening with 02:00", "with a gap", "once"],
)
def test_the_hour_that_repeats(tmp_path, rows, values):
    found, plan = read_day(tmp_path, "2026-11-01", rows)
    assert found == {
        at(f"2026-11-01T{clock}"): kw for clock, kw in zip(HALF_HOURS, values, strict=True) if kw
    }
    assert any("only once" in warning for warning in plan.warnings) == (values[3] is None)


def test_two_overlapping_downloads_do_not_invent_a_second_pass(tmp_path):
    day = "00:00,9 00:30,1 01:00,2 01:30,3 02:00,6 02:30,7 "
    found, _ = read_day(tmp_path, "2026-11-01", day * 2)
    assert list(found.values()) == [9, 1, 2, 3, 6, 7]


@pytest.mark.parametrize(
    ("rows", "values", "warning"),
    [
        ("00:00,1 01:00,2 03:00,3 04:00,4", [1, 2, 3, 4], None),
        ("00:00,1 01:00,2 02:00, 03:00,3 04:00,4", [1, 2, 3, 4], None),
        ("00:00,1 01:00,2 02:00,0 03:00,3 04:00,4", [1, 2, 3, 4], None),
        ("00:00,1 01:00,2 02:00,3 04:00,4 05:00,", [1, 2, 3, 4], "an hour later"),
        ("00:00,1 01:00,2 02:00,0.5 03:00,3 04:00,4", [1, 2, 3.5, 4], "holds energy"),
    ],
    ids=["left out", "blank", "zero", "in place of 03:00", "holding energy"],
)
def test_the_hour_that_is_skipped(tmp_path, rows, values, warning):
    found, plan = read_day(tmp_path, "2026-03-08", rows)
    assert found == {at(f"2026-03-08 0{hour}:00"): kw for hour, kw in zip((0, 1, 3, 4), values, strict=True)}
    assert [warning in text for text in plan.warnings] == [True] * bool(warning)


def test_standard_time_all_year_is_asked_about(tmp_path):
    found, plan = read_day(tmp_path, "2026-07-15", "10:00,1 11:00,2", "Time (EST),kW")
    assert (list(found), list(plan.questions)) == ([at("2026-07-15 11:00"), at("2026-07-15 12:00")], ["zone"])
    found, plan = read_day(
        tmp_path, "2026-07-15", "10:00,1 11:00,2", "Time (EST),kW", zone="America/New_York"
    )
    assert (next(iter(found)), plan.questions) == (at("2026-07-15 10:00"), {})


def test_a_25th_hour_on_an_ordinary_day_is_refused(tmp_path):
    path = write(tmp_path, ["Date,HE,kW", *(f"2026-07-15,{hour},5" for hour in range(1, 26))])
    with pytest.raises(FileError, match="row 26: it has a 25th hour"):
        read(path)
