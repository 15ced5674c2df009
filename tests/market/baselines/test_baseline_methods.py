"""Each baseline method, on loads whose answers can be worked out in the head."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.base.errors import InputError
from derdesk.market.baselines.baseline import BaselineCalculator
from derdesk.market.baselines.history import event_hours, parse_hours, show_runs
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.baselines.selection import DaySelectionReason
from derdesk.market.clock import days_between
from tests.support.baselines import DAY, history_of, plain_baseline

WEDNESDAY = date(2026, 7, 15)
HOURS = list(range(14, 20))


def july(*days):
    return [date(2026, 7, day) for day in days]


def work_out(rules, site, method="3-day-types", day=WEDNESDAY, hours=HOURS, events=(), back=70):
    history = history_of(day - back * DAY, day + DAY, site)
    return BaselineCalculator(history, set(events), rules).baseline(
        BaselineMethod(method), event_hours(day, hours)
    )


def by_date(levels, otherwise=100):
    return lambda day, _: levels.get(day.day, otherwise) if day.month == 7 else otherwise


def reason(baseline, day):
    return next(review.reason for review in baseline.selection.reviews if review.day == day)


def test_a_weekday_averages_the_highest_four_of_five_hour_by_hour(rules):
    level = by_date({14: 110, 13: 90, 10: 120, 9: 130, 8: 140, 7: 999})
    found = work_out(rules, lambda day, hour: level(day, hour) + hour)
    assert found.days == july(8, 9, 10, 14)
    assert found.kw.tolist() == [125 + hour for hour in HOURS]
    outcomes = [reason(found, day) for day in july(13, 12, 7)]
    assert outcomes == [
        DaySelectionReason.LOWEST,
        DaySelectionReason.OTHER_TYPE,
        DaySelectionReason.NOT_NEEDED,
    ]


def test_a_tie_keeps_the_newer_days(rules):
    assert work_out(rules, lambda *_: 0.1).days == july(9, 10, 13, 14)


def test_event_days_and_days_missing_an_event_hour_are_skipped(rules):
    found = work_out(
        rules, lambda day, hour: None if (day.day, hour) in ((13, 16), (10, 3)) else 50, events=july(14)
    )
    assert found.days == july(7, 8, 9, 10)
    assert [reason(found, day) for day in july(14, 13)] == [
        DaySelectionReason.EVENT,
        DaySelectionReason.MISSING,
    ]


def test_the_low_usage_test_is_repeated_on_the_replacements(rules):
    # 18 passes while the idle day drags the mean down to 63.6, and fails once that day is replaced.
    found = work_out(rules, by_date({14: 0, 13: 18, 7: 100, 6: 200}))
    assert [reason(found, day) for day in july(14, 13)] == [DaySelectionReason.LOW_USAGE] * 2
    assert found.days == july(6, 8, 9, 10)


def test_a_holiday_counts_as_a_sunday(rules):
    sunday = work_out(rules, by_date({5: 10, 4: 30}, otherwise=20), day=date(2026, 7, 12))
    assert (sunday.days, sunday.kw[0]) == ([date(2026, 6, 28), date(2026, 7, 4)], 25)
    assert (
        reason(work_out(rules, by_date({}), day=date(2026, 7, 11)), date(2026, 7, 4))
        is DaySelectionReason.HOLIDAY
    )
    labor_day = work_out(rules, by_date({}), day=date(2026, 9, 7))
    assert labor_day.days == [date(2026, 8, 30), date(2026, 9, 6)]


def test_too_few_days_are_filled_up_with_the_highest_event_days(rules):
    found = work_out(rules, by_date({14: 10, 13: 70, 10: 60}), events=july(10, 13, 14), back=7)
    assert (found.days, found.kw[0]) == (july(8, 9, 10, 13), 82.5)
    assert reason(found, date(2026, 7, 13)) is DaySelectionReason.FILL_IN


def test_with_three_days_there_is_no_baseline(rules):
    found = work_out(rules, by_date({}), back=5)
    assert "needs 4 usable days" in found.problem and "has 3" in found.problem
    assert np.isnan(found.kw).all()


def test_the_search_stops_after_45_days(rules):
    recent = days_between(WEDNESDAY - 41 * DAY, WEDNESDAY)
    assert "has 3" in work_out(rules, lambda day, _: None if day in recent else 100).problem


@pytest.mark.parametrize("shift", [30, -90])
def test_the_adjustment_is_signed_and_reads_he10_to_he12(rules, shift):
    own = {9: 999, 10: 100 + shift - 6, 11: 100 + shift, 12: 100 + shift + 6, 13: 999}
    found = work_out(
        rules, lambda day, hour: own.get(hour, 5) if day == WEDNESDAY else 100, "3-day-types-saa"
    )
    assert (found.adjustment_kw, found.kw[0], found.actual_kw[0]) == (shift, 100 + shift, 5)


def test_an_early_event_is_adjusted_by_the_evening_before(rules):
    def site(day, hour):
        return 160 if (day, hour) == (date(2026, 7, 14), 24) else 100

    found = work_out(rules, site, "3-day-types-saa", hours=[3, 4])
    assert [hour.label for hour in found.reference_hours] == ["HE23", "HE24", "HE1"]
    assert found.adjustment_kw == 20
    assert found.days_read == (date(2026, 7, 7), WEDNESDAY)


def test_a_missing_adjustment_hour_is_never_taken_as_zero(rules):
    own = work_out(
        rules, lambda day, hour: None if (day, hour) == (WEDNESDAY, 11) else 100, "3-day-types-saa"
    )
    assert "lacks HE11 of 2026-07-15" in own.problem
    other = work_out(rules, lambda day, hour: None if (day.day, hour) == (14, 11) else 100, "3-day-types-saa")
    assert other.adjustment_kw == 0
    assert "2026-07-14" in other.notes[0]


def test_seven_day_types_takes_the_latest_three_of_the_same_weekday(rules):
    found = work_out(rules, by_date({8: 70, 1: 130}, otherwise=40), "7-day-types")
    assert (found.days, found.kw[0]) == ([date(2026, 6, 24), *july(1, 8)], 80)


def test_same_day_skips_an_hour_on_each_side(rules):
    found = work_out(rules, lambda _, hour: hour, "same-day")
    assert found.kw.tolist() == [(10 + 11 + 12 + 21 + 22) / 5] * 6


def test_match_day_ignores_the_event_and_the_hour_on_each_side(rules):
    def site(day, hour):
        if day in (WEDNESDAY, *july(2, 5, 11)):
            return day.day * 10 if 13 <= hour <= 20 else 50
        return 150 if 13 <= hour <= 20 else 51

    found = work_out(rules, site, "match-day")
    assert (found.days, found.kw[0]) == (july(2, 5, 11), 60)


def test_max_base_load_averages_every_candidates_lowest_hour(rules):
    found = work_out(
        rules, lambda day, hour: 60 + day.day if hour == 14 + day.day % 6 else 100, "max-base-load"
    )
    assert found.kw.tolist() == [60 + (14 + 13 + 10 + 9 + 8) / 5] * 6


def test_export_counts_as_no_load(rules):
    found = work_out(rules, lambda day, _: -40 if day == WEDNESDAY else 100)
    assert (found.kw[0], found.actual_kw[0]) == (100, 0)


def test_clock_change_days_are_skipped_but_can_have_events(rules):
    autumn = date(2026, 11, 1)
    assert (
        reason(work_out(rules, by_date({}), day=autumn + 7 * DAY), autumn) is DaySelectionReason.CLOCK_CHANGE
    )
    found = work_out(rules, lambda _, hour: hour, day=autumn, hours=[1, 2, 3])
    assert [hour.label for hour in found.hours] == ["HE1", "HE2", "HE2*", "HE3"]
    assert found.kw.tolist() == [1, 2, 2, 3]
    assert work_out(rules, lambda _, hour: hour, day=date(2026, 3, 8), hours=[2, 3, 4]).kw.tolist() == [2, 4]


@given(st.integers(0, 10**6), st.sampled_from(BaselineMethod), st.integers(0, 13), st.sampled_from([0, 0.02]))
def test_any_load_agrees_with_the_rules_written_out_plainly(rules, seed, method, days_on, gap_rate):
    random, day = np.random.default_rng(seed), date(2026, 7, 3) + days_on * DAY
    days = days_between(day - 62 * DAY, day)
    scale = dict(zip(days, random.choice([0.02, 1, 1, 1, 3], len(days)), strict=True))
    events = {d for d in days[:-1] if random.random() < seed % 10 / 10}
    first, second = (
        {(d, h): scale[d] * random.integers(50, 99) for d in days for h in range(1, 25)} for _ in "ab"
    )
    first = {key: kw for key, kw in first.items() if random.random() >= gap_rate}
    history = history_of(days[0], day, lambda *key: first.get(key), lambda *key: second[key])
    found = BaselineCalculator(history, events, rules).baseline(method, event_hours(day, HOURS))
    expected = plain_baseline(
        {key: kw + second[key] for key, kw in first.items()}, method, day, HOURS, events
    )
    assert (None if found.problem else found.kw.tolist()) == (expected and pytest.approx(expected))


@given(st.sets(st.integers(1, 24), min_size=1))
def test_hours_read_back_as_shown(hours):
    assert parse_hours(show_runs(hours)) == sorted(hours)


@pytest.mark.parametrize("text", ["", "19-14", "0-5", "14-25", "2pm", "14-", "14,,15", "-3"])
def test_bad_hours_are_refused(text):
    with pytest.raises(InputError, match="like 14-19"):
        parse_hours(text)
