"""Events, and the documents in which DR Hub announced them."""

from collections.abc import Iterable, Sequence
from datetime import datetime

from derdesk.market.events import COMPLIANCE_RECORD, FEEDS, SOURCES, Event, EventKind, EventSource
from derdesk.store.columns import from_stored, from_stored_or_none, to_stored
from derdesk.store.database import Database, Row

_AS_THEY_ARE = ("aggregation_id", "name", "target_kw", "note", "source_id", "registration_id", "organisation")


def save(db: Database, event: Event) -> int:
    """Save an event, adding it if its id is 0. Returns its id."""
    values = {
        **{name: getattr(event, name) for name in (*_AS_THEY_ARE, "kind", "cancelled")},
        "source": event.source.key,
        "notified_at": to_stored(event.notified_at),
        "start_at": to_stored(event.start),
        "end_at": to_stored(event.end),
        "received_at": to_stored(event.received_at),
        "acknowledged_at": to_stored(event.acknowledged_at),
    }
    if not event.id:
        return db.insert("events", values)
    db.update("events", event.id, values)
    return event.id


def get(db: Database, event_id: int) -> Event | None:
    return next(iter(_where(db, "id = ?", [event_id])), None)


def from_source(db: Database, source: EventSource, source_id: str) -> list[Event]:
    """One of a source's events, once for each aggregation that it calls."""
    return _where(db, "source = ? AND source_id = ?", [source.key, source_id])


def list_overlapping(
    db: Database,
    start: datetime,
    end: datetime,
    aggregation_id: int | None = None,
    kinds: Iterable[EventKind] | None = None,
) -> list[Event]:
    """Those notified before `end` that had not ended by `start`, cancelled ones too."""
    conditions: dict[str, object] = {
        "notified_at < ?": end.timestamp(),
        "(end_at IS NULL OR end_at > ?)": start.timestamp(),
    }
    if aggregation_id is not None:
        conditions["aggregation_id = ?"] = aggregation_id
    if kinds is not None:
        conditions["kind IN ?"] = [kind.value for kind in kinds]
    return _where(db, " AND ".join(conditions), list(conditions.values()))


def outside_portfolio(db: Database) -> list[Event]:
    return _where(db, "aggregation_id IS NULL", [])


def list_all(db: Database) -> list[Event]:
    return _where(db, "TRUE", [])


def save_document(db: Database, feed: str, pjm_id: int, body: bytes, now: datetime) -> bool:
    """Store a document from DR Hub.

    False, and nothing is stored, if it is the same as the last one kept.
    """
    latest = "SELECT body FROM event_documents WHERE pjm_id = ? AND feed = ? ORDER BY id DESC LIMIT 1"
    if db.value(latest, [pjm_id, feed]) == body:
        return False
    db.insert(
        "event_documents", {"feed": feed, "pjm_id": pjm_id, "received_at": to_stored(now), "body": body}
    )
    return True


def list_documents(db: Database, feed: str, pjm_id: int) -> list[tuple[datetime, bytes]]:
    sql = "SELECT received_at, body FROM event_documents WHERE pjm_id = ? AND feed = ? ORDER BY id"
    return [(from_stored(received_at), body) for received_at, body in db.rows(sql, [pjm_id, feed])]


def name_sources(db: Database) -> None:
    """The step from format 1, which held only DR Hub's id, and told the feed from the event's kind."""
    from derdesk.market.programs.registry import PROGRAMS  # not above: it loads every program's rules

    feeds = {feed.kind: feed for feed in FEEDS.values()}
    for kind, program in PROGRAMS.items():
        if feed := feeds.get(program.listed_as):
            db.execute(
                "UPDATE events SET source = ?, source_id = CAST(pjm_id AS TEXT)"
                " WHERE kind = ? AND pjm_id IS NOT NULL",
                [feed.key, kind.value],
            )
    db.execute(
        "UPDATE events SET source = ?, source_id = CAST(records.hub_id AS TEXT)"
        " FROM compliance_records AS records WHERE records.event_id = events.id"
        " AND records.hub_id IS NOT NULL AND events.pjm_id IS NULL AND events.registration_id IS NOT NULL",
        [COMPLIANCE_RECORD.key],
    )


def _where(db: Database, condition: str, parameters: Sequence[object]) -> list[Event]:
    rows = db.rows(f"SELECT * FROM events WHERE {condition} ORDER BY notified_at, id", parameters)
    return [_event(row) for row in rows]


def _event(row: Row) -> Event:
    return Event(
        **{name: row[name] for name in ("id", *_AS_THEY_ARE)},
        kind=EventKind(row["kind"]),
        source=SOURCES[row["source"]],
        cancelled=bool(row["cancelled"]),
        notified_at=from_stored(row["notified_at"]),
        start=from_stored(row["start_at"]),
        end=from_stored_or_none(row["end_at"]),
        received_at=from_stored(row["received_at"]),
        acknowledged_at=from_stored_or_none(row["acknowledged_at"]),
    )
