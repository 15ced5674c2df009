"""How each aggregation is settled, its marked event days, and the hours that a retail program paid for."""

from collections.abc import Mapping
from datetime import date, datetime

from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.dated import Dated
from derdesk.market.settlement.sites import SettlementExclusion
from derdesk.market.settlement.terms import SettlementTerms
from derdesk.store.columns import decimal_or_none, from_stored, text_or_none, to_stored
from derdesk.store.database import Database


def get_terms(db: Database, aggregation_id: int) -> Dated[SettlementTerms]:
    sql = "SELECT effective_on, method, deration, minutes FROM settlement_terms WHERE aggregation_id = ?"
    versions = {
        date.fromisoformat(day): SettlementTerms(
            chosen_method=BaselineMethod(method) if method else None,
            chosen_deration=decimal_or_none(deration),
            minutes=minutes,
        )
        for day, method, deration, minutes in db.rows(sql, [aggregation_id])
    }
    return Dated(SettlementTerms(), versions)


def put_terms(db: Database, aggregation_id: int, versions: Mapping[date, SettlementTerms]) -> None:
    rows = (
        (
            aggregation_id,
            day.isoformat(),
            terms.chosen_method,
            text_or_none(terms.chosen_deration),
            terms.minutes,
        )
        for day, terms in versions.items()
    )
    key = ["aggregation_id", "effective_on"]
    db.insert_many("settlement_terms", [*key, "method", "deration", "minutes"], rows, key=key)


def marked_days(db: Database, aggregation_id: int) -> set[date]:
    rows = db.rows("SELECT day FROM marked_event_days WHERE aggregation_id = ?", [aggregation_id])
    return {date.fromisoformat(row["day"]) for row in rows}


def set_marked(db: Database, aggregation_id: int, day: date, marked: bool) -> None:
    add = "INSERT INTO marked_event_days (aggregation_id, day) VALUES (?, ?) ON CONFLICT DO NOTHING"
    remove = "DELETE FROM marked_event_days WHERE aggregation_id = ? AND day = ?"
    db.execute(add if marked else remove, [aggregation_id, day.isoformat()])


def add_retail_hours(db: Database, hours: SettlementExclusion) -> int:
    owners = {"aggregation_id": hours.aggregation_id, "der_id": hours.der_id}
    span = {"start_at": to_stored(hours.start), "end_at": to_stored(hours.end)}
    return db.insert("retail_hours", {**owners, **span, "program": hours.reason})


def remove_retail_hours(db: Database, hours_id: int, now: datetime) -> None:
    db.update("retail_hours", hours_id, {"removed_at": to_stored(now)})


def retail_hours(db: Database) -> list[SettlementExclusion]:
    """The hours that a retail program paid for, newest first."""
    return [
        SettlementExclusion(
            id=row["id"],
            aggregation_id=row["aggregation_id"],
            der_id=row["der_id"],
            start=from_stored(row["start_at"]),
            end=from_stored(row["end_at"]),
            reason=row["program"],
        )
        for row in db.rows("SELECT * FROM retail_hours WHERE removed_at IS NULL ORDER BY start_at DESC, id")
    ]
