"""The Data Miner 2 client, its feeds, and how a range of days is cut into queries that it accepts."""

import json
import time
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from derdesk.base.errors import InputError
from derdesk.base.priority import giving_way
from derdesk.base.progress import Progress
from derdesk.market.capacity.emergencies import PaiScope
from derdesk.market.clock import DAY
from derdesk.market.connection import ProtocolDetail
from derdesk.market.price_rows import START, BadRowError, PriceRowParser, Row, parse_reply, read_time
from derdesk.market.prices import PriceBatch
from derdesk.pjm.connection import PjmService
from derdesk.pjm.data_miner_details import FIVE_MINUTE_ARCHIVE_DAYS, HOURLY_ARCHIVE_DAYS, PAGE_ROWS
from derdesk.pjm.errors import OutcomeUnknownError, RateLimitedError, RefusedError
from derdesk.pjm.replies import quote_reply
from derdesk.pjm.session import Session

MOST_ROWS = 5_000_000
PATIENCE_S = 300.0
_PNODES_A_QUERY = 50

_LONGEST_QUERY = timedelta(days=364)
_PAI_SCOPES = {
    "no pai": PaiScope.NONE,
    "pai in active subzone": PaiScope.SUBZONE,
    "pai in rto and active subzone": PaiScope.RTO,
}


@dataclass(frozen=True)
class DataMinerFeed:
    """One of Data Miner's feeds.

    `key` is our short name and `path` PJM's. A feed with an `archive` also has versions.
    """

    key: str
    title: str
    path: str
    minutes: int | None = None
    by_pnode: bool = False
    archive: ProtocolDetail | None = None
    verified: bool = True
    time_field: str = "datetime_beginning_ept"
    sort_field: str = START


FEEDS = {
    feed.key: feed
    for feed in (
        DataMinerFeed("da", "Day-ahead LMPs", "da_hrl_lmps", 60, True, HOURLY_ARCHIVE_DAYS),
        DataMinerFeed("rt", "Real-time LMPs, hourly", "rt_hrl_lmps", 60, True, HOURLY_ARCHIVE_DAYS),
        DataMinerFeed(
            "rt5", "Real-time LMPs, 5-minute", "rt_fivemin_hrl_lmps", 5, True, FIVE_MINUTE_ARCHIVE_DAYS
        ),
        DataMinerFeed(
            "unverified",
            "Latest 5-minute LMPs, unverified",
            "rt_unverified_fivemin_lmps",
            5,
            True,
            verified=False,
        ),
        DataMinerFeed("da-reserves", "Day-ahead reserve prices", "da_reserve_market_results", 60),
        DataMinerFeed("rt-reserves", "Real-time reserve and regulation prices", "reserve_market_results"),
        DataMinerFeed(
            "sr-events",
            "PJM's log of SR events",
            "sync_reserve_events",
            time_field="event_start_ept",
            sort_field="event_start_ept",
        ),
        DataMinerFeed("pnodes", "PJM's list of pnodes", "pnode", time_field="", sort_field="pnode_id"),
    )
}


@dataclass(frozen=True)
class DataMinerQuery:
    """A range of days that Data Miner accepts in one query."""

    first_day: date
    last_day: date
    archived: bool

    @property
    def range(self) -> str:
        """Data Miner includes the end."""
        return f"{self.first_day:%m/%d/%Y} 00:00to{self.last_day:%m/%d/%Y} 23:59"


def split_into_queries(first_day: date, last_day: date, cut_off: date) -> Iterator[DataMinerQuery]:
    """Cut a range of days into queries.

    Days before `cut_off` are archived. No query crosses it, nor a new year inside the archive.
    """
    while first_day <= last_day:
        archived = first_day < cut_off
        limit = min(cut_off - DAY, date(first_day.year, 12, 31)) if archived else first_day + _LONGEST_QUERY
        yield DataMinerQuery(first_day, min(limit, last_day), archived)
        first_day = limit + DAY


class DataMinerClient:
    """Fetches prices from Data Miner, a page at a time.

    When told to wait, it does so for up to `patience_s` a page, and can be cancelled meanwhile.
    """

    def __init__(self, session: Session, progress: Progress, patience_s: float = PATIENCE_S) -> None:
        self._session, self._progress, self._patience_s = session, progress, patience_s

    def prices(
        self, feed: DataMinerFeed, first_day: date, last_day: date, pnodes: Collection[int], today: date
    ) -> PriceBatch:
        gathered = PriceRowParser(feed.minutes, pnodes, verified=feed.verified)
        cut_off = today - timedelta(days=self._number(feed.archive)) if feed.archive else date.min
        ids = sorted(pnodes)
        groups = [ids[low : low + _PNODES_A_QUERY] for low in range(0, len(ids), _PNODES_A_QUERY)]
        for query in split_into_queries(first_day, last_day if feed.time_field else first_day, cut_off):
            filters = {feed.time_field: query.range} if feed.time_field else {}
            if not query.archived:  # the archive has one order, and takes no other
                filters |= {"sort": feed.sort_field, "order": "asc"}
            if feed.archive:
                filters["row_is_current"] = "true"
            # The archive cannot be asked for a pnode: it sends them all, and `gathered` keeps ours.
            for group in groups if feed.by_pnode and not query.archived else [[]]:
                chosen = {"pnode_id": ";".join(map(str, group))} if group else {}
                for rows in self._pages(feed.path, filters | chosen, feed.title):
                    try:
                        gathered.take(giving_way(rows))
                    except BadRowError as error:
                        raise _unreadable(rows[error.index], error) from error
        return gathered.batch()

    def pai_scopes(self, first_day: date, last_day: date) -> dict[datetime, PaiScope]:
        """Where each five minutes of these days was a PAI, as far as PJM has published them."""
        scopes = {}
        for query in split_into_queries(first_day, last_day, date.min):
            filters = {"datetime_beginning_ept": query.range, "sort": START, "order": "asc"}
            for rows in self._pages("fivemin_pai_interval", filters, "PAIs"):
                for row in rows:
                    scope = _PAI_SCOPES.get(str(row.get("pai_description")).strip().lower())
                    if scope is None:
                        raise _unreadable(row, "its pai_description is not one that is known")
                    try:
                        scopes[read_time(row, START)] = scope
                    except BadRowError as error:
                        raise _unreadable(row, error) from error
        return scopes

    def _pages(self, path: str, filters: Mapping[str, str], title: str) -> Iterator[list[Row]]:
        """Pages are asked for by row number, so that the key never follows a link to some other host."""
        done, total = 0, 1
        before: list[Row] = []
        while done < total:
            self._progress.report(f"Fetching {title}", done, total)
            rows, total = self._page(
                path, {**filters, "startRow": done + 1, "rowCount": self._number(PAGE_ROWS)}
            )
            if total > MOST_ROWS:
                raise InputError(
                    f"That is {total:,} rows of {title}, and the limit is {MOST_ROWS:,}. Ask for fewer days: "
                    "for old ones, Data Miner can only send every pnode's prices."
                )
            if not rows and done < total:
                raise OutcomeUnknownError(f"Data Miner stopped after {done:,} of {total:,} rows. Try again.")
            if before and not set(map(repr, before)).isdisjoint(map(repr, rows)):
                cause = f"Data Miner's pages of {title} overlap, so some rows are missing"
                raise OutcomeUnknownError(f"{cause}. Ask for fewer days.")
            done, before = done + len(rows), rows
            yield rows

    def _page(self, path: str, query: Mapping[str, str | int]) -> tuple[list[Row], int]:
        waited_s = 0.0
        while True:
            try:
                reply = self._session.call(PjmService.DATA_MINER, "GET", f"/{path}", query=query)
                return parse_reply(reply)
            except RateLimitedError as busy:
                waited_s += max(busy.retry_after_s, 1)
                if waited_s > self._patience_s:
                    raise
                self._wait(max(busy.retry_after_s, 1))
            except RefusedError as error:
                if error.status not in (401, 403):
                    raise
                raise RefusedError(
                    "Data Miner refused the key. Check it under Settings › Connection."
                ) from error
            except ValueError as error:
                raise OutcomeUnknownError(
                    f"Data Miner's reply cannot be read: {error}. {quote_reply(reply)}"
                ) from error

    def _wait(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while (left_s := until - time.monotonic()) > 0:
            self._progress.report(f"Data Miner's rate limit: waiting {left_s:.0f} s")
            time.sleep(min(left_s, 0.2))

    def _number(self, detail: ProtocolDetail) -> int:
        text = self._session.connection.detail(detail).strip()
        if not text.isdecimal() or not 0 < int(text) <= 100_000:
            raise InputError(
                f"'{detail.title}' under Settings › Connection must be a whole number from 1 to 100,000."
            )
        return int(text)


def _unreadable(row: Row, cause: object) -> OutcomeUnknownError:
    shown = quote_reply(json.dumps(row, default=str).encode())
    return OutcomeUnknownError(f"Data Miner sent a row that cannot be read: {cause}. {shown}")
