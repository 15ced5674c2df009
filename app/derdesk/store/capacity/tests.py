"""Capacity tests and their scores."""

from dataclasses import replace
from datetime import datetime

from derdesk.market.capacity.testing import CapacityTest, Score
from derdesk.market.clock import DeliveryYear
from derdesk.store.capacity.documents import from_document, to_document
from derdesk.store.database import Database, Row
from derdesk.store.instants import from_stored, to_stored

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
        score=from_document(Score, row["score"]) if row["score"] else None,
    )


def of_year(db: Database, year: DeliveryYear) -> list[CapacityTest]:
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


def add_score(db: Database, test_id: int, score: Score, now: datetime) -> None:
    db.insert(
        "capacity_test_scores",
        {"test_id": test_id, "scored_at": to_stored(now), "document": to_document(score)},
    )
