"""Thinning a trace keeps what an operator must see."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from derdesk.market.telemetry.traces import downsample, insert_gaps


def test_a_pause_is_a_gap_but_a_change_of_pace_is_not():
    times = np.array([0, 60, 120, 122, 124, 126, 170, 172], float)
    drawn_times, values = insert_gaps(times, np.ones(8))
    assert drawn_times[np.isnan(values)].round().tolist() == [126]


@given(st.integers(0, 2**32 - 1), st.integers(0, 3000))
def test_the_highest_and_lowest_survive_and_time_never_runs_back(seed, count):
    random = np.random.default_rng(seed)
    times, values = np.cumsum(random.uniform(1, 5, count)), random.normal(size=count)
    values[random.random(count) < 0.1] = np.nan
    drawn_times, drawn = downsample(times, values, 100)
    assert len(drawn) <= 300
    assert (np.diff(drawn_times) >= 0).all()
    for extreme in (np.fmax, np.fmin):
        assert extreme.reduce(drawn, initial=0) == extreme.reduce(values, initial=0)
