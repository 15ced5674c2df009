"""Compliance records, DR Hub's side of them, and the versions uploaded."""

import json

from derdesk.base.serialization import to_json
from derdesk.market.compliance.measure import ComplianceVerdict
from derdesk.market.compliance.records import ComplianceDetails, ComplianceUpload, HubComplianceRecord
from derdesk.store.columns import day_or_none, from_stored, from_stored_or_none, text_or_none, to_stored
from derdesk.store.database import Database, Row

_HUB_AS_THEY_ARE = ("id", "organisation", "registration_id", "type", "status", "summary", "document")


def load_details(db: Database, event_id: int) -> ComplianceDetails:
    row = db.row("SELECT * FROM compliance_records WHERE event_id = ?", [event_id])
    if row is None:
        return ComplianceDetails()
    return ComplianceDetails(
        hub_id=row["hub_id"],
        required_kw=row["required_kw"],
        assigned=None if row["assigned"] is None else bool(row["assigned"]),
        closed_because=row["closed_because"],
    )


def save_details(db: Database, event_id: int, known: ComplianceDetails) -> None:
    db.insert("compliance_records", {"event_id": event_id, **vars(known)}, key=["event_id"])


def finished_event_ids(db: Database) -> set[int]:
    """Those whose record the user has closed or DR Hub has confirmed."""
    sql = """SELECT event_id FROM compliance_records LEFT JOIN hub_compliance ON hub_compliance.id = hub_id
             WHERE closed_because != '' OR status = 'CONFIRMED'"""
    return {row[0] for row in db.rows(sql)}


def event_ids_matched_to(db: Database, hub_id: int) -> list[int]:
    sql = "SELECT event_id FROM compliance_records WHERE hub_id = ? ORDER BY event_id"
    return [row[0] for row in db.rows(sql, [hub_id])]


def hub_record(db: Database, hub_id: int | None) -> HubComplianceRecord | None:
    row = db.row("SELECT * FROM hub_compliance WHERE id = ?", [hub_id])
    return None if row is None else _hub_record(row)


def unmatched_hub_records(db: Database) -> list[HubComplianceRecord]:
    matched = "SELECT hub_id FROM compliance_records WHERE hub_id IS NOT NULL"
    sql = f"SELECT * FROM hub_compliance WHERE id NOT IN ({matched}) ORDER BY id"
    return [_hub_record(row) for row in db.rows(sql)]


def save_hub_record(db: Database, record: HubComplianceRecord) -> None:
    values = {
        **{name: getattr(record, name) for name in _HUB_AS_THEY_ARE},
        "event_day": text_or_none(record.event_day),
        "due_day": text_or_none(record.due_day),
        "start_at": to_stored(record.start),
        "end_at": to_stored(record.end),
        "checked_at": to_stored(record.checked_at),
    }
    db.insert("hub_compliance", values, key=["id"])


def add_upload(db: Database, event_id: int, upload: ComplianceUpload) -> None:
    as_json = {"accounts": to_json(upload.accounts), "rules_used": to_json(upload.rules_used)}
    db.insert("compliance_uploads", {"event_id": event_id, **vars(upload), **as_json})


def list_uploads(db: Database, event_id: int) -> list[ComplianceUpload]:
    """An event's uploads, oldest first."""
    return [
        ComplianceUpload(
            **{name: row[name] for name in ("message_id", "fingerprint", "readings", "sentence")},
            accounts=tuple(json.loads(row["accounts"])),
            verdict=ComplianceVerdict(row["verdict"]),
            rules_used=json.loads(row["rules_used"]),
        )
        for row in db.rows(
            "SELECT * FROM compliance_uploads WHERE event_id = ? ORDER BY message_id", [event_id]
        )
    ]


def _hub_record(row: Row) -> HubComplianceRecord:
    return HubComplianceRecord(
        **{name: row[name] for name in _HUB_AS_THEY_ARE},
        event_day=day_or_none(row["event_day"]),
        due_day=day_or_none(row["due_day"]),
        start=from_stored_or_none(row["start_at"]),
        end=from_stored_or_none(row["end_at"]),
        checked_at=from_stored(row["checked_at"]),
    )
