import csv
from datetime import timedelta
from math import nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.market.clock import MINUTE, parse_instant
from derdesk.market.compliance.measure import ComplianceVerdict, TotalLoad
from derdesk.market.programs.secr import SECR
from derdesk.market.programs.sr import SR
from derdesk.market.readings import Loads
from tests.support.files import shared

ZERO = parse_instant("2026-07-15T15:03")


def load(base=1000.0, zero=ZERO, **minutes):
    """Minutes -10 to 79. `m9=200` sets minute 9, `from9=200` it and all after, and `before=` minute -1."""
    kw = np.full(90, float(base))
    for name, value in minutes.items():
        minute = 10 + (-1 if name == "before" else int(name.lstrip("from")))
        kw[minute : None if name.startswith("from") else minute + 1] = value
    return TotalLoad(zero - 10 * MINUTE, kw)


@pytest.mark.parametrize("scenario", ["3", "4"])
def test_sr_reproduces_the_grid_modernization_lab_scenarios(rules, scenario):
    def rows(name):
        with shared(f"data/rules/sr_gmlc_scenarios_{name}.csv").open(encoding="utf-8") as file:
            return [row for row in csv.DictReader(file) if row["scenario"] == scenario]

    (expected,) = rows("expected")
    net_load = TotalLoad(ZERO - MINUTE, np.array([-1000 * float(row["output_mw"]) for row in rows("input")]))
    end = ZERO + float(expected["duration_min"]) * MINUTE
    result = SR.measure_load(net_load, ZERO, end, 1000 * float(expected["assigned_mw"]), rules)
    assert result.verdict is ComplianceVerdict.FAIL
    assert -result.high.kw / 1000 == pytest.approx(float(expected["start_mw"]))
    assert result.response_kw / 1000 == pytest.approx(float(expected["response_mw"]))
    assert result.credited_kw / 1000 == pytest.approx(float(expected["sustained_mw"]))
    assert result.credited_kw / result.required_kw == pytest.approx(float(expected["delivered_ratio"]))


def test_sr_counts_only_what_held(rules):
    result = SR.measure_load(load(before=1100, from8=300, m14=650), ZERO, ZERO + 20 * MINUTE, 700, rules)
    assert (result.response_kw, result.credited_kw, result.shortfall_kw) == (800, 450, 250)
    assert result.sentence == (
        "Load fell 800 kW in time, from 1,100 kW at 15:02, but was back at 650 kW at 15:17, "
        "so 450 kW counts: 250 kW short of the 700 kW assignment."
    )


def test_sr_need_not_hold_past_thirty_minutes(rules):
    end = ZERO + 50 * MINUTE
    assert (
        SR.measure_load(load(from8=300, from31=1000), ZERO, end, 700, rules).verdict is ComplianceVerdict.PASS
    )
    assert SR.measure_load(load(from8=300, from30=1000), ZERO, end, 700, rules).credited_kw == 0


def test_sr_under_ten_minutes_earns_full_credit_even_without_data(rules):
    start = ZERO + timedelta(seconds=40)
    result = SR.measure_load(load(nan), start, start + timedelta(minutes=9, seconds=59), 500, rules)
    assert (result.verdict, result.credited_kw, result.shortfall_kw) == (
        ComplianceVerdict.NOT_MEASURED,
        500,
        0,
    )
    assert SR.measure_load(load(), start, start + 10 * MINUTE, 500, rules).verdict is ComplianceVerdict.FAIL


@pytest.mark.parametrize(
    ("minute", "verdict"),
    [("before", "insufficient_data"), ("m2", "pass"), ("m28", "pass"), ("m31", "insufficient_data")],
)
def test_secr_lacks_a_verdict_only_when_a_minute_it_reads_is_missing(rules, minute, verdict):
    assert (
        SECR.measure_load(load(from20=100, **{minute: nan}), ZERO, ZERO + 45 * MINUTE, 900, rules).verdict
        == verdict
    )


def test_one_locations_gap_is_a_gap_in_the_sum():
    summed = TotalLoad.summed(Loads.measured("AB", ZERO, 1, [[1.0, 2.0], [3.0, nan]]))
    assert summed.kw[0] == 4
    assert np.isnan(summed.kw[1])
    assert np.isnan(TotalLoad.summed(Loads((), ZERO, 1, np.empty((0, 2)), np.empty((0, 2), bool))).kw).all()


def test_binary_noise_does_not_fail_an_exact_pass(rules):
    sites = np.array([load(0.1, from20=0).kw, load(0.7, from20=0.1).kw])
    result = SECR.measure_load(
        TotalLoad.summed(Loads.measured(range(len(sites)), ZERO - 10 * MINUTE, 1, sites)),
        ZERO,
        ZERO + 45 * MINUTE,
        0.7,
        rules,
    )
    assert result.verdict is ComplianceVerdict.PASS
    assert result.sentence.endswith("exactly the 0.7 kW economic minimum.")


def test_a_rise_in_load_fails_secr_even_at_a_minimum_of_zero(rules):
    result = SECR.measure_load(load(from20=1200), ZERO, ZERO + 45 * MINUTE, 0, rules)
    assert (result.verdict, result.reduction_kw) == (ComplianceVerdict.FAIL, -200)


def test_minutes_are_counted_by_the_true_clock_when_the_clocks_go_back(rules):
    notified = parse_instant("2026-11-01T01:45-04:00")
    result = SECR.measure_load(load(zero=notified, m30=400), notified, notified + 40 * MINUTE, 600, rules)
    assert result.low.at == parse_instant("2026-11-01T01:15-05:00")
    assert "01:45 EDT" not in result.sentence
    assert "400 kW at 01:15 EST" in result.sentence


@given(st.lists(st.integers(-5000, 5000), min_size=90, max_size=90), st.integers(10, 60), st.booleans())
def test_the_measures_agree_with_the_formulas_written_out(rules, values, end, batch):
    at = {minute - 10: value for minute, value in enumerate(values)}
    start = max(at[-1], at[0], at[1])
    secr = start - min(at[29], at[30], at[31])
    sr = start - max([min(at[9], at[10], at[11])] + [at[m] for m in range(11, min(end, 30) + 1)])
    if batch:
        peaks = [
            p for p in range(end + 1, end + 11) if all(2 * at[m] >= at[p] for m in range(p + 1, end + 11))
        ]
        running = max(at[p] for p in peaks)
        if 2 * min(at[-1], at[0], at[1]) <= running:
            secr_low = max(at[end], min(at[29], at[30], at[31])) if end >= 29 else at[end]
            secr = max(secr, running - secr_low)
            sr = max(sr, running - max(at[end], min(at[9], at[10], at[11])))
    net_load = TotalLoad(ZERO - 10 * MINUTE, np.array(values, float))
    times = (ZERO + timedelta(seconds=27), ZERO + timedelta(minutes=end, seconds=27))
    assert SECR.measure_load(net_load, *times, 1000, rules, batch=batch).reduction_kw == secr
    result = SR.measure_load(net_load, *times, 1000, rules, batch=batch)
    assert (result.credited_kw, result.shortfall_kw) == (max(sr, 0), max(1000 - max(sr, 0), 0))
    assert (result.verdict is ComplianceVerdict.PASS) == (sr >= 1000)
    assert result.sentence.endswith("assignment.")


def test_a_flat_load_cannot_pass_because_nothing_was_required(rules):
    secr, sr = (kind.measure_load(load(), ZERO, ZERO + 45 * MINUTE, 0, rules) for kind in (SECR, SR))
    assert (secr.verdict, secr.required_kw) == (ComplianceVerdict.FAIL, 100)
    assert (sr.verdict, sr.credited_kw) == (ComplianceVerdict.NOT_MEASURED, 0)
    assert sr.sentence.startswith("No SR was assigned")


@pytest.mark.parametrize("kind", [SECR, SR])
@pytest.mark.parametrize(
    ("minutes", "reduction_kw"),
    [
        ({"from55": 100, "from62": 1000}, 0),
        ({"m1": 100, "from55": 100, "from62": 1000}, 0),
        ({"base": 501, "from62": 1000}, 0),
        ({"base": 500, "from62": 1000}, 500),
        ({"base": 100, "from5": 400, "from55": 100, "from62": 1000}, 600),
    ],
    ids=["runs to minute 54", "starts up when called", "over half", "half", "partly back in time"],
)
def test_the_batch_method_is_for_a_load_that_was_down_when_called_and_in_time(
    rules, kind, minutes, reduction_kw
):
    result = kind.measure_load(load(**minutes), ZERO, ZERO + 60 * MINUTE, 500, rules, batch=True)
    assert (result.reduction_kw, result.verdict) == (reduction_kw, "pass" if reduction_kw else "fail")


def test_a_batch_load_released_before_minute_29_may_run_again(rules):
    paused = load(100, from22=1000)
    assert (
        SECR.measure_load(paused, ZERO, ZERO + 20 * MINUTE, 900, rules, batch=True).verdict
        is ComplianceVerdict.PASS
    )
