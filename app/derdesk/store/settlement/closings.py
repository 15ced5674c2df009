"""Closed months: their statements as they stood, and the adjustments that each took in."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from datetime import date, datetime
from typing import Any

from derdesk.base.serialization import plain
from derdesk.market.portfolio import Aggregation
from derdesk.market.settlement.closing import Adjustment, Closing
from derdesk.market.settlement.statement import Statement, StatementFigures
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database
from derdesk.store.json_codec import type_adapter


def pack(value: object) -> bytes:
    kind: type = type(value)
    return zlib.compress(type_adapter(kind).dump_json(value), 1)


def unpack(kind: type, packed: bytes) -> Any:
    return type_adapter(kind).validate_json(zlib.decompress(packed))


def add(
    db: Database, closing: Closing, statements: Sequence[Statement], carried: Sequence[Adjustment]
) -> Closing:
    row = {**vars(closing), "month": closing.month.isoformat(), "closed_at": to_stored(closing.closed_at)}
    del row["id"]
    closing_id = db.insert("month_closings", row)
    db.insert_many(
        "closed_statements",
        ["closing_id", "aggregation_id", "name", "figures"],
        [
            (closing_id, each.aggregation.id, each.aggregation.name, pack(_figures_of(each)))
            for each in statements
        ],
    )
    db.insert_many(
        "carried_adjustments",
        ["closing_id", "month", "aggregation_id", "adjustment"],
        [(closing_id, each.month.isoformat(), each.aggregation_id, pack(each)) for each in carried],
    )
    return replace(closing, id=closing_id)


def _figures_of(statement: Statement) -> StatementFigures:
    values = {field.name: getattr(statement, field.name) for field in fields(StatementFigures)}
    return StatementFigures(**{**values, "rules_used": plain(statement.rules_used)})


def reopen(db: Database, closing_id: int, now: datetime, reason: str) -> None:
    db.update("month_closings", closing_id, {"reopened_at": to_stored(now), "reopened_because": reason})


def list_closings(db: Database) -> dict[date, Closing]:
    """Those in force, by month, oldest first."""
    found = (
        Closing(
            id=row["id"],
            month=date.fromisoformat(row["month"]),
            closed_at=from_stored(row["closed_at"]),
            closed_by=row["closed_by"],
            accepted_gaps=row["accepted_gaps"],
        )
        for row in db.rows("SELECT * FROM month_closings WHERE reopened_at IS NULL ORDER BY month")
    )
    return {closing.month: closing for closing in found}


def list_statements(
    db: Database, closing_id: int, aggregations: Mapping[int, Aggregation]
) -> list[Statement]:
    """Each under the name that its aggregation had."""
    sql = "SELECT aggregation_id, name, figures FROM closed_statements WHERE closing_id = ?"
    found = [
        Statement(
            aggregation=replace(aggregations[aggregation_id], name=name),
            **vars(unpack(StatementFigures, figures)),
        )
        for aggregation_id, name, figures in db.rows(sql, [closing_id])
    ]
    return sorted(found, key=lambda each: each.aggregation.name.casefold())


def save_check(db: Database, closing_id: int, digest: str, adjustments: Sequence[Adjustment]) -> None:
    packed = zlib.compress(type_adapter(list[Adjustment]).dump_json(list(adjustments)), 1)
    row = {"closing_id": closing_id, "digest": digest, "adjustments": packed}
    db.insert("closed_month_checks", row, key=["closing_id"])


def find_check(db: Database, closing_id: int, digest: str) -> list[Adjustment] | None:
    """The adjustments that the last comparison found, if the records then had that digest."""
    sql = "SELECT adjustments FROM closed_month_checks WHERE closing_id = ? AND digest = ?"
    packed = db.value(sql, [closing_id, digest])
    return None if packed is None else unpack(list[Adjustment], packed)


def list_carried_in(db: Database, closing_id: int) -> list[Adjustment]:
    sql = "SELECT adjustment FROM carried_adjustments WHERE closing_id = ? ORDER BY month, aggregation_id"
    return [unpack(Adjustment, row["adjustment"]) for row in db.rows(sql, [closing_id])]


def list_carried_out(db: Database, month: date) -> list[tuple[date, Adjustment]]:
    """A month's adjustments that later closed months took in, each with the month that did."""
    sql = """SELECT later.month, adjustment FROM carried_adjustments AS carried
        JOIN month_closings AS later ON later.id = carried.closing_id
        WHERE carried.month = ? AND later.reopened_at IS NULL ORDER BY later.month, aggregation_id"""
    rows = db.tuples(sql, [month.isoformat()])
    return [(date.fromisoformat(into), unpack(Adjustment, packed)) for into, packed in rows]
