"""An event's measure: the verdict, the kW behind it, and how each site did."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from enum import StrEnum
from math import nan
from typing import Any

import numpy as np

from derdesk.market.clock import MINUTE
from derdesk.market.display import show_value
from derdesk.market.readings import Floats, Loads

# Sums of decimal readings carry binary noise, which must not turn an exact pass into a failure.
DECIMALS = 6


class ComplianceVerdict(StrEnum):
    """Whether a registration met its requirement in an event."""

    PASS = "pass"
    FAIL = "fail"
    NOT_MEASURED = "not_measured"
    INSUFFICIENT_DATA = "insufficient_data"

    @property
    def label(self) -> str:
        return (
            "Too little data"
            if self is ComplianceVerdict.INSUFFICIENT_DATA
            else self.replace("_", " ").capitalize()
        )


@dataclass(frozen=True)
class LoadPoint:
    """A load in kW, and the start of its interval."""

    at: datetime
    kw: float


@dataclass(frozen=True)
class TotalLoad:
    """A registration's load, summed over its locations.

    Net load for each interval from `start`. NaN is an interval that some location lacks.
    """

    start: datetime
    kw: Floats
    step: timedelta = MINUTE

    @classmethod
    def summed(cls, loads: Loads, scale: float = 1.0) -> "TotalLoad":
        """With no locations at all, every interval is a gap."""
        return cls(loads.start, (loads.total_kw * scale).round(DECIMALS), loads.step)

    def latest(self, count: int) -> "TotalLoad":
        """So many intervals, up to the last that has a value."""
        end = int(np.flatnonzero(np.isfinite(self.kw)).max(initial=count - 1)) + 1
        return replace(self, start=self.start + (end - count) * self.step, kw=self.kw[end - count : end])

    def readings(self, zero: datetime, intervals: Iterable[int]) -> list[LoadPoint]:
        """Those so many intervals after `zero`."""
        offset, count = (zero - self.start) // self.step, len(self.kw)
        return [
            LoadPoint(zero + n * self.step, float(self.kw[offset + n]) if 0 <= offset + n < count else nan)
            for n in intervals
        ]


@dataclass(frozen=True)
class CalculationStep:
    """A line of the arithmetic. `at` is the start of a reading."""

    title: str
    kw: float | None
    at: datetime | None = None


@dataclass(frozen=True, kw_only=True)
class SiteMeasure:
    """One location's part in a measure.

    `high` and `low` are its own load where two readings decide the verdict. `verdicts` is by the interval's
    start, where each site is judged by itself.
    """

    reduction_kw: float | None = None
    high: LoadPoint | None = None
    low: LoadPoint | None = None
    verdicts: Mapping[datetime, ComplianceVerdict] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Measure(ABC):
    """How a registration performed. Each program has a subclass, which explains its own arithmetic.

    The plot marks `high` and `low`, where two readings decide the verdict, and every reading in `read`.
    """

    verdict: ComplianceVerdict
    required_kw: float
    high: LoadPoint | None = None
    low: LoadPoint | None = None
    read: tuple[LoadPoint, ...] = ()

    @property
    @abstractmethod
    def reduction_kw(self) -> float | None:
        """The reduction that counts, below 0 if load rose. None if it was not measured."""

    @property
    @abstractmethod
    def sentence(self) -> str:
        """The result in one plain sentence."""

    @property
    @abstractmethod
    def steps(self) -> list[CalculationStep]:
        """The arithmetic behind the sentence."""

    @abstractmethod
    def at_site(self, account: str, load: TotalLoad) -> SiteMeasure:
        """The part of the location whose own load this is."""

    @property
    def pass_line_kw(self) -> float | None:
        """The load that would just pass, where one figure says it."""
        return None

    @property
    def delivered_kw(self) -> float | None:
        """The figure that is set against the requirement."""
        return self.reduction_kw

    @property
    def credited_kw(self) -> float | None:
        """An event that is not measured earns its whole requirement."""
        if self.verdict is ComplianceVerdict.NOT_MEASURED:
            return self.required_kw
        return None if self.reduction_kw is None else max(self.reduction_kw, 0.0)

    @property
    def shortfall_kw(self) -> float | None:
        credited = self.credited_kw
        return None if credited is None else max(round(self.required_kw - credited, DECIMALS), 0.0)

    def details(self) -> dict[str, Any]:
        """The keys that `compliance show` prints beside the record's own."""
        return {}

    def document(self) -> dict[str, Any]:
        """The keys that commands print."""
        return {"verdict": self.verdict, "reduction_kw": self.reduction_kw, "required_kw": self.required_kw}


def is_zero_requirement(required_kw: float) -> bool:
    return round(required_kw, DECIMALS) <= 0


def show_kw(kw: float) -> str:
    """Format kW. A small figure keeps its decimals, so that a near miss never reads as 0 kW short."""
    return f"{show_value(round(float(kw), 1 if abs(kw) >= 10 else 3))} kW"
