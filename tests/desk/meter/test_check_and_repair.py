"""Faults are found; estimates are made only on request, from measured readings, and stay flagged."""

from datetime import date

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.meter.coverage import BY_MINUTE, MEASURED, MISSING, NOT_YET, PARTIAL, survey_coverage
from derdesk.desk.meter.estimates import preview_estimate, store_estimate
from derdesk.desk.meter.importer import import_meter_files
from derdesk.desk.meter.storage import undo_import
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.loads import net_load
from derdesk.market.meter.estimates import EstimationMethod
from derdesk.market.telemetry.samples import SeriesKind
from tests.support.live import store_series
from tests.support.meter import at, sites, store, write

DAY = date(2026, 7, 14)
ORDINARY = [100 + hour % 7 for hour in range(24)]


@pytest.fixture
def mill(desk, tmp_path):
    import_portfolio(desk, sites(tmp_path, {"account": "007", "max_load_kw": 900, "max_injection_kw": 0}))
    return desk


def problems(desk):
    return [
        (each.fault, each.start, each.intervals) for each in survey_coverage(desk, ["007"], DAY, DAY).findings
    ]


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ([None, None], "gap"),
        ([800], "spike"),
        ([-40, -41, -42], "wrong_sign"),
        ([1200, 1300, 1250], "beyond_size"),
        ([99] * 12, "flat_line"),
        ([0] * 12, "flat_line"),
    ],
)
def test_each_fault_is_found_once(mill, changes, fault):
    store(mill, "2026-07-14", 60, [*ORDINARY[:5], *changes, *ORDINARY[5 + len(changes) :]])
    assert problems(mill) == [(fault, at("2026-07-14 05:00"), len(changes))]


def test_sites_that_are_checked_together_keep_their_own_faults_and_limits(desk, tmp_path):
    limits = {"001": 900, "002": 50, "003": 900, "004": 900, "005": 900, "006": 900}
    rows = ({"der": account, "account": account, "max_load_kw": kw} for account, kw in limits.items())
    import_portfolio(desk, sites(tmp_path, *rows))
    # One site's last hours and the next one's first must not join into a flat line, or a single gap.
    store(desk, "2026-07-14", 60, [*ORDINARY[:17], *[99] * 7], "001")
    store(desk, "2026-07-14", 60, [*[99] * 7, *ORDINARY[7:23]], "002")
    store(desk, "2026-07-14 01:00", 60, [*ORDINARY[1:9], 800, *ORDINARY[10:]], "003")
    store(desk, "2026-07-14", 15, [*ORDINARY * 3, 800, *ORDINARY[1:]], "005")
    found = survey_coverage(desk, list(limits), DAY, DAY)
    assert [(each.account, each.fault, each.start, each.intervals) for each in found.findings] == [
        ("002", "beyond_size", at("2026-07-14 00:00"), 23),
        ("002", "gap", at("2026-07-14 23:00"), 1),
        ("003", "gap", at("2026-07-14 00:00"), 1),
        ("003", "spike", at("2026-07-14 09:00"), 1),
        ("004", "gap", at("2026-07-14 00:00"), 24),
        ("005", "spike", at("2026-07-14 18:00"), 1),
        ("006", "gap", at("2026-07-14 00:00"), 24),
    ]
    assert [each.share for each in found.locations] == [1, 23 / 24, 23 / 24, 0, 1, 0]


def test_an_ordinary_day_and_a_reduction_have_no_faults(mill):
    store(mill, "2026-07-14", 60, [*ORDINARY[:14], 5, 6, 5, *ORDINARY[17:]])
    store(
        mill,
        "2026-07-14 14:00",
        1,
        [100 + minute % 3 for minute in range(30)] + [5 + minute % 3 for minute in range(30)],
    )
    assert problems(mill) == []


def test_conflicting_duplicates_outlive_the_import(mill, tmp_path):
    rows = [f"007,2026-07-14 {hour}:00,{kw}" for hour, kw in [*enumerate(ORDINARY), (5, 111)]]
    import_meter_files(mill, [write(tmp_path, ["Account,Time,kW", *rows])])
    assert problems(mill) == [("conflict", at("2026-07-14 05:00"), 1)]


def test_coverage_tells_fine_from_coarse_and_missing_from_not_yet(desk):
    store(desk, "2026-07-15 00:00", 60, [1, 2])
    store(desk, "2026-07-15 01:00", 1, range(90))
    (location,) = survey_coverage(desk, ["007"], date(2026, 7, 15), date(2026, 7, 15)).locations
    assert location.hours.tolist() == [MEASURED, BY_MINUTE, PARTIAL, *[MISSING] * 6, *[NOT_YET] * 15]
    assert location.share == 2 / 9


def estimate(desk, first, end, minutes, method, **options):
    return preview_estimate(desk, ["007"], at(first), at(end), minutes, method, **options)


def test_a_line_across_a_gap_stays_flagged_and_can_be_undone(desk):
    span = at("2026-07-14 10:00"), at("2026-07-14 10:05")
    store(desk, "2026-07-14 10:00", 1, [10, None, None, 40, 50])
    stored = store_estimate(
        desk, estimate(desk, "2026-07-14 10:00", "2026-07-14 10:05", 1, EstimationMethod.INTERPOLATION)
    )
    loads = net_load(desk, ["007"], *span, 1)
    assert (loads.kw[0].tolist(), loads.estimated[0].tolist()) == (
        [10, 20, 30, 40, 50],
        [False, True, True, False, False],
    )
    assert net_load(desk, ["007"], *span, 5).estimated.tolist() == [[True]]
    undo_import(desk, stored.id)
    assert not net_load(desk, ["007"], *span, 1).estimated.any()


def test_a_spike_is_replaced_only_when_asked(desk):
    store(desk, "2026-07-14 10:00", 60, [10, 9000, 30])
    span = "2026-07-14 11:00", "2026-07-14 12:00"
    assert estimate(desk, *span, 60, EstimationMethod.INTERPOLATION).filled == 0
    assert estimate(desk, *span, 60, EstimationMethod.INTERPOLATION, replacing=True).loads.kw.tolist() == [
        [20]
    ]


@pytest.mark.parametrize("method", EstimationMethod)
def test_hourly_readings_cannot_be_estimated_into_minutes(desk, method):
    store(desk, "2026-07-07", 60, ORDINARY * 8)
    with pytest.raises(InputError, match="Nothing could be estimated"):
        store_estimate(desk, estimate(desk, "2026-07-14 10:10", "2026-07-14 10:20", 1, method))


def test_a_like_day_is_the_latest_of_its_type_that_is_whole(desk):
    for day, kw in (("09", [1, 2]), ("10", [3, None]), ("11", [5, 6]), ("12", [7, 8])):  # Thursday to Sunday
        store(desk, f"2026-07-{day} 10:00", 60, kw)
    made = estimate(desk, "2026-07-13 10:00", "2026-07-13 12:00", 60, EstimationMethod.LIKE_DAY)
    assert (made.loads.kw.tolist(), made.like_days) == ([[1, 2]], [date(2026, 7, 9)])


def test_stored_telemetry_fills_only_the_gaps(desk):
    store(desk, "2026-07-14 10:00", 1, [10, None, None, None])
    store_series(desk, SeriesKind.SITE, "007", at("2026-07-14 10:00"), 30, [1, 1, 2, 4, 5, 7])
    made = estimate(desk, "2026-07-14 10:00", "2026-07-14 10:04", 1, EstimationMethod.TELEMETRY)
    assert (made.loads.kw[made.loads.estimated].tolist(), made.left) == ([3, 6], 1)


def test_the_future_is_not_estimated(desk):
    store(desk, "2026-07-14", 60, ORDINARY)
    assert estimate(desk, "2026-07-15 07:00", "2026-07-15 12:00", 60, EstimationMethod.LIKE_DAY).filled == 2
