"""What was last seen of DR Hub's locations, registrations and tasks."""

import json
from collections.abc import Sequence

from derdesk.base.serialization import to_json
from derdesk.market.registration.hub_records import HubKind, HubSyncRecord, HubTask
from derdesk.store.columns import from_stored_or_none, to_stored
from derdesk.store.database import Database, Row


def save_hub_record(db: Database, record: HubSyncRecord) -> None:
    row = {**vars(record), "agreed": to_json(record.agreed), "theirs": to_json(record.theirs)}
    db.insert("drhub_records", row, key=["kind", "hub_id"])


def hub_records(db: Database, kind: HubKind) -> dict[int, HubSyncRecord]:
    rows = db.rows("SELECT * FROM drhub_records WHERE kind = ? ORDER BY hub_id", [kind])
    return {row["hub_id"]: _record(row) for row in rows}


def hub_record(db: Database, kind: HubKind, hub_id: int | None) -> HubSyncRecord | None:
    row = db.row("SELECT * FROM drhub_records WHERE kind = ? AND hub_id = ?", [kind, hub_id])
    return _record(row) if row else None


def hub_location_id(db: Database, site_key: str) -> int | None:
    found: int | None = db.value("SELECT max(hub_id) FROM drhub_records WHERE account = ?", [site_key])
    return found


def _record(row: Row) -> HubSyncRecord:
    return HubSyncRecord(
        kind=HubKind(row["kind"]),
        hub_id=row["hub_id"],
        account=row["account"],
        status=row["status"],
        agreed=json.loads(row["agreed"]),
        theirs=json.loads(row["theirs"]),
    )


def replace_hub_tasks(db: Database, organisation: str, tasks: Sequence[HubTask]) -> None:
    db.execute("DELETE FROM drhub_tasks WHERE organisation = ?", [organisation])
    rows = [(organisation, task.name, task.registration_id, to_stored(task.due)) for task in tasks]
    db.execute_many("INSERT INTO drhub_tasks VALUES (?, ?, ?, ?)", rows)


def hub_tasks(db: Database) -> list[HubTask]:
    rows = db.rows("SELECT DISTINCT name, registration_id, due FROM drhub_tasks ORDER BY 2, 1, 3 NULLS LAST")
    return [HubTask(name, registration_id, from_stored_or_none(due)) for name, registration_id, due in rows]
