"""Hourly regulation scores."""

import json
from datetime import datetime

from derdesk.base.serialization import to_json
from derdesk.market.telemetry.regulation import RegulationScore, ScoredHour
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database


def save(db: Database, aggregation_id: int, hour: ScoredHour) -> None:
    values = {"aggregation_id": aggregation_id, "starts_at": to_stored(hour.start), "result": to_json(hour)}
    db.insert("regulation_scores", values, key=["aggregation_id", "starts_at"])


def list_between(db: Database, aggregation_id: int, start: datetime, end: datetime) -> list[ScoredHour]:
    """Those that start in the span, oldest first."""
    rows = db.rows(
        "SELECT starts_at, result FROM regulation_scores"
        " WHERE aggregation_id = ? AND starts_at >= ? AND starts_at < ? ORDER BY starts_at",
        [aggregation_id, to_stored(start), to_stored(end)],
    )
    saved = [(from_stored(row["starts_at"]), json.loads(row["result"])) for row in rows]
    return [
        ScoredHour(**{**hour, "start": start, "own": RegulationScore(**hour["own"])}) for start, hour in saved
    ]


def mean_of_latest(db: Database, aggregation_id: int, before: datetime, hours: int) -> float | None:
    """The mean of the latest scores that count."""
    sql = """SELECT starts_at, result FROM regulation_scores WHERE aggregation_id = ? AND starts_at < ?
             ORDER BY starts_at DESC LIMIT ?"""
    counted: list[float] = []
    before_s = to_stored(before)
    while len(counted) < hours and (rows := db.rows(sql, [aggregation_id, before_s, hours - len(counted)])):
        scores = (json.loads(row["result"])["counted"] for row in rows)
        counted += [score for score in scores if score is not None]
        before_s = rows[-1]["starts_at"]
    return sum(counted) / len(counted) if counted else None
