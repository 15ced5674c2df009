"""What a site would have delivered in each season and hour, by its own load, and a nomination to match [D].

PJM calls on days of high load, so each hour is judged on the site's own working days of highest load.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import floor

import numpy as np

from derdesk.market.calendar import SATURDAY, weekday_of
from derdesk.market.load_management.forecast import DailyLoads
from derdesk.market.load_management.nomination import (
    FSL,
    SiteNomination,
    available_hours,
    is_summer,
    nominated_kw,
    reduction_kw,
)
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules


@dataclass(frozen=True, kw_only=True)
class SeasonCapability:
    """One site in one season. The lists run over `hours`, which are those that PJM may call, by beginning.

    `delivered_kw` is what PJM would have credited on nine `days` in ten, had the site shed `drop_kw`.
    `suggested_level_kw` is the FSL or GLD that it would have met as often in every hour.
    """

    site: SiteNomination
    summer: bool
    days: int
    hours: Sequence[int] = ()
    load_kw: Sequence[float] = ()
    delivered_kw: Sequence[float] = ()
    drop_kw: float | None = None
    suggested_level_kw: float | None = None
    suggested_kw: float | None = None
    problem: str = ""

    @property
    def season(self) -> str:
        return "summer" if self.summer else "winter"

    @property
    def nominated_kw(self) -> float | None:
        return self.site.kw(self.summer)

    @property
    def is_overstated(self) -> bool:
        return self.suggested_kw is not None and (self.nominated_kw or 0.0) > self.suggested_kw + 0.5


def assess_capability(
    sites: Sequence[SiteNomination], drops_kw: Sequence[float | None], history: DailyLoads, rules: Rules
) -> list[SeasonCapability]:
    """Summer and winter for each site. `drops_kw` is what each can shed, and `rules` those of the year."""
    days, found = history.days, []
    working = np.array([weekday_of(day, rules) < SATURDAY for day in days])
    in_summer = np.array([is_summer(day, rules) for day in days])
    for site, drop_kw, kw in zip(sites, drops_kw, history.kw, strict=True):
        for summer in (True, False):
            places = np.flatnonzero(working & (in_summer == summer))
            hours = list(available_hours(days[places[0]], rules)) if len(places) else []
            found.append(_assess(site, summer, drop_kw, kw[places][:, hours], hours, rules))
    return found


def _assess(
    site: SiteNomination, summer: bool, drop_kw: float | None, kw: Floats, hours: list[int], rules: Rules
) -> SeasonCapability:
    kw = kw[~np.isnan(kw).any(axis=1)].clip(0)
    peak_kw, factor = site.peak_kw(summer), site.loss_factor
    least_days = max(rules.integer("load_forecast.capability_least_days"), 1)
    if len(kw) < least_days:
        problem = f"Load for {len(kw)} of the {least_days} working days needed."
        return SeasonCapability(site=site, summer=summer, days=len(kw), problem=problem)
    if peak_kw is None or factor is None or drop_kw is None:
        lacking = "max offer, the kW that it can shed" if drop_kw is None else ", ".join(site.problems)
        problem = f"It has no {lacking.removeprefix('no ')}."
        return SeasonCapability(site=site, summer=summer, days=len(kw), problem=problem)
    count = max(round(len(kw) * rules.number("load_forecast.capability_day_share")), least_days)
    kw = kw[np.argsort(kw.mean(axis=1), kind="stable")[-count:]]
    sure = min(max(rules.number("load_forecast.capability_confidence"), 0.0), 1.0)
    left_kw = (kw - drop_kw).clip(0)
    credited_kw = reduction_kw(summer, peak_kw, left_kw, factor)
    if site.method is not FSL:
        credited_kw = np.minimum(credited_kw, (kw - left_kw) * factor)
    delivered_kw = np.quantile(credited_kw.clip(0), 1 - sure, axis=0, method="lower")
    if site.method is FSL:
        level_kw = float(np.ceil(np.quantile(left_kw, sure, axis=0, method="higher").max().round(6)))
    else:
        level_kw = float(floor(round(delivered_kw.min() / factor, 6)))
    return SeasonCapability(
        site=site,
        summer=summer,
        days=len(kw),
        hours=hours,
        load_kw=np.median(kw, axis=0).round(3).tolist(),
        delivered_kw=delivered_kw.round(3).tolist(),
        drop_kw=drop_kw,
        suggested_level_kw=level_kw,
        suggested_kw=round(nominated_kw(site.method, summer, peak_kw, level_kw, factor), 3),
    )
