"""Awards, and the reserve subzone that was active in each hour."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime

from derdesk.market.clock import HOUR
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.store import change_counters
from derdesk.store.columns import decimal_or_none, from_stored, interval_from_stored, text_or_none, to_stored
from derdesk.store.database import Database

# The topic whose revision rises with every new award.
AWARDS = "awards"
# Holds for a row of `awards` that no later version has replaced.
IN_FORCE = """NOT EXISTS (SELECT 1 FROM awards AS later WHERE later.start = awards.start
    AND later.aggregation_id = awards.aggregation_id AND later.product = awards.product
    AND later.day_ahead = awards.day_ahead AND later.version > awards.version)"""


def save(db: Database, awards: Sequence[Award]) -> int:
    """Save awards.

    An award that differs from the one stored becomes its next version. Returns how many did.
    """
    if not awards:
        return 0
    known = set(list_between(db, min(award.start for award in awards), max(award.end for award in awards)))
    rows = [
        {
            "id": award.aggregation_id,
            "product": award.product,
            "day_ahead": award.day_ahead,
            "start": to_stored(award.start),
            "mw": award.mw,
            "price": text_or_none(award.price),
        }
        for award in awards
        if award not in known
    ]
    sql = """INSERT INTO awards SELECT :id, :product, :day_ahead, :start, count(*) + 1, :mw, :price
        FROM awards
        WHERE start = :start AND aggregation_id = :id AND product = :product AND day_ahead = :day_ahead"""
    with db.transaction():
        db.execute_many(sql, rows)
        if rows:
            change_counters.bump(db, AWARDS)
    return len(rows)


def list_between(
    db: Database,
    start: datetime,
    end: datetime,
    aggregation_id: int | None = None,
    product: str | None = None,
) -> list[Award]:
    sql = f"""SELECT aggregation_id, product, day_ahead, start, mw, price FROM awards
        WHERE start > :start AND start < :end AND (:id IS NULL OR aggregation_id = :id)
        AND (:product IS NULL OR product = :product) AND {IN_FORCE}
        ORDER BY start, aggregation_id, product, day_ahead"""
    span = {"start": to_stored(start - HOUR), "end": math.ceil(end.timestamp())}
    return [
        Award(
            aggregation_id=row["aggregation_id"],
            product=AwardProduct(row["product"]),
            day_ahead=bool(row["day_ahead"]),
            start=interval_from_stored(row["start"]),
            mw=row["mw"],
            price=decimal_or_none(row["price"]),
        )
        for row in db.rows(sql, {**span, "id": aggregation_id, "product": product})
    ]


def save_subzones(db: Database, subzones: Mapping[datetime, str]) -> None:
    rows = [(to_stored(start), subzone) for start, subzone in subzones.items()]
    db.insert_many("active_subzones", ("start", "subzone"), rows, key=["start"])


def subzones_between(db: Database, start: datetime, end: datetime) -> dict[datetime, str]:
    sql = "SELECT start, subzone FROM active_subzones WHERE start >= ? AND start < ? ORDER BY start"
    return {from_stored(at): subzone for at, subzone in db.rows(sql, [to_stored(start), to_stored(end)])}
