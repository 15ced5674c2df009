"""Files of one import that cover the same account and times: its several meters, or a correction."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from derdesk.base.words import listed
from derdesk.desk.meter.plan import ImportPlan
from derdesk.desk.meter.uses import added_up
from derdesk.files.meter.series import Notes
from derdesk.market.readings import Channel, Flow, Readings


@dataclass(frozen=True)
class _Part:
    """What one file gives for a channel, and from which meters."""

    file: str
    meters: frozenset[str]
    channel: Channel


def settle_overlaps(plan: ImportPlan, notes: Notes) -> None:
    """Where meters are added, each of their files delivers the sum, so that it is evidence for it."""
    meters: dict[tuple[str, str], set[str]] = defaultdict(set)
    for each in plan.series:
        if each.use is not Flow.UNUSED:
            meters[each.file, each.account].add(each.series.meter)
    alike: dict[tuple[str, Flow, int], list[_Part]] = defaultdict(list)
    for delivery in plan.deliveries:
        for channel in delivery.channels:
            part = _Part(delivery.name, frozenset(meters[delivery.name, channel.account]), channel)
            alike[_key(channel)].append(part)
    sums = {key: _sum_of_meters(parts, notes) for key, parts in alike.items() if len(parts) > 1}
    for index, delivery in enumerate(plan.deliveries):
        channels = (_share(channel, sums.get(_key(channel))) for channel in delivery.channels)
        plan.deliveries[index] = replace(delivery, channels=[each for each in channels if len(each.readings)])


def _key(channel: Channel) -> tuple[str, Flow, int]:
    return channel.account, channel.flow, channel.readings.minutes


def _share(channel: Channel, total: Readings | None) -> Channel:
    if total is None:
        return channel
    places = np.searchsorted(total.start_s, [channel.readings.first_s, channel.readings.end_s])
    return replace(channel, readings=total.take(slice(*places)))


def _sum_of_meters(parts: Sequence[_Part], notes: Notes) -> Readings | None:
    """None unless the files name different meters that ran at the same time."""
    by_meters: dict[frozenset[str], list[_Part]] = defaultdict(list)
    for part in parts:
        by_meters[part.meters].append(part)
    names = [name for meters in by_meters for name in meters]
    if len(by_meters) == 1 or not all(names) or len(set(names)) < len(names):
        _latest(parts, notes)
        return None
    readings = [_latest(own, notes) for own in by_meters.values()]
    if not any(a.first_s < b.end_s and b.first_s < a.end_s for a, b in combinations(readings, 2)):
        return None
    notes.warn(f"The files for meters {listed(sorted(names))} were added together.", parts[0].channel.account)
    return added_up(readings, blanks_are_zero=False)


def _latest(parts: Sequence[_Part], notes: Notes) -> Readings:
    joined = Readings.joined([part.channel.readings for part in parts])
    for part in parts:
        own = part.channel.readings
        if not np.allclose(joined.kw[np.searchsorted(joined.start_s, own.start_s)], own.kw):
            notes.warn(
                "A later file gives other values for the same account and times, and was used instead. If "
                "they are separate meters, put them in one file with a column headed Meter.",
                part.file,
            )
    return joined
