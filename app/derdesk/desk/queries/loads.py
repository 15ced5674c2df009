"""Net load by account and interval, from the stored readings."""

from collections.abc import Iterator, Sequence
from datetime import datetime

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.market.meter.netting import Holding, Layer
from derdesk.market.readings import ESTIMATED, Loads, instant, interval_span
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
    return gather_loads(accounts, first_s, count, minutes, nets)


def holdings(
    desk: Desk, accounts: Sequence[str], first_s: int, end_s: int, dividing: int = 60
) -> Iterator[tuple[str, Holding]]:
    """Each account's layers in turn, read in batches so that memory stays flat."""
    size = max(1, _BATCH_MINUTES * 60 // max(end_s - first_s, 1))
    for low in range(0, len(accounts), size):
        batch = accounts[low : low + size]
        held = readings.holdings(desk.db, batch, first_s, end_s, dividing)
        yield from ((account, held.get(account) or Holding()) for account in batch)


def gather_loads(
    accounts: Sequence[str], first_s: int, count: int, minutes: int, nets: Iterator[Layer]
) -> Loads:
    kw = np.empty((len(accounts), count))
    estimated = np.empty(kw.shape, np.bool_)
    for row, net in enumerate(nets):
        kw[row], estimated[row] = net.kw, net.present & (net.quality & ESTIMATED > 0)
    return Loads(tuple(accounts), instant(first_s), minutes, kw, estimated)
