"""The load that a registration expects to shed in each hour, and when PJM wants to be told."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from derdesk.market.clock import DAY, Hour, days_between
from derdesk.market.load_management.nomination import FSL, Nomination, available_hours, is_summer
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules


@dataclass(frozen=True)
class ExpectedDay:
    """One registration on one day. `load_kw` is by site and hour, and NaN is not known."""

    nomination: Nomination
    day: date
    hours: Sequence[Hour]
    load_kw: Floats
    reduction_kw: Floats
    notes: Sequence[str]


def expected_reductions(
    nomination: Nomination, load_kw: Floats, hours: Sequence[Hour], rules: Rules
) -> Floats:
    """The forecast load above the FSL, or the GLD as far as there is load, with losses [D].

    This is real load that would leave the grid, unlike the reduction that PJM credits, which counts from the
    PLC. Nothing is expected in an hour that cannot be called. One site's gap is a gap in the total.
    """
    summer, sites = is_summer(rules.day, rules), nomination.sites
    level_kw = np.array([site.level_kw(summer) for site in sites], float)[:, None]
    factor = np.array([site.loss_factor for site in sites], float)[:, None]
    is_fsl = np.array([site.method is FSL for site in sites], bool)[:, None]
    shed_kw = np.where(is_fsl, load_kw - level_kw, np.minimum(load_kw, level_kw)).clip(0) * factor
    total_kw = np.minimum(shed_kw.sum(axis=0) * nomination.scale, nomination.limit_kw)
    callable_hours = available_hours(rules.day, rules)
    return np.where([hour.hour_ending - 1 in callable_hours for hour in hours], total_kw, 0.0)


def days_due(today: date, rules: Rules) -> list[date]:
    """The days to come that PJM should hold by tonight.

    It wants them daily from June to September, and monthly otherwise [S]. We take a month to be due a few
    days before it begins [D].
    """
    tomorrow = today + DAY
    if is_reported_daily(tomorrow, rules):
        return [tomorrow]
    ahead = tomorrow + rules.integer("load_forecast.monthly_lead_days") * DAY
    last = date(ahead.year + ahead.month // 12, ahead.month % 12 + 1, 1) - DAY
    return [day for day in days_between(tomorrow, last) if not is_reported_daily(day, rules)]


def is_reported_daily(day: date, rules: Rules) -> bool:
    return day.month in rules.value("load_forecast.daily_months")
