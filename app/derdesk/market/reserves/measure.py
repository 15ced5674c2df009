"""PJM's measures of SR and SECR performance, on a registration's net load summed over its locations.

Minute 0 is the clock minute that holds the start (SR) or the notification (SECR).
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum
from math import isnan, nan

import numpy as np

from derdesk.market.clock import MINUTE, floor_minute
from derdesk.market.events import EventKind
from derdesk.market.readings import Floats
from derdesk.market.rules import Rules

# Sums of decimal readings carry binary noise, which must not turn an exact pass into a failure.
_DECIMALS = 6


class Verdict(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    NOT_MEASURED = "not_measured"
    INSUFFICIENT_DATA = "insufficient_data"

    @property
    def label(self) -> str:
        return "Too little data" if self is Verdict.INSUFFICIENT_DATA else self.replace("_", " ").capitalize()


@dataclass(frozen=True)
class Reading:
    at: datetime
    kw: float


@dataclass(frozen=True)
class MinuteLoad:
    """Net load for each minute from `start`. NaN is a minute that some location lacks."""

    start: datetime
    kw: Floats

    @classmethod
    def summed(cls, start: datetime, kw_by_location: Floats, scale: float = 1.0) -> "MinuteLoad":
        """With no locations at all, every minute is a gap."""
        total = kw_by_location.sum(axis=0) * (scale if len(kw_by_location) else nan)
        return cls(start, total.round(_DECIMALS))

    def latest(self, minutes: int) -> "MinuteLoad":
        """So many minutes, up to the last that has a value."""
        end = int(np.flatnonzero(np.isfinite(self.kw)).max(initial=minutes - 1)) + 1
        return MinuteLoad(self.start + (end - minutes) * MINUTE, self.kw[end - minutes : end])

    def readings(self, zero: datetime, minutes: Iterable[int]) -> list[Reading]:
        offset = (zero - self.start) // MINUTE
        return [
            Reading(zero + m * MINUTE, float(self.kw[offset + m]) if 0 <= offset + m < len(self.kw) else nan)
            for m in minutes
        ]


@dataclass(frozen=True, kw_only=True)
class Measure:
    """The reduction that counts is `high` less `low`: the two readings that decide the verdict.

    `required_kw` is the assignment (SR) or the economic minimum (SECR). `response` is the lowest reading at
    the response time. `read` holds every minute that the formula reads, and `missing` those without a value.
    """

    kind: EventKind
    verdict: Verdict
    required_kw: float
    high: Reading | None = None
    low: Reading | None = None
    response: Reading | None = None
    by_batch_method: bool = False
    read: tuple[Reading, ...] = ()

    @property
    def missing(self) -> list[datetime]:
        return [reading.at for reading in self.read if isnan(reading.kw)]

    @property
    def reduction_kw(self) -> float | None:
        return _drop(self.high, self.low)

    @property
    def response_kw(self) -> float | None:
        return _drop(self.high, self.response)

    @property
    def pass_line_kw(self) -> float | None:
        """The load to get down to or, by the batch method, back up to."""
        if self.high is None or self.low is None:
            return None
        return self.low.kw + self.required_kw if self.by_batch_method else self.high.kw - self.required_kw

    @property
    def credited_kw(self) -> float | None:
        """An event too short to measure earns its whole assignment."""
        if self.verdict is Verdict.NOT_MEASURED:
            return self.required_kw
        return None if self.reduction_kw is None else max(self.reduction_kw, 0.0)

    @property
    def shortfall_kw(self) -> float | None:
        credited = self.credited_kw
        return None if credited is None else max(round(self.required_kw - credited, _DECIMALS), 0.0)


def measure(
    kind: EventKind,
    load: MinuteLoad,
    measured_from: datetime,
    end: datetime,
    required_kw: float,
    rules: Rules,
    *,
    batch: bool = False,
) -> Measure:
    """`kind` is SR or SECR. A batch load gets the better of the standard method and its own.

    A requirement of 0 would pass a site that did nothing. SR is then not measured, and SECR takes the least.
    """
    if is_nothing(required_kw):
        if kind is EventKind.SR:
            return Measure(kind=kind, verdict=Verdict.NOT_MEASURED, required_kw=0.0)
        required_kw = rules.number("reserves.least_required_kw")
    respond = rules.integer(f"reserves.{kind}_response_minutes")
    if kind is EventKind.SR and end - measured_from < respond * MINUTE:
        return Measure(kind=kind, verdict=Verdict.NOT_MEASURED, required_kw=required_kw)
    tolerance, zero = rules.integer("reserves.reading_tolerance_minutes"), floor_minute(measured_from)
    end_minute = (floor_minute(end) - zero) // MINUTE
    hold_to = min(end_minute, rules.integer("reserves.sr_hold_minutes")) if kind is EventKind.SR else 0
    batch_to = end_minute + rules.integer("reserves.batch_after_minutes") if batch else end_minute - 1
    at_start = load.readings(zero, range(-tolerance, tolerance + 1))
    at_response = load.readings(zero, range(respond - tolerance, respond + tolerance + 1))
    held = load.readings(zero, range(respond + 1, hold_to + 1))
    from_end = load.readings(zero, range(end_minute, batch_to + 1))

    read = {reading.at: reading for reading in (*at_start, *at_response, *held, *from_end)}
    result = Measure(
        kind=kind,
        verdict=Verdict.INSUFFICIENT_DATA,
        required_kw=required_kw,
        read=tuple(read[at] for at in sorted(read)),
    )
    if result.missing:
        return result
    response = min(at_response, key=_kw)
    result = replace(
        result, high=max(at_start, key=_kw), low=max([response, *held], key=_kw), response=response
    )
    if len(from_end) > 1:
        running = _running_load(from_end[1:], rules)
        bottom_kw = round(rules.number("reserves.batch_bottom_share") * running.kw, _DECIMALS)
        if min(map(_kw, at_start)) <= bottom_kw:
            # It must be down in time as well as at the end, unless it was released before then.
            down = [from_end[0], response] if end_minute >= respond - tolerance else [from_end[0]]
            result = _better_of(result, max(down, key=_kw), running)
    delivered = result.credited_kw if kind is EventKind.SR else result.reduction_kw
    passed = delivered is not None and delivered >= round(required_kw, _DECIMALS)
    return replace(result, verdict=Verdict.PASS if passed else Verdict.FAIL)


def is_nothing(required_kw: float) -> bool:
    return round(required_kw, _DECIMALS) <= 0


def _running_load(after_end: list[Reading], rules: Rules) -> Reading:
    """The highest reading that every later one holds at least half of. The last always qualifies."""
    share = rules.number("reserves.batch_hold_share")
    sustained = (
        reading
        for index, reading in enumerate(after_end)
        if all(later.kw >= round(share * reading.kw, _DECIMALS) for later in after_end[index + 1 :])
    )
    return max(sustained, key=_kw)


def _better_of(standard: Measure, down: Reading, running: Reading) -> Measure:
    batch = replace(standard, high=running, low=down, response=down, by_batch_method=True)
    return max(standard, batch, key=lambda found: found.reduction_kw or 0.0)


def _kw(reading: Reading) -> float:
    return reading.kw


def _drop(high: Reading | None, low: Reading | None) -> float | None:
    return None if high is None or low is None else round(high.kw - low.kw, _DECIMALS)
