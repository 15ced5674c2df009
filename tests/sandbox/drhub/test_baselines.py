"""The sandbox's baselines and the desk's are written apart, so each checks the other."""

from datetime import date

import numpy as np
import pytest

from derdesk.files.rule_tables import shipped_rules
from derdesk.market.baselines.baseline import BaselineCalculator
from derdesk.market.baselines.history import LoadHistory, event_hours
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.clock import DAY, HOUR, at_ept
from derdesk.sandbox.drhub.baselines import METHODS, HubBaselines


@pytest.mark.parametrize(("name", "method"), list(zip(METHODS, BaselineMethod, strict=True)))
def test_both_sides_reach_the_same_baseline(name, method):
    first, random = date(2026, 5, 1), np.random.default_rng(7)
    kw = random.uniform(500, 1500, 75 * 24) * np.repeat(random.choice([1, 0.05], 75, p=[0.9, 0.1]), 24)
    events = {first + int(number) * DAY for number in random.choice(75, 12)}
    theirs = HubBaselines({at_ept(first) + index * HOUR: value for index, value in enumerate(kw)}, events)
    ours = BaselineCalculator(LoadHistory(at_ept(first), kw[None]), events, shipped_rules().on(first))
    for day in (first + number * DAY for number in range(60, 74)):
        hours = event_hours(day, range(14, 18))
        assert theirs.baseline(name, [hour.start for hour in hours]) == pytest.approx(
            ours.baseline(method, hours).kw.tolist()
        ), day
