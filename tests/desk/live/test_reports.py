"""Scan rate, telemetry against meter, and regulation scores, from stored history."""

import numpy as np
import pytest

from derdesk.base.errors import InputError
from derdesk.desk.live import regulation
from derdesk.desk.live.regulation import store_scores
from derdesk.desk.live.reports import accuracy_report, scan_report
from derdesk.desk.live.tasks import live_tasks
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.queries.regulation import hourly_scores, rolling_score, scored_hours
from derdesk.market.clock import DAY, HOUR
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.readings import Loads
from derdesk.market.telemetry.samples import SeriesKind
from derdesk.store.telemetry import history
from tests.support.live import COLD_STORE, MILL, START, add_batteries, store_series

EARLIER = START - 3 * HOUR
SQUARE_KW = np.where(np.arange(420) // 15 % 2, 500, -500)


def test_scan_rate_names_the_site_that_is_too_slow(portfolio):
    store_series(portfolio, SeriesKind.SITE, MILL, EARLIER, 30, [1] * 360)
    store_series(portfolio, SeriesKind.SITE, COLD_STORE, EARLIER, 120, [1] * 90)
    rows = {row.aggregation: row for row in scan_report(portfolio, START - DAY, START)}
    flex = rows["Valley Flex"]
    assert (flex.verdict, flex.required_s, flex.slowest_s, flex.too_slow) == ("fail", 60, 120, ["Cold Store"])
    assert (flex.since, rows["DERA 1"].verdict) == (EARLIER, "not_required")
    store_series(portfolio, SeriesKind.SITE, COLD_STORE, EARLIER + HOUR / 60, 120, [1] * 90)
    assert scan_report(portfolio, START - DAY, START, "Valley Flex")[0].verdict == "pass"
    assert scan_report(portfolio, START + DAY, START + 2 * DAY, "Valley Flex")[0].verdict == "no_data"


def test_an_outage_at_the_start_of_the_period_counts_against_the_scan_rate(portfolio):
    for account in (MILL, COLD_STORE):
        store_series(portfolio, SeriesKind.SITE, account, START - HOUR, 60, [1] * 60)
    store_series(portfolio, SeriesKind.SUPPLY, aggregation(portfolio, "Valley Flex").id, START - DAY, 60, [1])
    (row,) = scan_report(portfolio, EARLIER, START, "Valley Flex")
    assert (row.verdict, row.typical_s) == ("fail", 180)


@pytest.mark.parametrize(("told_kw", "verdict", "worst"), [(4100, "pass", 0.02), (4150, "fail", 0.03)])
def test_telemetry_must_be_within_two_percent_of_the_meter(portfolio, told_kw, verdict, worst):
    store_loads(portfolio, Loads.measured([MILL, COLD_STORE], EARLIER, 60, [[4000] * 3, [1000] * 3]), "Meter")
    store_series(portfolio, SeriesKind.SITE, MILL, EARLIER, 60, [4000] * 60 + [told_kw] * 60 + [9] * 10)
    store_series(portfolio, SeriesKind.SITE, COLD_STORE, EARLIER, 60, [1000] * 120)
    (row,) = accuracy_report(portfolio, START - DAY, START, "Valley Flex")
    assert (row.verdict, row.intervals, row.worst_at) == (verdict, 2, EARLIER + HOUR)
    assert row.worst_error == pytest.approx(worst)


def test_no_data_is_not_a_pass_and_a_reversed_period_is_refused(portfolio):
    assert {row.verdict for row in accuracy_report(portfolio, EARLIER, START)} == {"no_data"}
    for report in (scan_report, accuracy_report):
        with pytest.raises(InputError, match="must end after"):
            report(portfolio, START, EARLIER)


def regulate(desk, name, response_kw):
    key = aggregation(desk, name).id
    store_series(desk, SeriesKind.REGULATION, key, EARLIER, 10, SQUARE_KW[:360])
    store_series(desk, SeriesKind.BASEPOINT, key, EARLIER, 10, [200] * 420)
    store_series(desk, SeriesKind.RESPONSE, key, EARLIER, 10, 200 + response_kw)
    save_awards(
        desk,
        [Award(aggregation_id=key, product=AwardProduct.REGULATION, day_ahead=False, start=EARLIER, mw=0.5)],
    )
    return key


def test_a_score_is_measured_from_the_basepoint_and_outlives_its_samples(desk):
    add_batteries(desk, "North")
    key = regulate(desk, "North", 0.3 * SQUARE_KW)
    (hour,) = scored_hours(desk, key, EARLIER, START)
    assert (hour.own.composite, hour.counted) == pytest.approx(((1 + 1 + 0.3) / 3, 0.3))
    assert hour.rules["regulation.formula"] == "precision"
    store_scores(desk)
    history.compact(desk.db)
    history.prune(desk.db, 2**50)
    assert hourly_scores(desk, key, EARLIER, START) == {EARLIER: pytest.approx(0.3)}
    assert rolling_score(desk, key) == pytest.approx(0.3)
    assert "North may be disqualified from regulation" in [task.title for task in live_tasks(desk)]


def test_a_performance_group_is_scored_as_one(desk):
    add_batteries(desk, "North", "South", "West")
    north, _ = regulate(desk, "North", 0.5 * SQUARE_KW), regulate(desk, "South", 1.5 * SQUARE_KW)
    regulation.save_performance_group(desk, "Pair", ["North", "South", "West"])
    (hour,) = scored_hours(desk, north, EARLIER, START)
    assert (hour.own.precision_only, hour.counted, hour.group) == (0.5, 1, "Pair")
    with pytest.raises(InputError, match="already in the group Pair"):
        regulation.save_performance_group(desk, "Other", ["South", "West"])
    regulation.remove_performance_group(desk, "Pair")
    assert hourly_scores(desk, north, EARLIER, START) == {EARLIER: 0.5}
