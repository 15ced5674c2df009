"""How many homes a mass-market fleet must meter."""

from dataclasses import dataclass
from math import ceil, isfinite
from typing import Any

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules


@dataclass(frozen=True)
class SampleSize:
    """The number of homes that a fleet must meter.

    `variation` is the standard deviation over the mean. `intervals` and `sites` are what it came from.
    """

    needed: int
    variation: float
    rules: dict[str, Any]
    intervals: int = 0
    sites: int = 0

    @property
    def sentence(self) -> str:
        basis = (
            f", over {counted(self.sites, 'site')} and {counted(self.intervals, 'hour')}"
            if self.sites
            else ""
        )
        spread = f"The standard deviation is {self.variation:.0%} of the mean{basis}."
        return f"Meter at least {counted(self.needed, 'site')}. {spread}"


def size_from_spread(mean_kw: float, deviation_kw: float, rules: Rules) -> SampleSize:
    """The sample size from one mean and deviation: (z / error)^2 x variance / mean^2 [U]."""
    if not (isfinite(mean_kw) and mean_kw >= 1e-6):
        raise InputError("The mean load must be above zero.", field="mean_kw")
    if not 0 <= deviation_kw <= 1e9:
        raise InputError("The standard deviation must be zero or more.", field="deviation_kw")
    return _size((deviation_kw / mean_kw) ** 2, rules)


def size_from_loads(kw: Floats, rules: Rules) -> SampleSize:
    """The sample size from a variance study: the mean over intervals of (z / error)^2 x variance / mean^2
    [U].

    `kw` has a row per site, a column per interval, and NaN for gaps.
    """
    kw = kw[:, np.isfinite(kw).sum(axis=0) >= 2]
    kw = kw[:, np.nanmean(kw, axis=0) > 0] if kw.size else kw
    if not kw.size:
        raise InputError("A sample size needs two or more sites that have load in the same interval.")
    spread = np.nanvar(kw, axis=0, ddof=1) / np.nanmean(kw, axis=0) ** 2
    return _size(float(spread.mean()), rules, kw.shape[1], int(np.isfinite(kw).any(axis=1).sum()))


def _size(variation_squared: float, rules: Rules, intervals: int = 0, sites: int = 0) -> SampleSize:
    error = rules.number("telemetry.sample_error")
    if not error:
        raise InputError("A sample's allowed error, under Settings › Rules, must be above zero.")
    factor = (rules.number("telemetry.sample_z") / error) ** 2
    needed = max(ceil(round(factor * variation_squared, 9)), 1)
    return SampleSize(needed, variation_squared**0.5, dict(rules.used), intervals, sites)
