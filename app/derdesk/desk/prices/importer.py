"""Stores prices. One already held changes only for the same or a later version of PJM's."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.market.pnodes import Pnode
from derdesk.market.prices import Price, PriceBatch, ReserveEvent, ReservePrice
from derdesk.store import prices as stored
from derdesk.store.bulk_writes import bulk_write, clear_abandoned
from derdesk.store.portfolio.pnodes import load_pnodes, save_pnodes

P = TypeVar("P", Price, ReservePrice)
_KIND = "prices"


@dataclass
class PriceChanges:
    """Counts of the price rows that an import met. `outdated` ones were passed over, because a later version
    is held.
    """

    added: int = 0
    changed: int = 0
    unchanged: int = 0
    outdated: int = 0
    warnings: list[str] = field(default_factory=list)

    def count(self, before: object, after: object) -> bool:
        """True if it is news."""
        self.added += before is None
        self.unchanged += before == after
        self.changed += before not in (None, after)
        return before != after

    @property
    def summary(self) -> str:
        older = f", {self.outdated:,} older than those held" if self.outdated else ""
        added = counted(self.added, "row")
        return f"{added} added, {self.changed:,} changed, {self.unchanged:,} unchanged{older}"


def import_prices(
    desk: Desk,
    paths: Sequence[Path],
    *,
    pnodes: Collection[int] = (),
    day_first: bool | None = None,
    progress: Progress | None = None,
) -> PriceChanges:
    """Import price files: all of them, or none."""
    from derdesk.files.prices import read_prices

    progress, batches = progress or Progress(), []
    for done, path in enumerate(paths):
        progress.report(f"Reading {path.name}", done, len(paths))
        batches.append(read_prices(path, pnodes=pnodes, day_first=day_first))
    return save_batches(desk, batches, listed(path.name for path in paths), progress)


def save_batches(desk: Desk, batches: Sequence[PriceBatch], source: str, progress: Progress) -> PriceChanges:
    """Store batches of prices.

    With no `source`, as for a routine download, nothing goes into the audit trail.
    """
    changes = PriceChanges(warnings=[warning for batch in batches for warning in batch.warnings])
    lmps = _new_lmps(desk, [price for batch in batches for price in batch.lmps], changes, progress)
    reserves = _new_reserves(desk, [price for batch in batches for price in batch.reserves], changes)
    nodes = _new_pnodes(desk, [node for batch in batches for node in batch.pnodes], changes)
    with _storing_prices(desk, lmps, reserves, progress):
        for batch in batches:
            _save_events(desk, batch.events, changes)
            stored.save_pnode_names(desk.db, batch.pnode_names)
        if nodes:
            save_pnodes(desk.db, nodes)
            desk.touch("pnodes", "portfolio")
        if source:
            desk.record("prices.import", f"Took prices from {source}: {changes.summary}", after=changes)
        elif changes.added or changes.changed:
            desk.touch("prices")
    return changes


@contextmanager
def _storing_prices(
    desk: Desk, lmps: list[Price], reserves: list[ReservePrice], progress: Progress
) -> Iterator[None]:
    """The transaction that makes the prices seen. If they are many, they are written in parts before it."""
    db, size = desk.db, stored.PART_ROWS
    if len(lmps) + len(reserves) <= size:
        with desk.transaction():
            stored.add_lmps(db, lmps)
            stored.add_reserve_prices(db, reserves)
            yield
        return
    with bulk_write(db, _KIND, stored.remove_staged) as write:
        for low in range(0, count := max(len(lmps), len(reserves)), size):
            progress.report("Saving prices", low, count)
            with write.part():
                stored.add_lmps(db, lmps[low : low + size], write.id)
                stored.add_reserve_prices(db, reserves[low : low + size], write.id)
        with desk.transaction():
            write.publish()
            yield


def clear_interrupted_imports(desk: Desk) -> None:
    """Clear away what killed imports left."""
    clear_abandoned(desk.db, _KIND, stored.remove_staged)


def _new_lmps(desk: Desk, prices: list[Price], changes: PriceChanges, progress: Progress) -> list[Price]:
    groups, news = _by_series(prices, lambda price: (price.pnode, price.market, price.minutes)), []
    for done, series in enumerate(groups):
        progress.report("Comparing prices", done, len(groups))
        first = series[0]
        held = stored.lmps(desk.db, first.pnode, first.market, first.minutes, first.start, series[-1].end)
        news += _news(series, held, changes, lambda price: price.version)
    return news


def _new_reserves(desk: Desk, prices: list[ReservePrice], changes: PriceChanges) -> list[ReservePrice]:
    news = []
    for series in _by_series(prices, lambda price: (price.service, price.market, price.subzone)):
        first = series[0]
        held = stored.reserve_prices(
            desk.db, first.service, first.market, first.subzone, first.start, series[-1].end
        )
        news += _news(series, held, changes, lambda _: 0)
    return news


def _save_events(desk: Desk, events: list[ReserveEvent], changes: PriceChanges) -> None:
    if events:
        held = {(event.start, event.subzone): event for event in stored.reserve_events(desk.db)}
        for event in events:
            changes.count(held.get((event.start, event.subzone)), event)
        stored.save_reserve_events(desk.db, events)


def _new_pnodes(desk: Desk, nodes: list[Pnode], changes: PriceChanges) -> list[Pnode]:
    held = load_pnodes(desk.db) if nodes else {}
    latest = {node.id: node for node in nodes}
    return [node for node in latest.values() if changes.count(held.get(node.id), node)]


def _by_series(prices: list[P], key: Callable[[P], Hashable]) -> list[list[P]]:
    groups: defaultdict[Hashable, list[P]] = defaultdict(list)
    for price in sorted(prices, key=lambda price: price.start):
        groups[key(price)].append(price)
    return list(groups.values())


def _news(series: list[P], held: list[P], changes: PriceChanges, version: Callable[[P], int]) -> list[P]:
    """Those that add to or correct what is held."""
    in_force = {price.start: price for price in held}
    news = []
    for price in series:
        before = in_force.get(price.start)
        if before and version(price) < version(before):
            changes.outdated += 1
        elif changes.count(before, price):
            in_force[price.start] = price
            news.append(price)
    return news
