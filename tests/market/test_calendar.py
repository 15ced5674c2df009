import csv
from datetime import date

import pytest

from derdesk.market.calendar import add_business_days, deadline, is_business_day, is_nerc_holiday
from derdesk.market.clock import days_between
from tests.support.files import shared


def test_the_holidays_are_those_pjm_published(rules):
    with shared("data/rules/pjm_holidays_2025_2026.csv").open(encoding="utf-8") as file:
        published = {
            date.fromisoformat(row["date"]): row["also_nerc_holiday"] == "1" for row in csv.DictReader(file)
        }
    days = days_between(date(2025, 1, 1), date(2026, 12, 31))
    closed = [day for day in days if day.weekday() < 5 and not is_business_day(day, rules)]
    assert closed == [day for day in published if day.weekday() < 5]
    assert [day for day in days if is_nerc_holiday(day, rules)] == [
        day for day, nerc in published.items() if nerc
    ]


def test_a_sunday_holiday_moves_to_monday_and_a_saturday_one_stays(rules):
    assert is_nerc_holiday(date(2027, 7, 5), rules)
    assert is_business_day(date(2026, 7, 3), rules)


@pytest.mark.parametrize(
    ("day", "due"),
    [("2026-07-15", "2026-07-17"), ("2026-07-18", "2026-07-21"), ("2026-11-25", "2026-12-01")],
)
def test_two_business_days_later(rules, day, due):
    assert add_business_days(date.fromisoformat(day), 2, rules) == date.fromisoformat(due)


def test_a_deadline_is_the_last_second_of_its_day():
    assert deadline(date(2026, 11, 1)).isoformat() == "2026-11-02T04:59:59+00:00"
