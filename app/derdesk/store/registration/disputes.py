"""The log of disputes."""

from datetime import date

from derdesk.base.serialization import plain
from derdesk.market.registration.disputes import Dispute, DisputeSubject
from derdesk.store.columns import day_or_none
from derdesk.store.database import Database


def save_dispute(db: Database, dispute: Dispute) -> int:
    return db.insert("registration_disputes", {**plain(dispute), "id": dispute.id or None}, key=["id"])


def load_disputes(db: Database) -> list[Dispute]:
    """Every dispute, newest first."""
    return [
        Dispute(
            id=row["id"],
            aggregation_id=row["aggregation_id"],
            matter=DisputeSubject(row["matter"]),
            opened_on=date.fromisoformat(row["opened_on"]),
            summary=row["summary"],
            closed_on=day_or_none(row["closed_on"]),
            outcome=row["outcome"],
        )
        for row in db.rows("SELECT * FROM registration_disputes ORDER BY id DESC")
    ]
