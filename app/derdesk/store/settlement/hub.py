"""What has been downloaded from DR Hub: settlements, and its RRMSE figures."""

import json
from datetime import date, datetime

from derdesk.base.serialization import to_json
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.settlement.comparison import HubHour, HubScore, HubSettlement
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database, Row

_AS_THEY_ARE = ("registration_id", "status", "method_name", "message")


def save_settlement(db: Database, settlement: HubSettlement, now: datetime) -> bool:
    """Save a settlement from DR Hub. False if it is as last downloaded."""
    if get_settlement(db, settlement.id) == settlement:
        return False
    hours = [(to_stored(h.start), h.baseline_kw, h.load_kw, h.loss_factor) for h in settlement.hours]
    db.insert(
        "hub_settlements",
        {
            **{name: getattr(settlement, name) for name in _AS_THEY_ARE},
            "settlement_id": settlement.id,
            "day": settlement.day.isoformat(),
            "adjustment": int(settlement.adjustment),
            "hours": to_json(hours),
            "downloaded_at": to_stored(now),
        },
    )
    return True


def get_settlement(db: Database, settlement_id: int) -> HubSettlement | None:
    row = db.row(
        "SELECT * FROM hub_settlements WHERE settlement_id = ? ORDER BY id DESC LIMIT 1", [settlement_id]
    )
    return None if row is None else _settlement(row)


def settlements_between(db: Database, first: date, last: date) -> list[HubSettlement]:
    """The latest version of each, newest day first."""
    sql = """SELECT * FROM hub_settlements
        WHERE id IN (SELECT max(id) FROM hub_settlements WHERE day BETWEEN ? AND ? GROUP BY settlement_id)
        ORDER BY day DESC, settlement_id"""
    return [_settlement(row) for row in db.rows(sql, [first.isoformat(), last.isoformat()])]


def _settlement(row: Row) -> HubSettlement:
    return HubSettlement(
        **{name: row[name] for name in _AS_THEY_ARE},
        id=row["settlement_id"],
        adjustment=bool(row["adjustment"]),
        day=date.fromisoformat(row["day"]),
        hours=[HubHour(from_stored(start), *figures) for start, *figures in json.loads(row["hours"])],
    )


def save_score(db: Database, aggregation_id: int, score: HubScore, now: datetime) -> None:
    db.insert(
        "hub_scores", {"aggregation_id": aggregation_id, **vars(score), "downloaded_at": to_stored(now)}
    )


def scores(db: Database, aggregation_id: int) -> dict[BaselineMethod, HubScore]:
    """DR Hub's latest RRMSE for each method."""
    sql = "SELECT method, rrmse, days FROM hub_scores WHERE aggregation_id = ? ORDER BY id"
    return {
        BaselineMethod(name): HubScore(BaselineMethod(name), *rest)
        for name, *rest in db.rows(sql, [aggregation_id])
    }
