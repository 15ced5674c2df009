"""The rows of each Data Miner feed. A row is made only if it falls on the page asked for."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time, timedelta
from functools import partial
from typing import Any

from derdesk.market.clock import DAY, EPT, HOUR, MINUTE, at_ept, days_between, operating_day
from derdesk.sandbox.emergency import describe_interval
from derdesk.sandbox.price_curves import hourly_real_time_parts, lmp_parts, reserve_price
from derdesk.sandbox.world import World

Row = dict[str, Any]
Rows = Iterator[Callable[[], Row]]

_RTO_PNODE = 1
_DAY_AHEAD_POSTED = time(13, 30)
# Real-time prices of the hour from 17:00 are corrected two days on, so that clients meet versions.
_CORRECTED_HOUR, _CORRECTED_AFTER = 17, 2 * DAY


@dataclass(frozen=True)
class FeedFilter:
    """The times, pnodes and versions that a query asks for."""

    first: datetime
    last: datetime
    pnodes: tuple[int, ...]
    current_only: bool


@dataclass(frozen=True)
class SandboxFeed:
    """One Data Miner feed as the sandbox serves it: its rows, its time field and its archive."""

    rows: Callable[[World, FeedFilter], Rows]
    time_field: str = "datetime_beginning_ept"
    versioned: bool = False
    archived_after_days: int = 0


def _stamps(prefix: str, instant: datetime) -> Row:
    """With no zone mark, so that the autumn's repeated hour reads the same twice in EPT."""
    zones = {"utc": UTC, "ept": EPT}
    return {
        f"{prefix}_{name}": f"{instant.astimezone(zone):%Y-%m-%dT%H:%M:%S}" for name, zone in zones.items()
    }


def _starts(selection: FeedFilter, minutes: int, until: datetime) -> Iterator[datetime]:
    start = selection.first + (-selection.first.minute % minutes) * MINUTE
    while start <= selection.last and start + minutes * MINUTE <= until:
        yield start
        start += minutes * MINUTE


def _posted_until(world: World, market: str) -> datetime:
    """Day-ahead results appear in the afternoon; verified real-time ones the day after."""
    today = operating_day(world.now())
    if market == "rt":
        return at_ept(today)
    return at_ept(today + DAY * (2 if world.now() >= at_ept(today, _DAY_AHEAD_POSTED) else 1))


def _zones(world: World) -> dict[int, str]:
    return {_RTO_PNODE: "", **{found.pnode: found.zone for found in world.resources.values() if found.pnode}}


def _pnode_name(pnode: int) -> str:
    return "PJM-RTO" if pnode == _RTO_PNODE else "PRACTICE"


def _lmp_row(pnode: int, market: str, minutes: int, start: datetime, version: int, newest: int) -> Row:
    parts = (
        hourly_real_time_parts(pnode, start)
        if (market, minutes) == ("rt", 60)
        else lmp_parts(pnode, market, start)
    )
    if market == "rt" and version == 1 and start.astimezone(EPT).hour == _CORRECTED_HOUR:
        parts = replace(parts, congestion=round(parts.congestion + 1, 2))
    row = {
        **_stamps("datetime_beginning", start),
        "pnode_id": pnode,
        "pnode_name": _pnode_name(pnode),
        f"total_lmp_{market}": parts.total,
        f"congestion_price_{market}": parts.congestion,
        f"marginal_loss_price_{market}": parts.loss,
    }
    if version:
        row |= {
            f"system_energy_price_{market}": parts.energy,
            "row_is_current": version == newest,
            "version_nbr": version,
        }
    return row


def _lmps(market: str, minutes: int, world: World, selection: FeedFilter) -> Rows:
    corrected_until = world.now() - _CORRECTED_AFTER
    pnodes = selection.pnodes or tuple(_zones(world))
    for start in _starts(selection, minutes, _posted_until(world, market)):
        newest = 1 + (
            market == "rt" and start < corrected_until and start.astimezone(EPT).hour == _CORRECTED_HOUR
        )
        for pnode in pnodes:
            for version in range(newest if selection.current_only else 1, newest + 1):
                yield partial(_lmp_row, pnode, market, minutes, start, version, newest)


def _unverified_lmps(world: World, selection: FeedFilter) -> Rows:
    pnodes = selection.pnodes or tuple(_zones(world))
    first = max(selection.first, at_ept(operating_day(world.now()) - 30 * DAY))
    for start in _starts(replace(selection, first=first), 5, world.now()):
        for pnode in pnodes:
            yield partial(_lmp_row, pnode, "rt", 5, start, 0, 0)


# Locale, PJM's name for the service, and ours.
_RESERVE_PRODUCTS = {
    "rt": [
        ("PJM_RTO", "SR", "sr"),
        ("MAD", "SR", "sr"),
        ("PJM_RTO", "30MIN", "secr"),
        ("PJM_RTO", "REG", "regulation"),
    ],
    "da": [
        ("PJM RTO Reserve Zone", "Synchronized Reserve", "sr"),
        ("Mid-Atlantic/Dominion Reserve Subzone", "Synchronized Reserve", "sr"),
        ("PJM RTO Reserve Zone", "Primary Reserve", "sr"),
        ("PJM RTO Reserve Zone", "Thirty Minutes Reserve", "secr"),
    ],
}


def _reserve_row(market: str, start: datetime, locale: str, name: str, service: str) -> Row:
    price = reserve_price(service, market, start)
    row = {
        **_stamps("datetime_beginning", start),
        "locale": locale,
        "service": name,
        "mcp": price,
        "mcp_capped": price,
    }
    if market == "rt":
        performance = round(price * 0.06, 2)
        parts = (round(price - performance, 2), performance) if service == "regulation" else (None, None)
        row["reg_ccp"], row["reg_pcp"] = parts
    return row


def _reserves(market: str, world: World, selection: FeedFilter) -> Rows:
    for start in _starts(selection, 60 if market == "da" else 5, _posted_until(world, market)):
        for product in _RESERVE_PRODUCTS[market]:
            yield partial(_reserve_row, market, start, *product)


def _reserve_events(world: World, selection: FeedFilter) -> Rows:
    """One every 18 days."""
    for day in days_between(operating_day(selection.first), operating_day(selection.last)):
        start = at_ept(day, time(6)) + day.toordinal() % 13 * HOUR
        end = start + timedelta(minutes=6 + day.toordinal() % 11)
        if day.toordinal() % 18 == 0 and selection.first <= start <= selection.last and end <= world.now():
            zones = {"synchronized_reserve_zone": "RTO", "synchronized_sub_zone": None}
            times = _stamps("event_start", start) | _stamps("event_end", end)
            yield partial(dict, {name: times[name] for name in times if name.endswith("_ept")}, **zones)


def _pai_row(world: World, start: datetime) -> Row:
    return {**_stamps("datetime_beginning", start), "pai_description": describe_interval(world, start)}


def _pai_intervals(world: World, selection: FeedFilter) -> Rows:
    for start in _starts(selection, 5, world.now()):
        yield partial(_pai_row, world, start)


def _pnodes(world: World, selection: FeedFilter) -> Rows:
    for pnode, zone in _zones(world).items():
        if pnode in selection.pnodes or not selection.pnodes:
            row = {
                "pnode_id": pnode,
                "pnode_name": _pnode_name(pnode),
                "pnode_type": "BUS" if zone else "AGGREGATE",
                "pnode_subtype": "LOAD" if zone else "ZONE",
                "zone": zone or None,
                "voltage_level": "230 KV" if zone else None,
                "effective_date": "1998-04-01T00:00:00",
                "termination_date": "9999-12-31T00:00:00",
            }
            yield partial(dict, row)


FEEDS = {
    "da_hrl_lmps": SandboxFeed(partial(_lmps, "da", 60), versioned=True, archived_after_days=731),
    "rt_hrl_lmps": SandboxFeed(partial(_lmps, "rt", 60), versioned=True, archived_after_days=731),
    "rt_fivemin_hrl_lmps": SandboxFeed(partial(_lmps, "rt", 5), versioned=True, archived_after_days=186),
    "rt_unverified_fivemin_lmps": SandboxFeed(_unverified_lmps),
    "reserve_market_results": SandboxFeed(partial(_reserves, "rt")),
    "da_reserve_market_results": SandboxFeed(partial(_reserves, "da")),
    "sync_reserve_events": SandboxFeed(_reserve_events, "event_start_ept"),
    "fivemin_pai_interval": SandboxFeed(_pai_intervals),
    "pnode": SandboxFeed(_pnodes, ""),
}
