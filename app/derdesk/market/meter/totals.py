"""A site's net load from its meters: their sum, or readings of its total, whichever is newer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from derdesk.market.meter.meters import MeterService
from derdesk.market.meter.netting import ReadingLayer, ReadingLayers, best_of
from derdesk.market.readings import Integers, Mask


@dataclass(frozen=True)
class SiteReadings:
    """What is held for an account, or for a submeter, from `first_s` up to `end_s`.

    `whole` names no meter, and `meters` is by meter key. The sum is a gap where a meter in service has one.
    """

    first_s: int
    end_s: int
    whole: ReadingLayers
    meters: Mapping[str, ReadingLayers]
    services: Sequence[MeterService]

    @property
    def lengths(self) -> list[int]:
        """The interval lengths held, shortest first."""
        return sorted({minutes for held in (self.whole, *self.meters.values()) for minutes in held.layers})

    def layers(self) -> Iterator[ReadingLayer]:
        for held in (self.whole, *self.meters.values()):
            for flows in held.layers.values():
                yield from flows.values()

    @property
    def _only(self) -> ReadingLayers | None:
        """The one holding that says everything, as at most sites."""
        if not self.meters:
            return self.whole
        service, *others = self.services
        all_count = service.end_s >= self.end_s and service.first_s <= max(self.first_s, service.read_from_s)
        is_alone = all_count and not (others or self.whole.layers)
        return self.meters[service.key] if is_alone else None

    def net_at(self, minutes: int) -> ReadingLayer:
        """From the readings of exactly that length. Other meters' finer ones may complete the sum."""
        if only := self._only:
            return only.net_at(minutes)
        net = self._add_meters(minutes)
        is_read = np.zeros(len(net.kw), np.bool_)
        for held in self.meters.values():
            if minutes in held.layers:
                is_read |= held.net_at(minutes).present
        net.kw[~is_read] = np.nan
        if minutes in self.whole.layers:
            stated = self.whole.net_at(minutes)
            net.take_from(stated, stated.present & (~net.present | (stated.version >= net.version)))
        return net

    def net(self, minutes: int) -> ReadingLayer:
        """The longest intervals that divide `minutes` come first, but a measurement beats an estimate."""
        if only := self._only:
            return only.net(self.first_s, self.end_s, minutes)
        nets = [self.net_at(each).averaged(minutes) for each in reversed(self.lengths) if minutes % each == 0]
        best = best_of(nets, self.first_s, self.end_s, minutes)
        # Meters of 10 and of 15 minutes add up at neither length.
        best.take_from(self._add_meters(minutes), ~best.present)
        return best

    def lacking(self, net: ReadingLayer) -> dict[str, Mask]:
        """Of a site with several meters, those whose absence makes the gaps in `net`, and where."""
        if len(self.services) < 2 or net.present.all():
            return {}
        lacking: dict[str, Mask] = {}
        for service, expected in self._expected(net.start_s, net.minutes):
            if (absent := expected & ~net.present & ~self._meter_net(service, net.minutes).present).any():
                lacking[service.number] = lacking.get(service.number, absent) | absent
        return lacking

    def _meter_net(self, service: MeterService, minutes: int) -> ReadingLayer:
        return self.meters.get(service.key, ReadingLayers()).net(self.first_s, self.end_s, minutes)

    def _add_meters(self, minutes: int) -> ReadingLayer:
        total = ReadingLayer.empty(self.first_s, self.end_s, minutes)
        kw, is_metered = np.zeros(len(total.kw)), np.zeros(len(total.kw), np.bool_)
        for service, expected in self._expected(total.start_s, minutes):
            own = self._meter_net(service, minutes)
            kw[expected] += own.kw[expected]
            total.quality[expected] |= own.quality[expected]
            np.maximum(total.version, own.version * expected, out=total.version)
            is_metered |= expected
        total.kw[is_metered] = kw[is_metered]
        return total

    def _expected(self, start_s: Integers, minutes: int) -> Iterator[tuple[MeterService, Mask]]:
        """Each meter, and the intervals that need its reading.

        Files often call a meter by another name than the portfolio's. So until a listed meter has readings
        of its own, one that is not listed stands in for it.
        """
        serving = [(start_s + minutes * 60 > each.first_s) & (start_s < each.end_s) for each in self.services]
        spare = np.zeros(len(start_s), np.int64)
        for service, serves in zip(self.services, serving, strict=True):
            spare += serves & (start_s < service.listed_from_s)
        for service, serves in zip(self.services, serving, strict=True):
            is_stood_in_for = serves & (start_s < service.read_from_s) & (spare > 0)
            spare -= is_stood_in_for
            yield service, serves & ~is_stood_in_for
