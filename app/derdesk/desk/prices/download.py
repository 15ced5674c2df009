"""Fetches prices from Data Miner, when asked or on a schedule."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.progress import Progress
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.prices.importer import PriceChanges, save_batches
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import DAY, HOUR, days_between, operating_day
from derdesk.market.prices import PriceBatch
from derdesk.market.zones import zone_pnode
from derdesk.pjm.data_miner import FEEDS

FEED_TITLES = {key: feed.title for key, feed in FEEDS.items()}
USUAL_FEEDS = ("da", "rt", "da-reserves", "rt-reserves")
MOST_DAYS = 3660
_AUTOMATIC = "prices.automatic"
# PJM corrects real-time prices for a few days, and a weekend may pass with the desk closed.
_CATCH_UP = 4 * DAY


def portfolio_pnodes(desk: Desk) -> set[int]:
    held = aggregations(desk)
    zones = {der.zone for found in held if found.is_load_management for der in found.ders if not der.pnode}
    own = {pnode for found in held for der in found.ders for pnode in der.pricing_factors}
    return own.union(filter(None, map(zone_pnode, zones)))


@dataclass(frozen=True)
class PriceRequest:
    """The feeds, days and pnodes to download."""

    feeds: Sequence[str]
    first_day: date
    last_day: date
    pnodes: set[int]


def make_price_request(
    desk: Desk, feeds: Sequence[str], first_day: date, last_day: date, pnodes: Collection[int] = ()
) -> PriceRequest:
    """Checks what is asked for. With no `pnodes`, the portfolio's."""
    if not feeds:
        raise InputError("Choose at least one kind of price.", field="feeds")
    for key in feeds:
        if key not in FEEDS:
            raise NotFoundError("feed", key, list(FEEDS))
    if not 0 <= (last_day - first_day).days < MOST_DAYS:
        raise InputError(f"The days must run forward, and span at most {MOST_DAYS:,}.", field="last_day")
    chosen = set(pnodes) or portfolio_pnodes(desk)
    if not chosen and any(FEEDS[key].by_pnode for key in feeds):
        raise InputError("No aggregation has a pnode yet, so name the pnodes to fetch.", field="pnodes")
    return PriceRequest(feeds, first_day, last_day, chosen)


def fetch_prices(desk: Desk, asked: PriceRequest, progress: Progress | None = None) -> PriceChanges:
    """Download and store prices. Nothing is stored unless every feed comes whole."""
    from derdesk.pjm.data_miner import DataMinerClient

    progress, batches = progress or Progress(), []
    miner = DataMinerClient(desk.pjm.session(), progress)
    for key in asked.feeds:
        batches.append(miner.prices(FEEDS[key], asked.first_day, asked.last_day, asked.pnodes, desk.today()))
        batches[-1].warnings = _absences(key, batches[-1], asked, desk.today())
    return save_batches(desk, batches, "Data Miner", progress)


def _absences(key: str, batch: PriceBatch, asked: PriceRequest, today: date) -> list[str]:
    if batch.is_empty:
        return [f"{FEED_TITLES[key]}: Data Miner has none for those days."]
    absent = asked.pnodes - {price.pnode for price in batch.lmps} if batch.lmps else ()
    lacks = [f"pnode {pnode}" for pnode in sorted(absent)]
    # By pnode, or None for the reserve markets. Today's and later prices may not be posted yet.
    held: defaultdict[int | None, set[date]] = defaultdict(set)
    for price in batch.lmps:
        held[price.pnode].add(operating_day(price.start))
    for reserve in batch.reserves:
        held[None].add(operating_day(reserve.start))
    days = days_between(asked.first_day, min(asked.last_day, today - DAY))
    gaps: defaultdict[tuple[str, ...], list[int | None]] = defaultdict(list)
    for pnode, found in held.items():
        if missing := tuple(str(day) for day in days if day not in found):
            gaps[missing].append(pnode)
    for missing, pnodes in gaps.items():
        where = "" if len(pnodes) == len(held) else f" at pnode {listed(list(map(str, pnodes)), 3)}"
        lacks.append(f"{len(missing):,} of {counted(len(days), 'day')}{where}: {listed(missing, 5)}")
    return [f"{FEED_TITLES[key]}: Data Miner has none for {lack}." for lack in lacks]


def is_automatic(desk: Desk) -> bool:
    return bool(desk.setting(_AUTOMATIC, False))


def set_automatic(desk: Desk, on: bool) -> None:
    with desk.transaction():
        desk.save_setting(_AUTOMATIC, on)
        desk.record("prices.automatic", f"Turned {'on' if on else 'off'} the automatic fetching of prices")


def fetch_live_prices(desk: Desk) -> None:
    """Download the unverified 5-minute LMPs that Live shows."""
    from derdesk.pjm.data_miner import DataMinerClient

    if pnodes := portfolio_pnodes(desk):
        progress, today = Progress(), desk.today()
        miner = DataMinerClient(desk.pjm.session(), progress, patience_s=0)
        first_day = operating_day(desk.now() - HOUR)
        save_batches(desk, [miner.prices(FEEDS["unverified"], first_day, today, pnodes, today)], "", progress)


def fetch_latest_prices(desk: Desk) -> None:
    """Download the latest prices.

    Four calls for up to 50 pnodes, inside a non-member's six a minute. Each feed is stored as it comes.
    """
    from derdesk.pjm.data_miner import DataMinerClient

    progress, today, pnodes = Progress(), desk.today(), portfolio_pnodes(desk)
    miner = DataMinerClient(desk.pjm.session(), progress, patience_s=0)
    for key in USUAL_FEEDS:
        if pnodes or not FEEDS[key].by_pnode:
            first_day = today - _CATCH_UP
            save_batches(
                desk, [miner.prices(FEEDS[key], first_day, today + DAY, pnodes, today)], "", progress
            )
