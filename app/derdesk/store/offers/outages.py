"""Outage records."""

from datetime import datetime

from derdesk.market.offers.outages import Outage, OutageKind
from derdesk.store.columns import from_stored, from_stored_or_none, to_stored
from derdesk.store.database import Database, Row
from derdesk.store.offers import spans

_AS_THEY_ARE = ("aggregation_id", "der_id", "remaining_kw", "note", "ticket")


def save(db: Database, outage: Outage) -> int:
    values = {name: getattr(outage, name) for name in (*_AS_THEY_ARE, "kind", "approved", "withdrawn")}
    edges = {"start": to_stored(outage.start), "stop": to_stored(outage.end)}
    return spans.save(db, "outages", outage.id, values | edges)


def get(db: Database, outage_id: int) -> Outage | None:
    row = spans.get(db, "outages", outage_id)
    return None if row is None else _outage(row)


def list_between(db: Database, start: datetime | None, end: datetime | None) -> list[Outage]:
    return [_outage(row) for row in spans.list_between(db, "outages", start, end) if not row["withdrawn"]]


def _outage(row: Row) -> Outage:
    return Outage(
        **{name: row[name] for name in ("id", *_AS_THEY_ARE)},
        start=from_stored(row["start"]),
        end=from_stored_or_none(row["stop"]),
        kind=OutageKind(row["kind"]),
        approved=bool(row["approved"]),
        withdrawn=bool(row["withdrawn"]),
    )
