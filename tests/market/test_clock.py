from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.base.errors import InputError
from derdesk.market.clock import (
    DeliveryYear,
    hour_at,
    operating_day,
    operating_hours,
    parse_day,
    parse_instant,
    show_time,
)


def test_the_spring_day_skips_hour_three():
    assert [hour.hour_ending for hour in operating_hours(date(2026, 3, 8))] == [1, 2, *range(4, 25)]


def test_the_autumn_day_repeats_hour_two():
    hours = operating_hours(date(2026, 11, 1))
    assert [hour.label for hour in hours[:4]] == ["HE1", "HE2", "HE2*", "HE3"]
    assert len(hours) == 25
    assert [show_time(hour.start) for hour in hours[1:4]] == ["01:00 EDT", "01:00 EST", "02:00"]


@given(st.datetimes(datetime(2000, 1, 1), datetime(2100, 1, 1), timezones=st.just(UTC)))
def test_every_instant_lies_in_one_hour_of_its_day(instant):
    holding = [hour for hour in operating_hours(operating_day(instant)) if hour.start <= instant < hour.end]
    assert holding == [hour_at(instant)]


@pytest.mark.parametrize(
    ("typed", "utc"),
    [
        ("2026-07-15T14:20", "2026-07-15T18:20"),
        ("2026-01-15 9:05:30", "2026-01-15T14:05:30"),
        ("07/15/2026 14:20", "2026-07-15T18:20"),
        ("7/15/2026 2:20 pm", "2026-07-15T18:20"),
        ("7/15/2026 12:20AM", "2026-07-15T04:20"),
        ("2026-07-15", "2026-07-15T04:00"),
        ("2026-07-15T24:00", "2026-07-16T04:00"),
        ("2026-07-15t14:20z", "2026-07-15T14:20"),
        ("2026-11-01T01:30-05:00", "2026-11-01T06:30"),
    ],
)
def test_typed_times_are_ept_unless_they_say_otherwise(typed, utc):
    assert parse_instant(typed) == datetime.fromisoformat(utc).replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("typed", "why"),
    [
        ("2026-11-01T01:30", "happens twice"),
        ("2026-03-08T02:30", "does not exist"),
        ("2026-07-15T25:00", "not a time"),
        ("2026-07-15 14:20 PM", "not a time"),
        ("2026-07-15 14.5", "not a time"),
        ("0001-01-01T00:00", "not a time"),
        ("14:20", "not a time"),
        ("", "not a time"),
    ],
)
def test_doubtful_times_are_refused(typed, why):
    with pytest.raises(InputError, match=why):
        parse_instant(typed)


@given(st.text("0123456789/-:T +Z.", max_size=26))
def test_any_text_is_a_time_or_a_refusal(typed):
    try:
        assert parse_instant(typed).utcoffset() == timedelta(0)
    except InputError as refusal:
        assert str(refusal).endswith(".")


def test_slashes_are_month_first_unless_asked():
    assert parse_day("03/04/2026") == date(2026, 3, 4)
    assert parse_day("03/04/2026", day_first=True) == date(2026, 4, 3)


def test_a_delivery_year_runs_from_june():
    year = DeliveryYear.parse("2027/28")
    assert DeliveryYear.of(date(2027, 6, 1)) == DeliveryYear.of(date(2028, 5, 31)) == year
    assert (str(year), year.days) == ("2027/28", 366)
    with pytest.raises(InputError):
        DeliveryYear.parse("2027/29")
