"""Turns rows with Data Miner's column names into prices, whether they come from an export or from its API."""

import json
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime, tzinfo
from decimal import Decimal
from typing import Any

from derdesk.base.wording import counted
from derdesk.market.clock import EPT, YEARS, show_instant
from derdesk.market.pnodes import Pnode
from derdesk.market.portfolio import Market
from derdesk.market.prices import RTO, UNVERIFIED, Price, PriceBatch, PriceMarket, ReserveEvent, ReservePrice

Row = Mapping[str, Any]

START = "datetime_beginning_utc"
EVENT_START, EVENT_END = "event_start_utc", "event_end_utc"
_LOCAL_START, _LOCAL_END = "event_start_ept", "event_end_ept"
LMP_COLUMNS = {
    market: tuple(
        f"{name}_{market}"
        for name in ("total_lmp", "system_energy_price", "congestion_price", "marginal_loss_price")
    )
    for market in PriceMarket
}
# PJM's caps are some thousands of dollars.
_ABSURD_PRICE = 100_000
# The real-time feed abbreviates these names, and the day-ahead one spells them out.
_SERVICES = {
    "sr": (Market.SR, PriceMarket.REAL_TIME),
    "30min": (Market.SECR, PriceMarket.REAL_TIME),
    "reg": (Market.REGULATION, PriceMarket.REAL_TIME),
    "synchronized reserve": (Market.SR, PriceMarket.DAY_AHEAD),
    "thirty minutes reserve": (Market.SECR, PriceMarket.DAY_AHEAD),
}
_SUPERSEDED, _EMPTY, _OTHER_SERVICE = (
    "PJM has replaced them",
    "they have no price",
    "DERs do not sell that service",
)


class BadRowError(ValueError):
    """A row of prices that cannot be read.

    `index` counts the rows from 0. Callers say which file or reply it was.
    """

    index = 0


def parse_reply(data: bytes) -> tuple[list[Row], int]:
    """The rows of one page of the API, and how many all its pages have. Raises `ValueError`."""
    try:
        reply = json.loads(data, parse_float=Decimal)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    page = reply if isinstance(reply, dict) else {"items": reply}
    rows = page.get("items")
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError("it has no list of rows")
    total = page.get("totalRows")
    return rows, total if isinstance(total, int) else len(rows)


class PriceRowParser:
    """Parses rows into a batch of prices. With no `minutes`, real-time rows are hourly unless one starts off
    the hour.
    """

    def __init__(
        self, minutes: int | None = None, pnodes: Collection[int] = (), *, verified: bool = True
    ) -> None:
        self._minutes, self._pnodes, self._verified = minutes, pnodes, verified
        self._lmps: dict[tuple[int, PriceMarket, datetime], Price] = {}
        self._reserves: dict[tuple[Market, PriceMarket, str, datetime], ReservePrice] = {}
        self._listed: dict[int, Pnode] = {}
        self._batch = PriceBatch()
        self._left_out: Counter[str] = Counter()
        self._off_the_hour = False

    def take(self, rows: Iterable[Row]) -> None:
        for index, row in enumerate(rows):
            try:
                self._take(row)
            except BadRowError as error:
                error.index = index
                raise

    def batch(self) -> PriceBatch:
        hourly = (self._minutes or (5 if self._off_the_hour else 60)) == 60
        self._batch.lmps = [replace(price, minutes=60) if hourly else price for price in self._lmps.values()]
        self._batch.reserves = [
            replace(price, minutes=60) if hourly else price for price in self._reserves.values()
        ]
        self._batch.pnodes = list(self._listed.values())
        self._batch.warnings = [
            f"Left out {counted(count, 'row')}, as {why}." for why, count in self._left_out.items()
        ]
        return self._batch

    def _take(self, row: Row) -> None:
        markets = [market for market, names in LMP_COLUMNS.items() if names[0] in row]
        if str(row.get("row_is_current")).lower() == "false":
            self._left_out[_SUPERSEDED] += 1
        elif markets:
            for market in markets:
                self._take_lmp(row, market)
        elif "mcp" in row:
            self._take_reserve(row)
        elif EVENT_START in row or _LOCAL_START in row:
            self._batch.events.append(
                ReserveEvent(*_event_span(row), _subzone(row.get("synchronized_sub_zone")))
            )
        elif "pnode_subtype" in row:
            self._take_pnode(row)
        else:
            raise BadRowError("it holds no LMP, reserve price or reserve event")

    def _take_lmp(self, row: Row, market: PriceMarket) -> None:
        pnode = _whole(row, "pnode_id")
        if self._pnodes and pnode not in self._pnodes:
            return
        lmp, energy, congestion, loss = (_price(row, name) for name in LMP_COLUMNS[market])
        if lmp is None:
            self._left_out[_EMPTY] += 1
            return
        if energy is None and congestion is not None and loss is not None:
            energy = lmp - congestion - loss
        version = _whole(row, "version_nbr") if row.get("version_nbr") is not None else 1
        start, minutes = self._interval(row, market)
        price = Price(
            pnode=pnode,
            market=market,
            start=start,
            minutes=minutes,
            lmp=lmp,
            energy=energy,
            congestion=congestion,
            loss=loss,
            version=version if self._verified else UNVERIFIED,
        )
        held = self._lmps.setdefault((pnode, market, start), price)
        if held.version == price.version and held != price:
            raise BadRowError(f"pnode {pnode} has two different prices for {show_instant(start)}")
        if price.version > held.version:
            self._lmps[pnode, market, start] = price
        if name := row.get("pnode_name"):
            self._batch.pnode_names[pnode] = str(name)

    def _take_reserve(self, row: Row) -> None:
        product = _SERVICES.get(str(row.get("service")).strip().lower())
        # The capped price is the one that settles.
        amount = _price(row, "mcp" if row.get("mcp_capped") is None else "mcp_capped")
        if product is None or amount is None:
            self._left_out[_EMPTY if product else _OTHER_SERVICE] += 1
            return
        (service, market), subzone = product, _subzone(row.get("locale"))
        start, minutes = self._interval(row, market)
        price = ReservePrice(
            service=service,
            market=market,
            subzone=subzone,
            start=start,
            minutes=minutes,
            price=amount,
            capability_price=_price(row, "reg_ccp"),
            performance_price=_price(row, "reg_pcp"),
        )
        if self._reserves.setdefault((service, market, subzone, start), price) != price:
            raise BadRowError(f"{row['service']} has two different prices for {show_instant(start)}")

    def _take_pnode(self, row: Row) -> None:
        """A node is listed once for each of its versions, and the one that ends last stands."""
        in_service = str(row.get("termination_date") or "9999").startswith("9999")
        name, kind, zone = (str(row.get(key) or "") for key in ("pnode_name", "pnode_subtype", "zone"))
        retired_on = None if in_service else read_time(row, "termination_date").date()
        node = Pnode(_whole(row, "pnode_id"), " ".join(name.split()), kind.capitalize(), zone, retired_on)
        held = self._listed.setdefault(node.id, node)
        self._listed[node.id] = max(node, held, key=lambda found: found.retired_on or date.max)

    def _interval(self, row: Row, market: PriceMarket) -> tuple[datetime, int]:
        start = read_time(row, START)
        minutes = 60 if market is PriceMarket.DAY_AHEAD else self._minutes or 5
        if start.timestamp() % (60 * minutes):
            raise BadRowError(
                f"{show_instant(start, seconds=True)} is not the start of a {minutes}-minute interval"
            )
        self._off_the_hour |= start.minute != 0
        return start, minutes


def _event_span(row: Row) -> tuple[datetime, datetime]:
    """The API gives only EPT. A time in autumn's repeated hour is the first, unless that ends it early."""
    if EVENT_START in row:
        return read_time(row, EVENT_START), read_time(row, EVENT_END)
    start, end = read_time(row, _LOCAL_START, EPT), read_time(row, _LOCAL_END, EPT)
    return start, end if end >= start else end.astimezone(EPT).replace(fold=1).astimezone(UTC)


def _subzone(name: object) -> str:
    text = str(name or "").strip().upper()
    if "MAD" in text or "DOMINION" in text:
        return "MAD"
    return RTO if RTO in text or not text else text


def read_time(row: Row, name: str, zone: tzinfo = UTC) -> datetime:
    value = row.get(name)
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(str(value))
    except ValueError:
        raise BadRowError(f"{name} is missing or is not a time") from None
    if moment.year not in YEARS:
        raise BadRowError(f"the year under {name} is not between {YEARS[0]} and {YEARS[-1]}")
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)


def _whole(row: Row, name: str) -> int:
    value = row.get(name)
    if not isinstance(value, int) or isinstance(value, bool) or not 0 < value < 2**53:
        raise BadRowError(f"{name} is missing or is not a whole number above 0")
    return value


def _price(row: Row, name: str) -> Decimal | None:
    value = row.get(name)
    if value is None:
        return None
    if (
        not isinstance(value, Decimal | int)
        or isinstance(value, bool)
        or not -_ABSURD_PRICE < value < _ABSURD_PRICE
    ):
        raise BadRowError(f"{name} is not a price within ${_ABSURD_PRICE:,} of zero")
    return round(Decimal(value), 6)
