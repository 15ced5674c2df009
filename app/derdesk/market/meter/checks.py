"""Finds what is wrong with sites' readings, many sites at a time. Nothing here changes them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from derdesk.market.meter.netting import ReadingLayer
from derdesk.market.meter.site_limits import SiteMeterLimits
from derdesk.market.readings import CONFLICTING, Floats, Mask, instant

# A meter may read a little above what is on paper.
_SIZE_MARGIN = 1.1
# A spike leaves its neighbours by this many times the spread of the ordinary readings.
_SPIKE_SPREADS = 5
_FLAT_INTERVALS, _FLAT_MINUTES = 12, 120
_FEWEST_FOR_SPIKES = 20


class MeterFault(StrEnum):
    """A kind of fault in meter readings."""

    GAP = "gap"
    CONFLICT = "conflict"
    SPIKE = "spike"
    FLAT_LINE = "flat_line"
    WRONG_SIGN = "wrong_sign"
    BEYOND_SIZE = "beyond_size"
    SHARED_ACCOUNT = "shared_account"

    @property
    def label(self) -> str:
        return {MeterFault.CONFLICT: "Conflicting duplicates", MeterFault.BEYOND_SIZE: "Beyond its size"}.get(
            self, self.replace("_", " ").capitalize()
        )


@dataclass(frozen=True, slots=True)
class MeterFinding:
    """A stretch of an account's readings that has one fault."""

    account: str
    fault: MeterFault
    start: datetime
    end: datetime
    minutes: int
    detail: str
    meter: str = ""

    @property
    def intervals(self) -> int:
        return int((self.end - self.start).total_seconds()) // 60 // self.minutes


def row_runs(where: Mask) -> Iterator[tuple[int, int, int]]:
    """Each stretch of True in a table: its row, its first index and the index after its last."""
    marked = np.flatnonzero(where.any(axis=1))
    rows, edges = np.nonzero(np.diff(where[marked], prepend=False, append=False))
    return zip(marked[rows[::2]].tolist(), edges[::2].tolist(), edges[1::2].tolist(), strict=True)


def span_of(net: ReadingLayer, low: int, high: int) -> tuple[datetime, datetime, int]:
    """The start, end and interval length of a stretch of readings, as a finding has them."""
    step_s = net.minutes * 60
    return instant(net.first_s + low * step_s), instant(net.first_s + high * step_s), net.minutes


def check_values(
    accounts: Sequence[str], net: ReadingLayer, sites: Sequence[SiteMeterLimits]
) -> Iterator[MeterFinding]:
    """Find every fault but gaps, in a table with a row for each account.

    A reading with two faults is reported for the more telling one.
    """
    least_kw, most_kw, lowest_kw, highest_kw = np.array(list(map(_bounds, sites))).T[:, :, None]
    wrong_sign = (net.kw < least_kw) | (net.kw > most_kw)
    beyond = ((net.kw < lowest_kw) | (net.kw > highest_kw)) & ~wrong_sign
    for fault, where in (
        (MeterFault.CONFLICT, net.present & (net.quality & CONFLICTING > 0)),
        (MeterFault.WRONG_SIGN, wrong_sign),
        (MeterFault.BEYOND_SIZE, beyond),
        (MeterFault.SPIKE, _spikes(net.kw) & ~wrong_sign & ~beyond),
        (MeterFault.FLAT_LINE, _flat(net, sites)),
    ):
        for row, low, high in row_runs(where):
            extreme_kw = max(net.kw[row, low:high].tolist(), key=abs)
            detail = _describe(fault, f"{extreme_kw:,.1f} kW", sites[row])
            yield MeterFinding(accounts[row], fault, *span_of(net, low, high), detail)


def _describe(fault: MeterFault, kw: str, site: SiteMeterLimits) -> str:
    match fault:
        case MeterFault.CONFLICT:
            return f"The file gave different values. It holds the last, {kw}."
        case MeterFault.WRONG_SIGN:
            cannot = "cannot draw that" if site.is_front_of_meter else "is not allowed to export"
            return f"It reads {kw}, and the site {cannot}."
        case MeterFault.BEYOND_SIZE:
            limits = (("draw", site.most_load_kw), ("export", site.most_export_kw))
            can = " and ".join(f"{verb} {most_kw:,.0f} kW" for verb, most_kw in limits if most_kw)
            return f"It reads {kw}. The site can {can}."
        case MeterFault.SPIKE:
            return f"It jumps to {kw} and straight back."
    return f"It stays at exactly {kw}."


def _bounds(site: SiteMeterLimits) -> tuple[float, float, float, float]:
    """The least and most kW that have the right sign, and the least and most that fit the site's size."""
    lowest_kw = -_SIZE_MARGIN * (site.most_export_kw or np.inf)
    if (station_service_kw := site.station_service_kw) is not None:
        return -np.inf, station_service_kw, lowest_kw, np.inf
    least_kw = 0 if site.most_export_kw == 0 else -np.inf
    return least_kw, np.inf, lowest_kw, _SIZE_MARGIN * (site.most_load_kw or np.inf)


def _spikes(kw: Floats) -> Mask:
    """One or two readings far from those on both sides. A step, as in an event, is not a spike."""
    spikes, present = np.zeros(kw.shape, np.bool_), ~np.isnan(kw)
    counts, in_order = present.sum(axis=1), np.sort(kw)  # gaps sort last
    for count in np.unique(counts[counts >= _FEWEST_FOR_SPIKES]):
        rows = np.flatnonzero(counts == count)
        values = in_order[rows, :count]
        low, high = np.percentile(values, [5, 95], axis=1)
        jumps_kw = np.maximum(_SPIKE_SPREADS * (high - low), 1.5 * np.maximum(abs(low), abs(high))).clip(1.0)
        is_wide = values[:, -1] - values[:, 0] > jumps_kw
        if is_wide.any():
            wide, places = rows[is_wide, None], np.nonzero(present[rows[is_wide]])[1].reshape(-1, count)
            values = kw[wide, places]
            around = sliding_window_view(np.pad(values, ((0, 0), (2, 2)), "reflect"), 5, axis=1)
            spikes[wide, places] = abs(values - np.median(around, axis=2)) > jumps_kw[is_wide, None]
    return spikes


def _flat(net: ReadingLayer, sites: Sequence[SiteMeterLimits]) -> Mask:
    """A generator or a battery may rest at zero for days; a building does not."""
    is_building = np.array([[not site.is_front_of_meter and site.most_load_kw is not None] for site in sites])
    same = (np.diff(net.kw) == 0) & (is_building | (net.kw[:, 1:] != 0))
    flat = np.zeros(net.kw.shape, np.bool_)
    least = max(_FLAT_INTERVALS, _FLAT_MINUTES // net.minutes)
    for row, low, high in row_runs(same & (same.sum(axis=1, keepdims=True) >= least - 1)):
        if high + 1 - low >= least:
            flat[row, low : high + 1] = True
    return flat
