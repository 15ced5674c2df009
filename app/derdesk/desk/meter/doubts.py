"""Compares what an import would store with the file itself, the sites' history and their events."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

import numpy as np

from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.channel_loads import channel_loads
from derdesk.desk.queries.loads import net_load
from derdesk.files.meter.series import MeterFile
from derdesk.market.clock import DAY, EPT, show_instant
from derdesk.market.meter.meters import meter_key, split_point
from derdesk.market.meter.plausibility import compare_with_history, find_event_lag, say_lag
from derdesk.market.portfolio import Der, Technology
from derdesk.market.readings import Floats, Flow, Loads, MeterChannel, instant
from derdesk.store.events import list_overlapping
from derdesk.store.readings import StoredSeries

_HOUR = timedelta(hours=1)
_HISTORY = 7 * DAY
# A misreading touches a whole file, so a few of its accounts show it, and a large import stays quick.
_ACCOUNTS_COMPARED = 20
_FEWEST_VALUES = 10


def doubt_losses(found: MeterFile, channels: Sequence[MeterChannel]) -> Iterator[str]:
    seen, kept = found.notes.values_seen, sum(len(each.readings) for each in found.series)
    if seen > _FEWEST_VALUES and kept < seen / 2 - 1:
        yield f"Only {kept:,} readings came of the file's {seen:,} values. Check the warnings and the plot."
    for account, own in _by_account(channels).items():
        meters = {each.meter: each.readings for each in own if not each.is_submeter}
        if len(meters) < 2:
            continue
        first, second = sorted(meters.values(), key=len)[-2:]
        inside = first.start_s[(first.start_s >= second.first_s) & (first.start_s < second.end_s)]
        is_shared = np.isin(inside, second.start_s)
        if first.minutes == second.minutes and len(inside) > 2 and is_shared.mean() < 0.5:
            yield (
                f"Meters {listed(meters)} of account {account} seldom have readings at the same time, so "
                "most of the site's total would be gaps. If they are one meter, give each the same number."
            )


def _by_account(channels: Sequence[MeterChannel]) -> dict[str, list[MeterChannel]]:
    by_account = defaultdict(list)
    for channel in channels:
        by_account[channel.account].append(channel)
    return by_account


def doubt_history(
    desk: Desk,
    channels: Sequence[MeterChannel],
    stored: Mapping[str, Sequence[StoredSeries]],
    ders: Mapping[str, Sequence[Der]],
) -> Iterator[str]:
    """Of one file's channels. One meter of several is not compared with the site's total."""
    by_account = _by_account([each for each in channels if stored.get(each.account)])
    accounts = list(by_account)
    for account in accounts[:: len(accounts) // _ACCOUNTS_COMPARED + 1]:
        own = by_account[account]
        brought = {meter_key(each.meter) for each in own if not each.is_submeter}
        held = {each.meter for each in stored[account] if not each.extent.is_submeter}
        is_whole = "" in brought or held - {""} <= brought
        # Export alone is only half of a site that has imports too.
        is_whole &= any(each.flow is not Flow.EXPORT for each in own) or all(
            each.flow is not Flow.IMPORT for each in stored[account]
        )
        first_s = min(each.readings.first_s for each in own)
        end_s = first_s + int(_HISTORY.total_seconds())
        week = [
            MeterChannel(account, each.flow, part, each.meter, each.is_submeter)
            for each in own
            if (is_whole or each.is_submeter)
            and len(part := each.readings.take(each.readings.start_s < end_s))
        ]
        if not week:
            continue
        new = channel_loads(week, (), 60)
        old = net_load(desk, new.accounts, new.start - _HISTORY, new.end + _HISTORY, 60)
        has_battery = any(der.technology is Technology.BATTERY for der in ders.get(account, ()))
        for point, new_kw, old_kw in zip(new.accounts, new.kw, old.kw, strict=True):
            if odd := compare_with_history(new_kw, _expect(new, old, old_kw), old_kw, may_flip=has_battery):
                yield f"The {'load' if not split_point(point)[1] else 'output'} of {point} {odd}."


def _expect(new: Loads, old: Loads, old_kw: Floats) -> Floats:
    """What is held for each of the new hours, or else the mean at that hour on weekdays or at weekends."""
    first = old.index(new.start)
    same_hours = old_kw[first : first + new.kw.shape[1]]
    present = ~np.isnan(old_kw)
    if not np.isnan(same_hours).any() or np.count_nonzero(present) < 24:
        return same_hours
    clocks = ((old.start + index * _HOUR).astimezone(EPT) for index in range(len(old_kw)))
    slots = np.array([clock.hour + 24 * (clock.weekday() > 4) for clock in clocks])
    counts = np.bincount(slots[present], minlength=48)
    means = np.bincount(slots[present], old_kw[present], 48) / np.where(counts, counts, np.nan)
    means = np.where(np.isnan(means), np.roll(means, 24), means)
    return np.where(np.isnan(same_hours), means[slots[first : first + len(same_hours)]], same_hours)


def doubt_events(
    desk: Desk, channels: Sequence[MeterChannel], ders: Mapping[str, Sequence[Der]]
) -> Iterator[str]:
    loads = [each for each in channels if each.flow is not Flow.EXPORT and each.account in ders]
    if not loads:
        return
    start = instant(min(each.readings.first_s for each in loads))
    end = instant(max(each.readings.end_s for each in loads))
    by_aggregation = defaultdict(list)
    for each in loads:
        for aggregation_id in {der.aggregation_id for der in ders[each.account]} - {None}:
            by_aggregation[aggregation_id].append(each)
    # From the store, since the events query loads every program, a twentieth of an import's time.
    for event in list_overlapping(desk.db, start - _HOUR, end + _HOUR):
        if event.cancelled:
            continue
        lagging = defaultdict(list)
        for each in by_aggregation.get(event.aggregation_id, ()):
            lagging[find_event_lag(each.readings, event)].append(each.account)
        for lag in sorted(lagging.keys() - {0}):
            yield (
                f"The load of {listed(dict.fromkeys(lagging[lag]), 3)} drops {say_lag(lag)} for the "
                f"{event.kind.label} of {show_instant(event.start)} EPT. "
                "Check the time zone, and what a time marks."
            )
