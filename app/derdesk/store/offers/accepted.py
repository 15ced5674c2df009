"""The offers that PJM has accepted, and the updates still to be sent to it."""

from datetime import date, datetime
from enum import StrEnum

from derdesk.market.offers.offer import AcceptedOffer
from derdesk.store.columns import decimal_or_none, from_stored, text_or_none, to_stored
from derdesk.store.compression import pack, unpack
from derdesk.store.database import Database
from derdesk.store.offers import encoding

_PRICES = ("sr_price", "regulation_price")


class PendingUpdate(StrEnum):
    """The part of an offer that has still to be sent to PJM."""

    LIMITS = "limits"
    PRICES = "prices"


def save(db: Database, aggregation_id: int, day: date, holding: AcceptedOffer) -> None:
    prices = {name: text_or_none(getattr(holding, name)) for name in _PRICES}
    key = {"day": day.isoformat(), "aggregation_id": aggregation_id}
    hours = pack(encoding.dump_hours(holding.hours))
    db.insert("offer_holdings", {**key, **prices, "packed_hours": hours}, key=list(key))


def get(db: Database, aggregation_id: int, day: date) -> AcceptedOffer | None:
    sql = "SELECT * FROM offer_holdings WHERE day = ? AND aggregation_id = ?"
    row = db.row(sql, [day.isoformat(), aggregation_id])
    if row is None:
        return None
    prices = {name: decimal_or_none(row[name]) for name in _PRICES}
    hours = unpack(row["packed_hours"], f"an accepted offer for {day}").decode()
    return AcceptedOffer(hours=encoding.load_hours(hours, day), **prices)


def add_pending_update(
    db: Database, what: PendingUpdate, aggregation_id: int, day: date, now: datetime
) -> None:
    row = [aggregation_id, day.isoformat(), what, to_stored(now)]
    db.execute("INSERT INTO offer_debts VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING", row)


def clear_pending_update(db: Database, what: PendingUpdate, aggregation_id: int, day: date) -> None:
    sql = "DELETE FROM offer_debts WHERE what = ? AND day = ? AND aggregation_id = ?"
    db.execute(sql, [what, day.isoformat(), aggregation_id])


def list_pending_updates(
    db: Database, what: PendingUpdate, first_day: date
) -> dict[tuple[int, date], datetime]:
    """Since when each update has been pending, by aggregation id and day."""
    sql = "SELECT aggregation_id, day, since FROM offer_debts WHERE what = ? AND day >= ? ORDER BY 2, 1"
    return {
        (aggregation_id, date.fromisoformat(day)): from_stored(since)
        for aggregation_id, day, since in db.rows(sql, [what, first_day.isoformat()])
    }


def aggregation_ids(db: Database, day: date) -> set[int]:
    """Those of which PJM holds an offer."""
    return {
        row[0]
        for row in db.rows("SELECT aggregation_id FROM offer_holdings WHERE day = ?", [day.isoformat()])
    }
