"""Which aggregations are armed, and the operator's own dispatch orders."""

from datetime import datetime

from derdesk.market.telemetry.dispatch import ManualDispatch
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database


def list_armed(db: Database) -> set[int]:
    return {row[0] for row in db.rows("SELECT aggregation_id FROM dispatch_armed")}


def set_armed(db: Database, aggregation_id: int, is_armed: bool) -> None:
    db.execute("DELETE FROM dispatch_armed WHERE aggregation_id = ?", [aggregation_id])
    if is_armed:
        db.insert("dispatch_armed", {"aggregation_id": aggregation_id})


def add_order(db: Database, order: ManualDispatch) -> None:
    values = {
        "aggregation_id": order.aggregation_id,
        "target_kw": order.target_kw,
        "is_maximum": int(order.is_maximum),
    }
    db.insert(
        "dispatch_orders", {**values, "starts_at": to_stored(order.start), "ends_at": to_stored(order.end)}
    )


def end_orders(db: Database, aggregation_id: int, now: datetime) -> bool:
    sql = "UPDATE dispatch_orders SET ends_at = :now WHERE aggregation_id = :id AND ends_at > :now"
    return bool(db.execute(sql, {"now": to_stored(now), "id": aggregation_id}).rowcount)


def orders_between(db: Database, start: datetime, end: datetime) -> list[ManualDispatch]:
    rows = db.rows(
        "SELECT aggregation_id, target_kw, starts_at, ends_at, is_maximum FROM dispatch_orders"
        " WHERE ends_at > ? AND starts_at < ? ORDER BY id",
        [to_stored(start), to_stored(end)],
    )
    return [
        ManualDispatch(aggregation_id, kw, from_stored(first), from_stored(last), bool(is_maximum))
        for aggregation_id, kw, first, last, is_maximum in rows
    ]
