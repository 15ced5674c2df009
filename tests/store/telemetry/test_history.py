"""Packed samples and their 1-minute averages."""

import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import fmean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from derdesk.desk.desk import Desk
from derdesk.desk.live.charts import supply_chart
from derdesk.desk.queries.telemetry import minute_averages, samples_between
from derdesk.market.clock import DAY, HOUR, MINUTE, day_bounds, parse_day
from derdesk.market.telemetry.samples import Quality, SeriesKind, new_samples
from derdesk.store.telemetry import history
from tests.support.live import START, store_series

FIRST_MINUTE = 29_735_000
_SAMPLES = st.tuples(
    st.sampled_from([-65, -1, 1, 63, 64, 200]), st.integers(0, 130 * 60_000 - 1), st.integers(-999, 999)
)


@settings(max_examples=20)
@given(st.lists(st.tuples(st.lists(_SAMPLES, min_size=1, max_size=20), st.booleans()), max_size=4))
def test_however_they_arrive_and_are_filed_the_same_comes_back(batches):
    wanted, by_minute = [200, -1, 64, 1, -65, 63, 0], defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        db = Desk(Path(folder, "desk.db")).db
        for batch, is_filed in batches:
            series, offsets_ms, kw = zip(*batch, strict=True)
            history.append(db, new_samples(series, np.add(offsets_ms, FIRST_MINUTE * 60_000), kw))
            if is_filed:
                history.compact(db)
            for key, offset_ms, value in batch:
                by_minute[wanted.index(key), offset_ms // 60_000].append(value)
        samples = history.read_samples(db, wanted, FIRST_MINUTE * 60_000, (FIRST_MINUTE + 130) * 60_000)
        minutes = history.read_minutes(db, wanted, FIRST_MINUTE, 130)
        db.close()
    came_back = [(key, at_ms - FIRST_MINUTE * 60_000, kw) for key, at_ms, kw, *_ in samples.tolist()]
    assert sorted(came_back) == sorted(sample for batch, _ in batches for sample in batch)
    assert minutes["count"].sum() == len(came_back)
    for cell, values in by_minute.items():
        assert minutes[cell]["kw"] == pytest.approx(fmean(values), abs=1e-3)


def test_averages_outlive_their_samples_and_a_late_sample_still_joins_them(desk):
    old = START - 10 * DAY
    store_series(desk, SeriesKind.SITE, "A", old, 20, [10, 20, 30])
    store_series(desk, SeriesKind.SITE, "A", START, 20, [7])
    history.compact(desk.db)
    history.prune(desk.db, int(1000 * (START - 7 * DAY).timestamp()))
    assert samples_between(desk, SeriesKind.SITE, "A", old, START + HOUR)["kw"].tolist() == [7]
    store_series(desk, SeriesKind.SITE, "A", old + MINUTE / 2, 1, [60])
    history.compact(desk.db)
    assert minute_averages(desk, ["A"], old, old + MINUTE).kw.tolist() == [[30]]


def test_bad_samples_are_left_out_and_a_stale_one_spoils_its_minute(desk):
    quality = [Quality.GOOD, Quality.BAD, Quality.GOOD, Quality.STALE]
    store_series(desk, SeriesKind.SITE, "A", START, 30, [5, 9999, 5, 5], quality)
    kw = minute_averages(desk, ["A", "never heard"], START, START + 3 * MINUTE).kw
    assert np.array_equal(kw, [[5, np.nan, np.nan], [np.nan] * 3], equal_nan=True)


def test_the_25_hour_day_has_1500_minutes(desk):
    start, end = day_bounds(parse_day("2026-11-01"))
    store_series(desk, SeriesKind.SITE, "A", start, 60, np.arange(1500))
    history.compact(desk.db)
    assert minute_averages(desk, ["A"], start, end).kw[0].tolist() == list(range(1500))


def test_a_month_is_drawn_from_the_averages_with_its_peak_and_its_gap(desk):
    kw = np.full(20 * 1440, 1000.0)
    kw[5000] = 7000
    store_series(desk, SeriesKind.FLEET, "", START - 30 * DAY, 60, kw)
    store_series(desk, SeriesKind.FLEET, "", START - DAY, 60, [2000] * 600)
    history.compact(desk.db)
    history.prune(desk.db, int(1000 * START.timestamp()))
    (trace,) = supply_chart(desk, None, START - 30 * DAY, START).traces
    assert (np.nanmax(trace.values), len(trace.values) < 2000) == (7, True)
    in_gap = (trace.times_s > (START - 9 * DAY).timestamp()) & (trace.times_s < (START - 2 * DAY).timestamp())
    assert in_gap.any()
    assert np.isnan(trace.values[in_gap]).all()
