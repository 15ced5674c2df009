"""LMPs, reserve prices and PJM's log of reserve events. A correction adds a revision."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from typing import Any

from derdesk.market.portfolio import Market
from derdesk.market.prices import Price, PriceMarket, PriceSeries, ReserveEvent, ReservePrice
from derdesk.market.settlement.energy import LmpParts, split_lmp
from derdesk.store.columns import decimal_or_none, from_stored, interval_from_stored, to_stored
from derdesk.store.database import Database

_PUBLISHED = "write_id NOT IN (SELECT id FROM bulk_writes)"
_KEYS = {
    "lmps": ("pnode", "market", "minutes", "start", "revision"),
    "reserve_prices": ("service", "market", "subzone", "start", "revision"),
}
# The most that one short transaction writes.
PART_ROWS = 5_000


def _text(amount: Decimal | None) -> str | None:
    return None if amount is None else f"{amount.normalize():f}"


def _keep_latest(rows: Iterable[tuple[Any, ...]]) -> Iterable[tuple[Any, ...]]:
    """Of the rows that share a first column, the last."""
    return {row[0]: row for row in rows}.values()


def _lmp_rows(
    db: Database, pnode: int, market: PriceMarket, minutes: int, start: datetime, end: datetime
) -> Iterable[tuple[Any, ...]]:
    sql = f"""SELECT start, lmp, energy, congestion, loss, version FROM lmps
             WHERE pnode = ? AND market = ? AND minutes = ? AND start >= ? AND start < ?
             AND {_PUBLISHED} ORDER BY start, version, revision"""
    return _keep_latest(db.tuples(sql, [pnode, market, minutes, to_stored(start), to_stored(end)]))


def lmp_parts(
    db: Database, pnode: int, market: PriceMarket, minutes: int, start: datetime, end: datetime
) -> dict[datetime, LmpParts]:
    """By the interval's start. It is all that settlement needs of `lmps`, in half the time."""
    return {
        interval_from_stored(seconds): split_lmp(Decimal(lmp), Decimal(congestion or 0), Decimal(loss or 0))
        for seconds, lmp, _, congestion, loss, _ in _lmp_rows(db, pnode, market, minutes, start, end)
    }


def lmps(
    db: Database, pnode: int, market: PriceMarket, minutes: int, start: datetime, end: datetime
) -> list[Price]:
    rows = _lmp_rows(db, pnode, market, minutes, start, end)
    return [
        Price(
            pnode=pnode,
            market=market,
            minutes=minutes,
            start=from_stored(seconds),
            lmp=Decimal(lmp),
            energy=decimal_or_none(energy),
            congestion=decimal_or_none(congestion),
            loss=decimal_or_none(loss),
            version=version,
        )
        for seconds, lmp, energy, congestion, loss, version in rows
    ]


def add_lmps(db: Database, prices: Iterable[Price], write_id: int = 0) -> None:
    sql = """INSERT INTO lmps SELECT :pnode, :market, :minutes, :start, coalesce(max(revision), 0) + 1,
                 :lmp, :energy, :congestion, :loss, :version, :write_id
             FROM lmps WHERE pnode = :pnode AND market = :market AND minutes = :minutes AND start = :start"""
    rows = (
        {
            "pnode": price.pnode,
            "market": price.market,
            "minutes": price.minutes,
            "start": to_stored(price.start),
            "lmp": _text(price.lmp),
            "energy": _text(price.energy),
            "congestion": _text(price.congestion),
            "loss": _text(price.loss),
            "version": price.version,
            "write_id": write_id,
        }
        for price in prices
    )
    db.execute_many(sql, rows)


def reserve_prices(
    db: Database, service: Market, market: PriceMarket, subzone: str, start: datetime, end: datetime
) -> list[ReservePrice]:
    sql = f"""SELECT start, minutes, price, capability_price, performance_price
             FROM reserve_prices
             WHERE service = ? AND market = ? AND subzone = ? AND start >= ? AND start < ?
             AND {_PUBLISHED} ORDER BY start, revision"""
    rows = db.tuples(sql, [service, market, subzone, to_stored(start), to_stored(end)])
    return [
        ReservePrice(
            service=service,
            market=market,
            subzone=subzone,
            start=from_stored(seconds),
            minutes=minutes,
            price=Decimal(price),
            capability_price=decimal_or_none(capability),
            performance_price=decimal_or_none(performance),
        )
        for seconds, minutes, price, capability, performance in _keep_latest(rows)
    ]


def add_reserve_prices(db: Database, prices: Iterable[ReservePrice], write_id: int = 0) -> None:
    sql = """INSERT INTO reserve_prices SELECT :service, :market, :subzone, :start,
                 coalesce(max(revision), 0) + 1, :minutes, :price, :capability, :performance, :write_id
             FROM reserve_prices
             WHERE service = :service AND market = :market AND subzone = :subzone AND start = :start"""
    rows = (
        {
            "service": price.service,
            "market": price.market,
            "subzone": price.subzone,
            "start": to_stored(price.start),
            "minutes": price.minutes,
            "price": _text(price.price),
            "capability": _text(price.capability_price),
            "performance": _text(price.performance_price),
            "write_id": write_id,
        }
        for price in prices
    )
    db.execute_many(sql, rows)


def remove_staged(db: Database, write_id: int) -> None:
    """Delete the prices of an import that was never published."""
    for table, key in _KEYS.items():
        rows = db.tuples(f"SELECT {', '.join(key)}, write_id FROM {table} WHERE write_id = ?", [write_id])
        matching = " AND ".join(f"{column} = ?" for column in (*key, "write_id"))
        for low in range(0, len(rows), PART_ROWS):
            with db.bulk_transaction():
                db.execute_many(f"DELETE FROM {table} WHERE {matching}", rows[low : low + PART_ROWS])


def reserve_events(db: Database) -> list[ReserveEvent]:
    rows = db.rows('SELECT start, "end", subzone FROM reserve_event_log ORDER BY start, subzone')
    return [ReserveEvent(from_stored(start), from_stored(end), subzone) for start, end, subzone in rows]


def save_reserve_events(db: Database, events: Iterable[ReserveEvent]) -> None:
    rows = ((to_stored(event.start), event.subzone, to_stored(event.end)) for event in events)
    db.insert_many("reserve_event_log", ("start", "subzone", "end"), rows, key=["start", "subzone"])


def save_pnode_names(db: Database, names: Mapping[int, str]) -> None:
    db.insert_many("price_pnode_names", ("pnode", "name"), names.items(), key=["pnode"])


def all_series(db: Database) -> list[PriceSeries]:
    spans = "min(start), max(start), count(DISTINCT start)"
    names = dict(db.tuples("SELECT pnode, name FROM price_pnode_names"))
    energy = [
        PriceSeries(
            PriceMarket(market),
            minutes,
            from_stored(first),
            from_stored(last),
            count,
            pnode,
            names.get(pnode, ""),
        )
        for pnode, market, minutes, first, last, count in db.rows(
            f"SELECT pnode, market, minutes, {spans} FROM lmps WHERE {_PUBLISHED} "
            "GROUP BY 1, 2, 3 ORDER BY 1, 2, 3"
        )
    ]
    reserves = [
        PriceSeries(
            PriceMarket(market),
            minutes,
            from_stored(first),
            from_stored(last),
            count,
            service=Market(service),
            subzone=subzone,
        )
        for service, subzone, market, minutes, first, last, count in db.rows(
            f"SELECT service, subzone, market, minutes, {spans} FROM reserve_prices WHERE {_PUBLISHED}"
            " GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3, 4"
        )
    ]
    return energy + reserves
