"""One net load from all that is held for a meter, with no energy counted twice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from derdesk.market.readings import ESTIMATED, Floats, Flow, Integers, Mask, Qualities, Readings

NEVER = 2**62


@dataclass(frozen=True, eq=False)
class ReadingLayer:
    """A value for every interval of a span: NaN for a gap. `version` says which source each came from."""

    first_s: int
    minutes: int
    kw: Floats
    quality: Qualities
    version: Integers

    @classmethod
    def empty(cls, first_s: int, end_s: int, minutes: int) -> "ReadingLayer":
        count = (end_s - first_s) // (minutes * 60)
        return cls(
            first_s, minutes, np.full(count, np.nan), np.zeros(count, np.uint8), np.zeros(count, np.int64)
        )

    @classmethod
    def stacked(cls, layers: Sequence["ReadingLayer"]) -> "ReadingLayer":
        """Layers of one span and length as a table, a row for each, to be worked on together."""
        parts = zip(*((each.kw, each.quality, each.version) for each in layers), strict=True)
        return cls(layers[0].first_s, layers[0].minutes, *map(np.array, parts))

    def row(self, row: int) -> "ReadingLayer":
        """One of a table's."""
        return ReadingLayer(self.first_s, self.minutes, self.kw[row], self.quality[row], self.version[row])

    @property
    def present(self) -> Mask:
        return ~np.isnan(self.kw)

    @property
    def start_s(self) -> Integers:
        return self.first_s + np.arange(self.kw.shape[-1]) * self.minutes * 60

    def overlay(self, readings: Readings, version: int | Integers) -> None:
        """Put `readings` over what is there. Those outside the span are left out."""
        places = (readings.start_s - self.first_s) // readings.step_s
        inside = slice(*np.searchsorted(places, [0, len(self.kw)]))
        places = places[inside]
        self.kw[places], self.quality[places] = readings.kw[inside], readings.quality[inside]
        self.version[places] = version if isinstance(version, int) else version[inside]

    def take_from(self, other: "ReadingLayer", where: Mask) -> None:
        for mine, theirs in (
            (self.kw, other.kw),
            (self.quality, other.quality),
            (self.version, other.version),
        ):
            np.copyto(mine, theirs, where=where)

    def averaged(self, minutes: int) -> "ReadingLayer":
        """An interval that lacks any of its parts is a gap."""
        if minutes == self.minutes:
            return self
        shape = (-1, minutes // self.minutes)
        quality = np.bitwise_or.reduce(self.quality.reshape(shape), axis=1)
        kw, version = self.kw.reshape(shape).mean(axis=1), self.version.reshape(shape).max(axis=1)
        return ReadingLayer(self.first_s, minutes, kw, quality, version)


@dataclass
class ReadingLayers:
    """A meter's layers over one span, by interval length and flow.

    `began_s` is when each import and export channel's readings began, which may be outside the span.
    """

    layers: dict[int, dict[Flow, ReadingLayer]] = field(default_factory=dict)
    began_s: dict[int, dict[Flow, int]] = field(default_factory=dict)

    def layer(self, flow: Flow, minutes: int, first_s: int, end_s: int) -> ReadingLayer:
        flows = self.layers.setdefault(minutes, {})
        if flow not in flows:
            flows[flow] = ReadingLayer.empty(first_s, end_s, minutes)
        return flows[flow]

    def net_at(self, minutes: int) -> ReadingLayer:
        """From the readings of exactly that length."""
        return _net(self.layers[minutes], self.began_s.get(minutes, {}))

    def net(self, first_s: int, end_s: int, minutes: int) -> ReadingLayer:
        """From every length that divides `minutes`, the longest first."""
        nets = [
            self.net_at(length).averaged(minutes)
            for length in sorted(self.layers, reverse=True)
            if minutes % length == 0
        ]
        return best_of(nets, first_s, end_s, minutes)


def best_of(nets: Sequence[ReadingLayer], first_s: int, end_s: int, minutes: int) -> ReadingLayer:
    """For each interval the first that has a value, but a measurement beats an estimate."""
    if len(nets) == 1:
        return nets[0]
    best = ReadingLayer.empty(first_s, end_s, minutes)
    for net in nets:
        is_better = (best.quality & ESTIMATED > 0) & (net.quality & ESTIMATED == 0)
        best.take_from(net, net.present & (~best.present | is_better))
    return best


def _net(flows: Mapping[Flow, ReadingLayer], began_s: Mapping[Flow, int]) -> ReadingLayer:
    """A net channel, or import less export where that is newer or the only one."""
    if set(flows) == {Flow.NET}:
        return flows[Flow.NET]
    some = next(iter(flows.values()))
    end_s = some.first_s + len(some.kw) * some.minutes * 60
    taken, given = (
        flows.get(flow) or ReadingLayer.empty(some.first_s, end_s, some.minutes)
        for flow in (Flow.IMPORT, Flow.EXPORT)
    )
    # Once a meter has had an export channel, an import without its export is only half a reading.
    given_kw = np.where(some.start_s < began_s.get(Flow.EXPORT, NEVER), 0.0, given.kw)
    kw = taken.kw - given_kw if Flow.IMPORT in began_s else 0.0 - given.kw
    net = ReadingLayer(
        some.first_s,
        some.minutes,
        kw,
        taken.quality | given.quality,
        np.maximum(taken.version, given.version),
    )
    if stated := flows.get(Flow.NET):
        is_newer = stated.version >= net.version if Flow.IMPORT in began_s else True
        net.take_from(stated, stated.present & (~net.present | is_newer))
    return net
