import numpy as np
import pytest

from derdesk.market.clock import parse_instant
from derdesk.market.compliance.measure import TotalLoad
from derdesk.market.reserves.batch_load import check_batch_load

START = parse_instant("2026-01-01T00:00")


def furnace(days=185, cycle=45, pause=6):
    minutes = np.arange(days * 1440)
    return np.where(minutes % cycle < pause, 150.0, 2800.0 + minutes % 7)


def unmet(kw, rules):
    return [
        criterion.title
        for criterion in check_batch_load(TotalLoad(START, kw), rules).criteria
        if not criterion.met
    ]


def test_a_furnace_with_short_regular_pauses_qualifies(rules):
    assert check_batch_load(TotalLoad(START, furnace()), rules).qualifies


@pytest.mark.parametrize(
    ("kw", "expected"),
    [
        (lambda: furnace(days=170), ["History"]),
        (lambda: furnace(pause=10), ["Pauses under 10 minutes"]),
        (lambda: furnace(cycle=12, pause=8), ["Time running"]),
        (lambda: furnace(pause=0), ["Pauses"]),
        (lambda: furnace() * 0, ["Time running", "Pauses"]),
        (lambda: furnace() * np.nan, ["History"]),
    ],
)
def test_each_criterion_can_fail_alone(rules, kw, expected):
    assert unmet(kw(), rules) == expected


def test_pauses_at_random_are_not_a_cycle(rules):
    kw = np.where(np.random.default_rng(1).random(185 * 1440) < 0.02, 0.0, 2800.0)
    (title,) = unmet(kw, rules)
    assert title.startswith("Cycles near the usual")


def test_a_gap_is_missing_data_and_not_a_pause(rules):
    kw = furnace()
    kw[60 * 1440 : 80 * 1440] = np.nan
    assert unmet(kw, rules) == ["Minutes with a reading"]
