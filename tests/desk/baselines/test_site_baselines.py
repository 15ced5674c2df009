from datetime import date, time

from derdesk.desk.baselines.studies import aggregation_baseline, baseline_kw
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
