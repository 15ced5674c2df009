"""Reserve assignments that PJM sent over the link."""

from dataclasses import dataclass
from datetime import datetime

from derdesk.market.offers.awards import AwardProduct
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database


@dataclass(frozen=True)
class ReserveAssignment:
    """An SR or SECR assignment over a span. 0 MW says that nothing was assigned; no record says that nothing
    is known.
    """

    aggregation_id: int
    product: AwardProduct
    start: datetime
    end: datetime
    mw: float


def record_assignment(db: Database, heard: ReserveAssignment) -> bool:
    """Extend the standing assignment if the MW is the same, or else replace it. True if new."""
    start, end = to_stored(heard.start), to_stored(heard.end)
    standing = db.row(
        "SELECT id, mw, starts_at FROM telemetry_assignments"
        " WHERE aggregation_id = ? AND service = ? AND ends_at >= ? AND starts_at <= ? ORDER BY id DESC",
        [heard.aggregation_id, heard.product, start, start],
    )
    if standing:
        db.update(
            "telemetry_assignments", standing["id"], {"ends_at": end if standing["mw"] == heard.mw else start}
        )
    if standing and standing["mw"] == heard.mw:
        return False
    values = {"aggregation_id": heard.aggregation_id, "service": heard.product, "mw": heard.mw}
    db.insert("telemetry_assignments", {**values, "starts_at": start, "ends_at": end})
    return True


def list_between(db: Database, start: datetime, end: datetime) -> list[ReserveAssignment]:
    rows = db.rows(
        "SELECT aggregation_id, service, starts_at, ends_at, mw FROM telemetry_assignments"
        " WHERE ends_at > ? AND starts_at < ? AND starts_at < ends_at ORDER BY starts_at, id",
        [to_stored(start), to_stored(end)],
    )
    return [
        ReserveAssignment(aggregation_id, AwardProduct(service), from_stored(first), from_stored(last), mw)
        for aggregation_id, service, first, last, mw in rows
    ]
