"""The merit-order split."""

from decimal import Decimal
from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.market.telemetry.dispatch import DispatchCandidate, split_target


def ders(*rows, **same):
    return [
        DispatchCandidate(der_id=n, cost_per_mwh=None if cost is None else Decimal(cost), max_kw=kw, **same)
        for n, (cost, kw) in enumerate(rows)
    ]


def test_equal_costs_share_in_proportion_and_an_unknown_cost_goes_last():
    assert split_target(300, ders((None, 500), (30, 100), (30, 300), (10, 100))) == {
        0: 0,
        1: 50,
        2: 150,
        3: 100,
    }


def test_an_edc_minimum_is_met_before_the_merit_order():
    dear = DispatchCandidate(der_id=9, cost_per_mwh=Decimal(500), max_kw=400, min_kw=150)
    assert split_target(200, [*ders((10, 1000)), dear]) == {0: 50, 9: 150}
    assert split_target(0, ders((10, 1000)), least_kw=80) == {0: 80}


def test_a_negative_target_charges_the_batteries_as_far_as_they_can():
    assert split_target(-150, ders((10, 100), (20, 100), absorbs_kw=100)) == {0: -75, 1: -75}
    assert split_target(-900, ders((10, 100), absorbs_kw=100)) == {0: -100}


_CANDIDATE = st.tuples(st.integers(0, 5), st.integers(0, 900), st.sampled_from([0, 0, 0, 200]), st.booleans())


@given(st.integers(0, 4000), st.lists(_CANDIDATE, max_size=7), st.sampled_from([inf, 0, 100, 1500]))
def test_limits_hold_the_target_is_met_if_it_can_be_and_no_dearer_der_runs_first(target_kw, rows, most_kw):
    candidates = [
        DispatchCandidate(der_id=n, cost_per_mwh=Decimal(cost), max_kw=kw, min_kw=least, online=online)
        for n, (cost, kw, least, online) in enumerate(rows)
    ]
    shares, online = (
        split_target(target_kw, candidates, most_kw=most_kw),
        [each for each in candidates if each.online],
    )
    assert all(0 <= shares[each.der_id] <= each.max_kw * each.online + 1e-9 for each in candidates)
    forced_kw = sum(min(each.min_kw, each.max_kw) for each in online)
    reachable_kw = min(max(target_kw, forced_kw), most_kw, sum(each.max_kw for each in online))
    assert sum(shares.values()) == pytest.approx(reachable_kw)
    for dear in (each for each in online if shares[each.der_id] > each.min_kw + 1e-6):
        cheaper = [each for each in online if each.cost_per_mwh < dear.cost_per_mwh]
        assert all(shares[each.der_id] == pytest.approx(each.max_kw) for each in cheaper)
