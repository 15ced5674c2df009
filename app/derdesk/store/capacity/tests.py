"""Capacity tests and their scores."""

from dataclasses import replace
from datetime import datetime

from derdesk.market.capacity.annual_test import CapacityTest, CapacityTestScore
from derdesk.market.clock import DeliveryYear
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database, Row
from derdesk.store.json_codec import from_json, to_json

_SELECT = """
    SELECT tests.*,
        (SELECT document FROM capacity_test_scores WHERE test_id = tests.id ORDER BY id DESC LIMIT 1) AS score
    FROM capacity_tests AS tests JOIN capacity_resources AS resources ON resources.id = resource_id
    WHERE removed_at IS NULL"""


def _test(row: Row) -> CapacityTest:
    return CapacityTest(
        id=row["id"],
        resource_id=row["resource_id"],
        start=from_stored(row["start"]),
        end=from_stored(row["end"]),
        cancelled=row["cancelled_at"] is not None,
        score=from_json(CapacityTestScore, row["score"]) if row["score"] else None,
    )


def list_for_year(db: Database, year: DeliveryYear) -> list[CapacityTest]:
    rows = db.rows(f"{_SELECT} AND year = ? ORDER BY start, tests.id", [year.first_year])
    return [_test(row) for row in rows]


def find(db: Database, test_id: int) -> CapacityTest | None:
    row = db.row(f"{_SELECT} AND tests.id = ?", [test_id])
    return _test(row) if row else None


def add(db: Database, test: CapacityTest) -> CapacityTest:
    values = {"resource_id": test.resource_id, "start": to_stored(test.start), "end": to_stored(test.end)}
    return replace(test, id=db.insert("capacity_tests", values))


def cancel(db: Database, test_id: int, now: datetime) -> None:
    db.update("capacity_tests", test_id, {"cancelled_at": to_stored(now)})


def add_score(db: Database, test_id: int, score: CapacityTestScore, now: datetime) -> None:
    db.insert(
        "capacity_test_scores",
        {"test_id": test_id, "scored_at": to_stored(now), "document": to_json(score)},
    )
