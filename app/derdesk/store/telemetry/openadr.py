"""OpenADR clients, and the events that they have been given."""

from datetime import datetime

from derdesk.market.telemetry.openadr import OpenAdrClient, OpenAdrEvent
from derdesk.store.columns import from_stored, from_stored_or_none
from derdesk.store.database import Database


def list_clients(db: Database) -> list[OpenAdrClient]:
    return [
        OpenAdrClient(fingerprint=mark, site_id=site_id, subject=subject, expires_at=from_stored(expires_at))
        for mark, site_id, subject, expires_at in db.tuples(
            "SELECT fingerprint, site_id, subject, expires_at FROM openadr_clients ORDER BY site_id"
        )
    ]


def save_client(db: Database, client: OpenAdrClient) -> None:
    row = vars(client) | {"expires_at": int(client.expires_at.timestamp())}
    db.insert("openadr_clients", row, key=["site_id"])


def delete_client(db: Database, site_id: int) -> None:
    db.execute("DELETE FROM openadr_clients WHERE site_id = ?", [site_id])


def list_events(db: Database, site_id: int, since: datetime) -> list[OpenAdrEvent]:
    """A site's events that start after `since`, earliest first."""
    return [
        OpenAdrEvent(
            **{key: row[key] for key in ("uid", "site_id", "event_id", "title", "kw", "load_limit_kw")},
            start=from_stored(row["start_at"]),
            end=from_stored_or_none(row["end_at"]),
            cancelled=bool(row["cancelled"]),
            modification=row["modification"],
            modified_at=from_stored(row["modified_at"]),
            answered=row["answered"],
            opted_in=None if row["opted_in"] is None else bool(row["opted_in"]),
        )
        for row in db.rows(
            "SELECT * FROM openadr_events WHERE site_id = ? AND start_at > ? ORDER BY start_at, uid",
            [site_id, int(since.timestamp())],
        )
    ]


def last_asked_kw(db: Database, event_id: int) -> dict[int, float]:
    """What each site's client was last asked in an event, by site id."""
    sql = "SELECT site_id, kw FROM openadr_events WHERE event_id = ? ORDER BY modified_at, uid"
    return dict(db.tuples(sql, [event_id]))


def save_event(db: Database, event: OpenAdrEvent) -> None:
    row = {key: value for key, value in vars(event).items() if key not in ("start", "end")} | {
        "start_at": int(event.start.timestamp()),
        "end_at": event.end and int(event.end.timestamp()),
        "modified_at": int(event.modified_at.timestamp()),
        "cancelled": int(event.cancelled),
        "opted_in": None if event.opted_in is None else int(event.opted_in),
    }
    db.insert("openadr_events", row, key=["uid"])


def delete_events_after(db: Database, since: datetime) -> None:
    db.execute("DELETE FROM openadr_events WHERE start_at > ?", [int(since.timestamp())])
