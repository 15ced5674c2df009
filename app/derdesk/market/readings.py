"""Meter readings. A reading is the average kW over an interval, and belongs to the instant it starts.

Net load is positive for consumption and negative for export. A gap is NaN, never zero.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from derdesk.base.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Qualities = NDArray[np.uint8]

INTERVAL_MINUTES = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)
MAX_LOAD_CELLS = 60_000_000

# The bits of a reading's quality.
ESTIMATED_AT_SOURCE = 1
ESTIMATED_HERE = 2
CONFLICTING = 4
ESTIMATED = ESTIMATED_AT_SOURCE | ESTIMATED_HERE


class Flow(StrEnum):
    """What a channel measures. Only the first three are stored; generation becomes negative net load."""

    NET = "net"
    IMPORT = "import"
    EXPORT = "export"
    GENERATION = "generation"
    UNUSED = "unused"


FLOW_NAMES = {
    Flow.NET: "Net load",
    Flow.IMPORT: "Import",
    Flow.EXPORT: "Export",
    Flow.GENERATION: "Generation",
    Flow.UNUSED: "Not used",
}


def instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


@dataclass(frozen=True, eq=False)
class Readings:
    """The intervals that have a value, in time order. `start_s` is seconds since 1970 UTC."""

    minutes: int
    start_s: Integers
    kw: Floats
    quality: Qualities

    @classmethod
    def joined(cls, parts: Sequence["Readings"]) -> "Readings":
        """Where parts overlap, the later one counts."""
        if len(parts) == 1:
            return parts[0]
        start_s = np.concatenate([part.start_s for part in parts])
        kw = np.concatenate([part.kw for part in parts])
        quality = np.concatenate([part.quality for part in parts])
        order = np.argsort(start_s, kind="stable")
        last = order[np.diff(start_s[order], append=-1) != 0]
        return cls(parts[0].minutes, start_s[last], kw[last], quality[last])

    def __len__(self) -> int:
        return len(self.kw)

    @property
    def step_s(self) -> int:
        return self.minutes * 60

    @property
    def first_s(self) -> int:
        return int(self.start_s[0])

    @property
    def end_s(self) -> int:
        return int(self.start_s[-1]) + self.step_s

    @property
    def missing(self) -> int:
        """How many intervals between the first and the last have no value."""
        return (self.end_s - self.first_s) // self.step_s - len(self)

    @property
    def estimated_count(self) -> int:
        return int(np.count_nonzero(self.quality & ESTIMATED))

    @property
    def kwh(self) -> float:
        return float(self.kw.sum()) * self.minutes / 60

    def scaled(self, factor: float) -> "Readings":
        return self if factor == 1 else replace(self, kw=self.kw * factor + 0.0)

    def take(self, which: slice | Mask | Integers) -> "Readings":
        return Readings(self.minutes, self.start_s[which], self.kw[which], self.quality[which])


@dataclass(frozen=True, eq=False)
class MeterChannel:
    """An account's readings of one flow, as they are stored. With no `meter`, they are the site's total."""

    account: str
    flow: Flow
    readings: Readings
    meter: str = ""
    is_submeter: bool = False


@dataclass(frozen=True, eq=False)
class Loads:
    """Net load: `kw[a, i]` is account `a` in the interval that starts `i` intervals after `start`.

    `lacking` gives, for an account with several meters, those whose absence made its gaps.
    """

    accounts: tuple[str, ...]
    start: datetime
    minutes: int
    kw: Floats
    estimated: Mask
    warnings: tuple[str, ...] = ()
    lacking: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def measured(cls, accounts: Sequence[str], start: datetime, minutes: int, kw: object) -> "Loads":
        """From one list of kW per account, none of it estimated."""
        matrix = np.array(kw, np.float64).reshape(len(accounts), -1 if len(accounts) else 0)
        return cls(tuple(accounts), start.astimezone(UTC), minutes, matrix, np.zeros(matrix.shape, np.bool_))

    @property
    def step(self) -> timedelta:
        return timedelta(minutes=self.minutes)

    @property
    def count(self) -> int:
        return int(self.kw.shape[1])

    @property
    def end(self) -> datetime:
        return self.start + self.count * self.step

    @property
    def start_s(self) -> Integers:
        """Each interval's start, in seconds since 1970."""
        return int(self.start.timestamp()) + np.arange(self.count) * self.minutes * 60

    @property
    def starts(self) -> list[datetime]:
        return [self.start + index * self.step for index in range(self.count)]

    @property
    def total_kw(self) -> Floats:
        """The sum over the accounts. It is a gap wherever any of them has one, or there are none."""
        total: Floats = self.kw.sum(axis=0)
        return total if self.accounts else np.full(self.count, np.nan)

    def index(self, moment: datetime) -> int:
        """Of the interval that holds `moment`. It may lie outside `range(count)`."""
        return (moment.astimezone(UTC) - self.start) // self.step

    def of(self, account: str) -> Floats:
        row: Floats = self.kw[self.accounts.index(account)]
        return row

    def between(self, start: datetime, end: datetime) -> "Loads":
        """The intervals that touch that span. Any that lie outside these loads are gaps."""
        first_s, count = interval_span(start, end, self.minutes, len(self.accounts))
        shift = self.index(instant(first_s))
        kw = np.full((len(self.accounts), count), np.nan)
        estimated = np.zeros(kw.shape, np.bool_)
        low, high = max(shift, 0), min(shift + count, self.count)
        if low < high:
            kw[:, low - shift : high - shift] = self.kw[:, low:high]
            estimated[:, low - shift : high - shift] = self.estimated[:, low:high]
        return replace(self, start=instant(first_s), kw=kw, estimated=estimated)

    def channels(self, quality_if_estimated: int = ESTIMATED_AT_SOURCE) -> list[MeterChannel]:
        start_s = self.start_s
        channels = []
        for account, kw, estimated in zip(self.accounts, self.kw, self.estimated, strict=True):
            readings = Readings(self.minutes, start_s, kw, estimated * np.uint8(quality_if_estimated))
            if (present := ~np.isnan(kw)).any():
                channels.append(MeterChannel(account, Flow.NET, readings.take(present)))
        return channels


def interval_span(start: datetime, end: datetime, minutes: int, accounts: int = 1) -> tuple[int, int]:
    """The first interval's start in seconds, and how many intervals touch the span."""
    if minutes not in INTERVAL_MINUTES:
        raise InputError(f"An interval of {minutes} minutes does not divide the hour.", field="minutes")
    if end.timestamp() < start.timestamp():
        raise InputError("The end comes before the start. Swap them.", field="end")
    step_s = minutes * 60
    first = int(start.timestamp() // step_s)
    count = -int(-end.timestamp() // step_s) - first
    if count * max(accounts, 1) > MAX_LOAD_CELLS:
        message = f"That is more than {MAX_LOAD_CELLS:,} readings at once. Choose a shorter span."
        raise InputError(message, field="end")
    return first * step_s, count


def true_runs(mask: Mask) -> list[tuple[int, int]]:
    """Each stretch of True, as its first index and the index after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[0::2], edges[1::2], strict=True))
