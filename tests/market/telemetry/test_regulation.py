"""Regulation scores, against plain arithmetic."""

from datetime import date
from decimal import Decimal
from statistics import correlation, fmean

import numpy as np
import pytest

from derdesk.base.errors import InputError
from derdesk.files.rule_tables import shipped_rules
from derdesk.market.portfolio import Aggregation, Der, Market, ResourceType
from derdesk.market.telemetry.regulation import check_performance_group, regulation_credit, score_regulation

SIGNAL = np.random.default_rng(3).uniform(-1, 1, 460)


def delayed(samples):
    return np.concatenate([np.zeros(samples), SIGNAL])


def test_a_perfect_response_scores_one_and_none_scores_zero(rules):
    perfect, idle = (score_regulation(SIGNAL, response, 360, 1, rules) for response in (SIGNAL, 0 * SIGNAL))
    assert (perfect.composite, perfect.precision_only, perfect.coverage) == pytest.approx((1, 1, 1))
    assert (idle.accuracy, idle.delay, idle.precision) == (0, 0, 0)


def test_a_minute_late_keeps_its_accuracy_and_loses_a_fifth_of_delay(rules):
    late = score_regulation(SIGNAL, delayed(6), 360, 1, rules)
    assert (late.accuracy, late.delay) == pytest.approx((1, 0.8))


def test_ten_seconds_late_costs_nothing_under_the_newer_formula(rules):
    late = score_regulation(SIGNAL, delayed(1), 360, 1, rules)
    assert (late.precision, late.precision_only) == (0, 1)
    assert late.in_force(rules) == 1
    assert late.in_force(shipped_rules().on(date(2025, 9, 30))) == pytest.approx((1 + 29 / 30 + 0) / 3)


def test_a_noisy_response_against_the_formulas_written_out(rules):
    signal = np.sin(np.arange(120) / 7).tolist()
    response = (0.8 * np.sin((np.arange(120) - 2) / 7) + 0.1 * SIGNAL[:120]).tolist()
    best = [
        max(
            (correlation(signal[t : t + 30], response[t + shift : t + shift + 30]), -shift)
            for shift in range(31)
        )
        for t in range(60)
    ]
    size = fmean(map(abs, signal[:60]))
    errors = [abs(response[t] - signal[t]) for t in range(60)]
    lenient = [min(errors[t], abs(response[t + 1] - signal[t])) for t in range(60)]
    found = score_regulation(np.array(signal), np.array(response), 60, 2, rules)
    assert found.accuracy == pytest.approx(fmean(fit for fit, _ in best))
    assert found.delay == pytest.approx(fmean((300 + 10 * shift) / 300 for _, shift in best))
    assert found.precision == pytest.approx(1 - fmean(errors) / size)
    assert found.precision_only == pytest.approx(1 - fmean(lenient) / (size / 2 + 1))


def test_gaps_are_not_scored_and_what_cannot_be_scored_is_none(rules):
    most = np.where(np.arange(460) < 270, SIGNAL, np.nan)
    found = score_regulation(SIGNAL, most, 360, None, rules)
    assert (found.composite, found.coverage, found.precision_only) == (pytest.approx(1), 0.75, None)
    assert score_regulation(np.full(460, np.nan), SIGNAL, 360, 1, rules) is None
    assert score_regulation(np.ones(460), np.ones(460), 360, 1, rules).composite is None


@pytest.mark.parametrize(
    ("signal", "response", "why"),
    [
        (np.zeros(460), np.zeros(460), "asked for nothing"),
        (SIGNAL, np.where(np.arange(460) < 269, SIGNAL, np.nan), "known for 74% of the signal"),
        (SIGNAL, np.full(460, np.nan), "known for 0% of the signal"),
    ],
)
def test_an_hour_that_shows_too_little_is_not_scored_and_says_why(rules, signal, response, why):
    found = score_regulation(signal, response, 360, 1, rules)
    assert (found.composite, found.precision_only) == (None, None)
    assert why in found.why_not_scored(rules)


def test_credit(rules):
    # 2 MW × 0.9 × ($30 + 5 × $2) / 12
    assert regulation_credit(2, 0.9, Decimal(30), Decimal(2), 5, rules) == Decimal(6)
    assert regulation_credit(2, 0.24, Decimal(30), Decimal(2), 5, rules) == 0


def member(zone, kw, *markets, pnode=1, cost=10):
    der = Der(
        name="D",
        zone=zone,
        pnode=pnode,
        max_offer_kw=kw,
        cost_per_mwh=Decimal(cost),
        resource_type=ResourceType.FTM,
        markets=frozenset({Market.REGULATION, *markets}),
    )
    return Aggregation(name=zone, ders=(der,))


def test_the_three_grounds_for_a_performance_group(rules):
    assert "one transmission owner" in check_performance_group(
        [member("PECO", 9000), member("PECO", 9000)], rules
    )
    assert "10 MW" in check_performance_group([member("PECO", 5000), member("BGE", 5000, pnode=2)], rules)
    assert "One fleet" in check_performance_group([member("PECO", 100, Market.ENERGY)] * 2, rules)
    for members in (
        [member("PECO", 5001), member("BGE", 5000, pnode=2)],
        [member("PECO", 100, Market.ENERGY), member("PECO", 100, cost=11)],
        [member("PECO", 100)],
    ):
        with pytest.raises(InputError):
            check_performance_group(members, rules)
