"""Data Miner 2: paging, versions, the archive's limits and the rate limit."""

import json
import re
import time
from collections import deque
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from typing import Any
from urllib.parse import urlencode

from derdesk.base.priority import giving_way, thread_priority
from derdesk.market.clock import EPT, at_ept, operating_day
from derdesk.sandbox.data_miner_feeds import FEEDS, FeedFilter, SandboxFeed
from derdesk.sandbox.price_curves import lmp_parts
from derdesk.sandbox.routing import Route, SandboxRequest, SandboxResponse
from derdesk.sandbox.world import World

MOST_ROWS = 50_000
CALLS_A_MINUTE = 600
_RANGE = re.compile(r"(.+?)\s*to\s*(.+)")


def lmp(pnode: int, market: str, instant: datetime) -> float:
    """The LMP in $/MWh. `market` is `da` (hourly) or `rt` (5-minute)."""
    return lmp_parts(pnode, market, instant).total


@dataclass
class _BadQueryError(Exception):
    field: str
    message: str


def _json(document: Any, status: int = 200, **headers: str) -> SandboxResponse:
    return SandboxResponse(json.dumps(document).encode(), status, "application/json", headers)


class _DataMiner:
    def __init__(self, world: World) -> None:
        self._world = world
        self._calls: deque[float] = deque()

    def get(self, request: SandboxRequest) -> SandboxResponse:
        if not request.headers.get("ocp-apim-subscription-key"):
            return _json({"statusCode": 401, "message": "The subscription key is missing."}, 401)
        if wait_s := self._wait_s():
            message = f"Rate limit is exceeded. Try again in {wait_s} seconds."
            return _json({"statusCode": 429, "message": message}, 429, **{"Retry-After": str(wait_s)})
        feed = FEEDS.get(request.arguments["feed"])
        if feed is None:
            return _json({"statusCode": 404, "message": "There is no such feed."}, 404)
        try:
            return _json(self._page(feed, request))
        except _BadQueryError as error:
            return _json({"errors": [{"field": error.field, "message": error.message}]}, 400)

    def _wait_s(self) -> int:
        """By the computer's clock, as a client that waits cannot know the practice clock's speed."""
        # A key may have a tighter limit of its own: a non-member's is 6 calls a minute.
        most, per_s = self._world.collection("data_miner").get("limit", [CALLS_A_MINUTE, 60])
        now = time.monotonic()
        while self._calls and self._calls[0] <= now - per_s:
            self._calls.popleft()
        if len(self._calls) >= most:
            return int(self._calls[0] + per_s - now) + 1
        self._calls.append(now)
        return 0

    def _page(self, feed: SandboxFeed, request: SandboxRequest) -> dict[str, Any]:
        query = {name.lower(): value for name, value in request.query.items()}
        first_row, row_count = _whole(query, "startrow", 2**31), _whole(query, "rowcount", MOST_ROWS)
        selection = self._select(feed, query)
        rows = feed.rows(self._world, selection)
        if "sort" in query:
            if (first := next(feed.rows(self._world, selection), None)) and query["sort"] not in first():
                raise _BadQueryError("sort", "This feed has no such field.")
        elif first_row > 1 and not self._is_archived(feed, selection.first):
            rows = reversed(list(rows))  # unsorted pages come in no set order
        skipped = sum(1 for _ in islice(rows, first_row - 1))
        with thread_priority(low=True):  # the demo's sandbox shares a process with the window
            items = [make() for make in giving_way(islice(rows, row_count))]
        total = skipped + len(items) + sum(1 for _ in rows)
        url = f"https://{request.headers.get('host', '')}{request.path}?"
        links = [{"rel": "self", "href": url + urlencode(query)}]
        if first_row + row_count <= total:
            links.append(
                {"rel": "next", "href": url + urlencode({**query, "startrow": first_row + row_count})}
            )
        return {"links": links, "items": items, "totalRows": total}

    def _select(self, feed: SandboxFeed, query: dict[str, str]) -> FeedFilter:
        pnodes = query.get("pnode_id", "")
        if not re.fullmatch(r"(\d{1,18}(;\d{1,18})*)?", pnodes, re.ASCII):
            raise _BadQueryError("pnode_id", "Give ids, with semicolons between them.")
        if "row_is_current" in query and not feed.versioned:
            raise _BadQueryError("row_is_current", "This feed has no such field.")
        first, last = _range(query, feed.time_field) if feed.time_field else (self._world.now(),) * 2
        if feed.archived_after_days:
            self._check_archive(feed, first, last, by_pnode=bool(pnodes))
        ids = tuple(int(pnode) for pnode in pnodes.split(";") if pnode)
        return FeedFilter(first, last, ids, current_only=query.get("row_is_current", "").lower() == "true")

    def _is_archived(self, feed: SandboxFeed, instant: datetime) -> bool:
        cut_off = at_ept(operating_day(self._world.now()) - timedelta(days=feed.archived_after_days))
        return bool(feed.archived_after_days) and instant < cut_off

    def _check_archive(self, feed: SandboxFeed, first: datetime, last: datetime, *, by_pnode: bool) -> None:
        if not self._is_archived(feed, first):
            return
        if not self._is_archived(feed, last):
            raise _BadQueryError(feed.time_field, "The range spans archived and standard data.")
        if operating_day(first).year != operating_day(last).year:
            raise _BadQueryError(feed.time_field, "Archived data is served one calendar year at a time.")
        if by_pnode:
            raise _BadQueryError("pnode_id", "Archived data cannot be filtered by pnode.")


def _whole(query: dict[str, str], name: str, most: int) -> int:
    text = query.get(name, "")
    if not re.fullmatch(r"\d{1,10}", text, re.ASCII) or not 1 <= int(text) <= most:
        raise _BadQueryError(name, f"It is required, and must be from 1 to {most}.")
    return int(text)


def _range(query: dict[str, str], name: str) -> tuple[datetime, datetime]:
    """Both ends are included."""
    match = _RANGE.fullmatch(query.get(name, ""))
    try:
        first, last = (
            datetime.strptime(text, "%m/%d/%Y %H:%M").replace(tzinfo=EPT)
            for text in (match.groups() if match else ())
        )
    except ValueError:
        raise _BadQueryError(name, "Give a range like 11/05/2023 00:00to11/07/2023 00:00.") from None
    if not timedelta() <= last - first < timedelta(days=366):
        raise _BadQueryError(name, "The range must run forward and span under 366 days.")
    return at_ept(first.date(), first.time()), at_ept(last.date(), last.time().replace(fold=1))


def routes(world: World) -> list[Route]:
    return [Route("GET", r"/api/v1/(?P<feed>\w+)", _DataMiner(world).get, needs_sign_on=False)]
