"""Net load by account and interval, from the store or straight from a file."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from math import lcm
from pathlib import Path

import numpy as np

from derdesk.base.errors import FileError
from derdesk.base.words import listed
from derdesk.desk.desk import Desk
from derdesk.files.meter.options import AS_DETECTED, ReadOptions
from derdesk.market.meter.netting import Holding, Layer
from derdesk.market.readings import ESTIMATED, Channel, Loads, instant, interval_span
from derdesk.store import readings

# How many minutes of readings are unpacked at a time.
_BATCH_MINUTES = 4_000_000


def net_load(desk: Desk, accounts: Sequence[str], start: datetime, end: datetime, minutes: int) -> Loads:
    """Every interval of `minutes` that touches the span.

    Finer readings are averaged; coarser are left out.
    """
    first_s, count = interval_span(start, end, minutes, len(accounts))
    end_s = first_s + count * minutes * 60
    nets = (
        held.net(first_s, end_s, minutes) for _, held in holdings(desk, accounts, first_s, end_s, minutes)
    )
    return _gather(accounts, first_s, count, minutes, nets)


def holdings(
    desk: Desk, accounts: Sequence[str], first_s: int, end_s: int, dividing: int = 60
) -> Iterator[tuple[str, Holding]]:
    """Each account's layers in turn, read in batches so that memory stays flat."""
    size = max(1, _BATCH_MINUTES * 60 // max(end_s - first_s, 1))
    for low in range(0, len(accounts), size):
        batch = accounts[low : low + size]
        held = readings.holdings(desk.db, batch, first_s, end_s, dividing)
        yield from ((account, held.get(account) or Holding()) for account in batch)


def file_net_load(
    path: Path, options: ReadOptions = AS_DETECTED, *, minutes: int | None = None, desk: Desk | None = None
) -> Loads:
    """The whole file, with its `warnings`; nothing is stored.

    With a `desk`, its portfolio guides the reading.
    Without `minutes`, the intervals are the shortest that every account has. With it, a file that has
    only longer ones is refused.
    """
    from derdesk.desk.meter.previewing import read_files

    plan = read_files(desk, [path], options)
    lengths: dict[str, set[int]] = defaultdict(set)
    for channel in plan.channels:
        lengths[channel.account].add(channel.readings.minutes)
    if not lengths:
        raise FileError(path.name, "every channel is set to unused", "Use at least one.")
    minutes = minutes or lcm(*map(min, lengths.values()))
    for held in lengths.values():
        if all(minutes % length for length in held):
            cause = f"it holds {min(held)}-minute readings, which cannot stand for {minutes}-minute ones"
            raise FileError(path.name, cause, f"Ask for {minutes}-minute data.")
    registrations = list(dict.fromkeys(plan.registrations))
    warnings = plan.warnings
    if len(registrations) > 1:
        warnings.append(f"It holds registrations {listed(registrations)}, which were taken together.")
    return replace(_channel_loads(plan.channels, plan.blank_accounts, minutes), warnings=tuple(warnings))


def _channel_loads(channels: Sequence[Channel], blank_accounts: Sequence[str], minutes: int) -> Loads:
    """The net load that `channels` would give if nothing else were stored. A blank account is all gaps."""
    by_account: dict[str, list[Channel]] = defaultdict(list)
    for channel in channels:
        by_account[channel.account].append(channel)
    for account in blank_accounts:
        by_account.setdefault(account, [])
    start = instant(min(channel.readings.first_s for channel in channels))
    end = instant(max(channel.readings.end_s for channel in channels))
    first_s, count = interval_span(start, end, minutes, len(by_account))
    end_s = first_s + count * minutes * 60

    def net(own: Sequence[Channel]) -> Layer:
        held = Holding()
        for channel in own:
            length = channel.readings.minutes
            if minutes % length == 0:
                held.layer(channel.flow, length, first_s, end_s).lay(channel.readings, 1)
                began_s = held.began_s.setdefault(length, {})
                began_s[channel.flow] = min(began_s.get(channel.flow, end_s), channel.readings.first_s)
        return held.net(first_s, end_s, minutes)

    return _gather(list(by_account), first_s, count, minutes, map(net, by_account.values()))


def _gather(accounts: Sequence[str], first_s: int, count: int, minutes: int, nets: Iterator[Layer]) -> Loads:
    kw = np.empty((len(accounts), count))
    estimated = np.empty(kw.shape, np.bool_)
    for row, net in enumerate(nets):
        kw[row], estimated[row] = net.kw, net.present & (net.quality & ESTIMATED > 0)
    return Loads(tuple(accounts), instant(first_s), minutes, kw, estimated)
