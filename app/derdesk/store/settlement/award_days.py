"""The days whose awards are known, though nothing may have cleared."""

from collections.abc import Iterable
from datetime import date

from derdesk.market.clock import DAY, at_ept, operating_day
from derdesk.store.columns import interval_from_stored, to_stored
from derdesk.store.database import Database


def set_known(db: Database, aggregation_id: int, days: Iterable[date], *, known: bool = True) -> None:
    add = "INSERT INTO known_award_days (aggregation_id, day) VALUES (?, ?) ON CONFLICT DO NOTHING"
    remove = "DELETE FROM known_award_days WHERE aggregation_id = ? AND day = ?"
    db.execute_many(add if known else remove, [(aggregation_id, day.isoformat()) for day in days])


def list_awarded(db: Database, aggregation_id: int, first: date, last: date) -> set[date]:
    """The days with any award on file, even one of 0 MW."""
    sql = "SELECT DISTINCT start FROM awards WHERE aggregation_id = ? AND start >= ? AND start < ?"
    starts = db.tuples(sql, [aggregation_id, to_stored(at_ept(first)), to_stored(at_ept(last + DAY))])
    return {operating_day(interval_from_stored(start)) for (start,) in starts}


def list_known(db: Database, aggregation_id: int, first: date, last: date) -> set[date]:
    sql = "SELECT day FROM known_award_days WHERE aggregation_id = ? AND day >= ? AND day <= ?"
    rows = db.rows(sql, [aggregation_id, first.isoformat(), last.isoformat()])
    return {date.fromisoformat(row["day"]) for row in rows}
