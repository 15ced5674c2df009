from dataclasses import replace
from datetime import date, time

from derdesk.desk.baselines.studies import aggregation_accuracy, aggregation_baseline, baseline_kw
from derdesk.desk.portfolio.edits import save_record
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.settlement import terms
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.clock import at_ept
from tests.support import settlement as given
from tests.support.settlement import JULY, MILL, YESTERDAY

TODAY = date(2026, 7, 15)


def test_dispatches_awards_and_marks_make_event_days(portfolio):
    given.reduce_valley(portfolio)
    valley = aggregation(portfolio, "Valley Flex")
    given.award(portfolio, valley, date(2026, 7, 13), {15: 1.0})
    given.award(portfolio, valley, date(2026, 7, 9), {15: 0.0})
    terms.mark_event_day(portfolio, valley, date(2026, 7, 10))
    study = aggregation_baseline(portfolio, valley, TODAY, [15], BaselineMethod.THREE_DAY)
    assert [day.day for day in study.baseline.days] == [6, 7, 8, 9]


def test_a_site_has_a_provisional_baseline_until_the_days_readings_are_in(portfolio):
    given.meter(portfolio, MILL, JULY, YESTERDAY, 4000)
    strict = baseline_kw(portfolio, MILL, TODAY, [15])
    assert strict.kw is None and "lacks HE11, HE12 and HE13" in strict.reason
    assert baseline_kw(portfolio, MILL, TODAY, [15], provisional=True).kw == {at_ept(TODAY, time(14)): 4000}
    assert baseline_kw(portfolio, "unknown", TODAY, [15], provisional=True).kw is None


def test_methods_are_compared_before_the_term_starts(portfolio):
    for der in aggregation(portfolio, "Valley Flex").ders:
        save_record(portfolio, replace(der, start_date=date(2026, 9, 1), end_date=None), effective=date.min)
    given.meter(portfolio, MILL, date(2026, 3, 15), YESTERDAY, 4000)
    given.meter(portfolio, given.COLD_STORE, date(2026, 3, 15), YESTERDAY, 1000)
    valley = aggregation(portfolio, "Valley Flex")
    assert aggregation_baseline(portfolio, valley, YESTERDAY, [15]).hours[0].baseline_kw == 5000
    assert {score.rrmse for score in aggregation_accuracy(portfolio, valley, YESTERDAY).accuracy.scores} == {
        0
    }
