"""Finds what is wrong with a site's readings. Nothing here changes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np

from derdesk.market.meter.netting import ReadingLayer
from derdesk.market.meter.site_limits import SiteMeterLimits
from derdesk.market.readings import CONFLICTING, Floats, Mask, instant, true_runs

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


@dataclass(frozen=True)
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


def findings_where(
    account: str, fault: MeterFault, net: ReadingLayer, where: Mask, detail: str
) -> Iterator[MeterFinding]:
    """A finding for each stretch that `where` marks. `{kw}` in `detail` becomes the stretch's most extreme
    value.
    """
    step_s = net.minutes * 60
    for low, high in true_runs(where):
        values = net.kw[low:high]
        text = detail.replace("{kw}", f"{values[np.abs(values).argmax()]:,.1f} kW")
        yield MeterFinding(
            account,
            fault,
            instant(net.first_s + low * step_s),
            instant(net.first_s + high * step_s),
            net.minutes,
            text,
        )


def check_values(account: str, net: ReadingLayer, site: SiteMeterLimits) -> Iterator[MeterFinding]:
    """Find every fault but gaps. A reading with two faults is reported for the more telling one."""
    wrong_sign = _wrong_sign(net.kw, site)
    beyond = _beyond_size(net.kw, site) & ~wrong_sign
    spikes = _spikes(net.kw) & ~wrong_sign & ~beyond
    cannot = "cannot draw that" if site.is_front_of_meter else "is not allowed to export"
    for fault, where, detail in (
        (
            MeterFault.CONFLICT,
            net.quality & CONFLICTING > 0,
            "The file gave different values. It holds the last, {kw}.",
        ),
        (MeterFault.WRONG_SIGN, wrong_sign, f"It reads {{kw}}, and the site {cannot}."),
        (MeterFault.BEYOND_SIZE, beyond, f"It reads {{kw}}. {_size_text(site)}"),
        (MeterFault.SPIKE, spikes, "It jumps to {kw} and straight back."),
        (MeterFault.FLAT_LINE, _flat(net, site), "It stays at exactly {kw}."),
    ):
        if where.any():
            yield from findings_where(account, fault, net, where, detail)


def _size_text(site: SiteMeterLimits) -> str:
    limits = (("draw", site.most_load_kw), ("export", site.most_export_kw))
    return "The site can " + " and ".join(f"{verb} {kw:,.0f} kW" for verb, kw in limits if kw) + "."


def _wrong_sign(kw: Floats, site: SiteMeterLimits) -> Mask:
    if site.is_front_of_meter and site.station_service_kw is not None:
        return kw > site.station_service_kw
    return kw < 0 if site.most_export_kw == 0 else np.zeros(len(kw), np.bool_)


def _beyond_size(kw: Floats, site: SiteMeterLimits) -> Mask:
    most_load_kw = None if site.station_service_kw is not None else site.most_load_kw
    return (kw > _SIZE_MARGIN * (most_load_kw or np.inf)) | (
        -kw > _SIZE_MARGIN * (site.most_export_kw or np.inf)
    )


def _spikes(kw: Floats) -> Mask:
    """One or two readings far from those on both sides. A step, as in an event, is not a spike."""
    spikes = np.zeros(len(kw), np.bool_)
    present = np.flatnonzero(~np.isnan(kw))
    if len(present) < _FEWEST_FOR_SPIKES:
        return spikes
    values = kw[present]
    low, high = np.percentile(values, [5, 95])
    jump_kw = max(_SPIKE_SPREADS * (high - low), 1.5 * max(abs(low), abs(high)), 1.0)
    if values.max() - values.min() > jump_kw:
        around = np.lib.stride_tricks.sliding_window_view(np.pad(values, 2, "reflect"), 5)
        spikes[present] = np.abs(values - np.median(around, axis=1)) > jump_kw
    return spikes


def _flat(net: ReadingLayer, site: SiteMeterLimits) -> Mask:
    """A generator or a battery may rest at zero for days; a building does not."""
    same = np.diff(net.kw) == 0
    if site.is_front_of_meter or site.most_load_kw is None:
        same &= net.kw[1:] != 0
    flat = np.zeros(len(net.kw), np.bool_)
    least = max(_FLAT_INTERVALS, _FLAT_MINUTES // net.minutes)
    for low, high in true_runs(same) if np.count_nonzero(same) >= least - 1 else ():
        flat[low : high + 1] |= high + 1 - low >= least
    return flat
