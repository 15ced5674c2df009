from datetime import date

import pytest

from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.baselines.rrmse import RrmseVerdict, compare_methods
from tests.support.baselines import DAY, history_of

LAST = date(2026, 7, 14)


def scores(rules, site, days=130, events=()):
    accuracy = compare_methods(history_of(LAST - days * DAY, LAST, site), set(events), LAST, rules)
    return accuracy, {score.method: score for score in accuracy.scores}


@pytest.mark.parametrize(("around_kw", "verdict"), [(120, RrmseVerdict.PASS), (120.1, RrmseVerdict.FAIL)])
def test_twenty_percent_passes_and_no_more(rules, around_kw, verdict):
    _, found = scores(rules, lambda _, hour: 100 if 14 <= hour <= 19 else around_kw)
    same_day = found[BaselineMethod.SAME_DAY]
    assert (same_day.rrmse, same_day.bias) == pytest.approx((around_kw / 100 - 1,) * 2)
    assert (same_day.verdict, same_day.days) == (verdict, 60)


def test_a_weekly_pattern_recommends_seven_day_types(rules):
    def site(day, hour):
        is_holiday = day in (date(2026, 5, 25), date(2026, 7, 4))
        return 100 + 40 * (6 if is_holiday else day.weekday()) * (14 <= hour <= 19)

    accuracy, found = scores(rules, site)
    assert accuracy.recommended is BaselineMethod.SEVEN_DAY
    assert (found[BaselineMethod.SEVEN_DAY].rrmse, found[BaselineMethod.THREE_DAY].verdict) == (
        0,
        RrmseVerdict.FAIL,
    )


def test_event_days_and_gaps_are_not_tested(rules):
    accuracy, _ = scores(rules, lambda day, _: None if day == LAST - DAY else 100, events=[LAST])
    assert (accuracy.test_days[0], accuracy.test_days[-1]) == (LAST - 61 * DAY, LAST - 2 * DAY)


@pytest.mark.parametrize(("days", "kw"), [(20, 100), (130, 0), (130, None)])
def test_little_data_or_no_load_gives_no_verdict(rules, days, kw):
    accuracy, found = scores(rules, lambda *_: kw, days)
    assert {score.verdict for score in found.values()} == {RrmseVerdict.INSUFFICIENT_DATA}
    assert accuracy.recommended is None
