"""When each break in telemetry began and ended."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from derdesk.store.columns import from_stored, from_stored_or_none, to_stored
from derdesk.store.database import Database


class TelemetryOutageKind(StrEnum):
    """What failed: a site, a source, the link to PJM or the desk itself."""

    SITE = "site"
    SOURCE = "source"
    LINK = "link"
    DESK = "desk"


@dataclass(frozen=True)
class TelemetryOutage:
    """A break in telemetry.

    `subject` is a site's account, or the name of a source or master.
    """

    kind: TelemetryOutageKind
    subject: str
    began: datetime
    ended: datetime | None


def list_active_subjects(db: Database, kind: TelemetryOutageKind) -> set[str]:
    rows = db.rows("SELECT subject FROM telemetry_outages WHERE kind = ? AND ended_at IS NULL", [kind])
    return {row["subject"] for row in rows}


def begin(db: Database, kind: TelemetryOutageKind, began: Mapping[str, datetime]) -> None:
    db.execute_many(
        "INSERT INTO telemetry_outages (kind, subject, began_at) VALUES (?, ?, ?) ON CONFLICT DO NOTHING",
        [(kind, subject, to_stored(instant)) for subject, instant in began.items()],
    )


def end(db: Database, kind: TelemetryOutageKind, ended: Mapping[str, datetime]) -> None:
    db.execute_many(
        "UPDATE telemetry_outages SET ended_at = CASE WHEN :at > began_at THEN :at ELSE began_at END"
        " WHERE kind = :kind AND subject = :subject AND ended_at IS NULL",
        [{"at": to_stored(at), "kind": kind, "subject": subject} for subject, at in ended.items()],
    )


def list_between(db: Database, start: datetime, stop: datetime) -> list[TelemetryOutage]:
    """The telemetry outages in a span, newest first."""
    rows = db.rows(
        "SELECT kind, subject, began_at, ended_at FROM telemetry_outages"
        " WHERE began_at < ? AND (ended_at IS NULL OR ended_at >= ?) ORDER BY began_at DESC, id",
        [to_stored(stop), to_stored(start)],
    )
    return [
        TelemetryOutage(TelemetryOutageKind(kind), subject, from_stored(began), from_stored_or_none(ended))
        for kind, subject, began, ended in rows
    ]
