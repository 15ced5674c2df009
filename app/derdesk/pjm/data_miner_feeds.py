"""Data Miner's feeds, and how a range of days is cut into queries that it accepts."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from derdesk.market.clock import DAY
from derdesk.market.connection import Detail
from derdesk.pjm.data_miner_details import FIVE_MINUTE_ARCHIVE_DAYS, HOURLY_ARCHIVE_DAYS

_LONGEST_QUERY = timedelta(days=364)


@dataclass(frozen=True)
class Feed:
    """`key` is our short name and `path` PJM's. A feed with an `archive` also has versions."""

    key: str
    title: str
    path: str
    minutes: int | None = None
    by_pnode: bool = False
    archive: Detail | None = None
    verified: bool = True
    time_field: str = "datetime_beginning_ept"


FEEDS = {
    feed.key: feed
    for feed in (
        Feed("da", "Day-ahead LMPs", "da_hrl_lmps", 60, True, HOURLY_ARCHIVE_DAYS),
        Feed("rt", "Real-time LMPs, hourly", "rt_hrl_lmps", 60, True, HOURLY_ARCHIVE_DAYS),
        Feed("rt5", "Real-time LMPs, 5-minute", "rt_fivemin_hrl_lmps", 5, True, FIVE_MINUTE_ARCHIVE_DAYS),
        Feed(
            "unverified",
            "Latest 5-minute LMPs, unverified",
            "rt_unverified_fivemin_lmps",
            5,
            True,
            verified=False,
        ),
        Feed("da-reserves", "Day-ahead reserve prices", "da_reserve_market_results", 60),
        Feed("rt-reserves", "Real-time reserve and regulation prices", "reserve_market_results"),
        Feed("sr-events", "PJM's log of SR events", "sync_reserve_events", time_field="event_start_ept"),
        Feed("pnodes", "PJM's list of pnodes", "pnode", time_field=""),
    )
}


@dataclass(frozen=True)
class Query:
    first_day: date
    last_day: date
    archived: bool

    @property
    def range(self) -> str:
        """Data Miner includes the end."""
        return f"{self.first_day:%m/%d/%Y} 00:00to{self.last_day:%m/%d/%Y} 23:59"


def queries(first_day: date, last_day: date, cut_off: date) -> Iterator[Query]:
    """Days before `cut_off` are archived. No query crosses it, nor a new year inside the archive."""
    while first_day <= last_day:
        archived = first_day < cut_off
        limit = min(cut_off - DAY, date(first_day.year, 12, 31)) if archived else first_day + _LONGEST_QUERY
        yield Query(first_day, min(limit, last_day), archived)
        first_day = limit + DAY
