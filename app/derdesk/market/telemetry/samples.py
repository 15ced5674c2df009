"""Samples, held in arrays because a large fleet sends a hundred million a day."""

from enum import IntEnum, StrEnum

import numpy as np
from numpy.typing import NDArray

from derdesk.market.readings import Integers


class Quality(IntEnum):
    """A sample's quality flag.

    From best to worst, so that the worst of several is their maximum. The numbers are stored.
    """

    GOOD = 0
    MANUAL = 1
    STALE = 2
    BAD = 3

    @property
    def word(self) -> str:
        return self.name.lower()

    @property
    def title(self) -> str:
        return self.name.title()


class SeriesKind(StrEnum):
    """What a series of samples measures. All but a site's are worked out, or sent by PJM."""

    SITE = "site"
    FLEET = "fleet"
    SUPPLY = "supply"
    RESPONSE = "response"
    BASEPOINT = "basepoint"
    REGULATION = "regulation"


# A site's `kw` is its net load. What a device does not report is NaN.
SAMPLE = np.dtype(
    [
        ("series", "<i4"),
        ("at_ms", "<i8"),
        ("kw", "<f4"),
        ("quality", "u1"),
        ("soc_percent", "<f4"),
        ("irradiance_w_m2", "<f4"),
        ("panel_c", "<f4"),
    ]
)
EXTRAS = ("soc_percent", "irradiance_w_m2", "panel_c")
# A minute with a count of zero is a gap.
MINUTE_AVERAGE = np.dtype([("kw", "<f4"), ("count", "<u2"), ("quality", "u1")])

Samples = NDArray[np.void]


def new_samples(series: object, at_ms: object, kw: object, quality: object = Quality.GOOD) -> Samples:
    """Make an array of samples. Each argument is one value or an array."""
    columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(part)) for part in (series, at_ms, kw, quality)))
    samples = np.zeros(len(columns[0]), SAMPLE)
    for name, column in zip(("series", "at_ms", "kw", "quality"), columns, strict=True):
        samples[name] = column
    for name in EXTRAS:
        samples[name] = np.nan
    return samples


def concatenate_samples(parts: list[Samples]) -> Samples:
    return np.concatenate(parts) if parts else np.zeros(0, SAMPLE)


def add_to_minutes(minutes: NDArray[np.void], rows: Integers, columns: Integers, samples: Samples) -> None:
    """Fold samples into a matrix of minute averages, each at its row and column. Bad ones are left out."""
    usable = (samples["quality"] != Quality.BAD) & np.isfinite(samples["kw"])
    cells, which = np.unique(rows[usable] * minutes.shape[1] + columns[usable], return_inverse=True)
    flat = minutes.reshape(-1)
    held = flat[cells]
    count = held["count"] + np.bincount(which)
    total = held["kw"].astype(float) * held["count"] + np.bincount(which, samples["kw"][usable])
    worst = held["quality"].copy()
    np.maximum.at(worst, which, samples["quality"][usable])
    held["kw"], held["count"], held["quality"] = total / count, np.minimum(count, 65535), worst
    flat[cells] = held
