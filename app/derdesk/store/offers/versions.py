"""Every version of every offer."""

from dataclasses import replace
from datetime import date

from derdesk.market.offers.offer import Edits, Offer, OfferStatus, OfferTerms
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.compression import pack, unpack
from derdesk.store.database import NO_LIMIT, Database, Row
from derdesk.store.offers import encoding

_AS_THEY_ARE = ("aggregation_id", "cause", "basis_id", "message_id", "transaction_id", "detail")
_ONE_DAY = "FROM offers WHERE aggregation_id = ? AND day = ?"


def add(db: Database, offer: Offer) -> Offer:
    """Save it as its day's next version."""
    key = [offer.aggregation_id, offer.day.isoformat()]
    version = int(db.value(f"SELECT coalesce(max(version), 0) + 1 {_ONE_DAY}", key))
    values = {
        **{name: getattr(offer, name) for name in (*_AS_THEY_ARE, "status")},
        "day": offer.day.isoformat(),
        "version": version,
        "saved_at": to_stored(offer.saved_at),
        "terms": encoding.dump_terms(offer.terms),
        "edits": encoding.dump_edits(offer.edits),
        "packed_hours": pack(encoding.dump_hours(offer.hours)),
    }
    return replace(offer, id=db.insert("offers", values), version=version)


def set_status(
    db: Database,
    offer_id: int,
    status: OfferStatus,
    message_id: int | None,
    transaction_id: str = "",
    detail: str = "",
) -> None:
    values = {"status": status, "message_id": message_id, "transaction_id": transaction_id, "detail": detail}
    db.update("offers", offer_id, values)


def get(db: Database, offer_id: int) -> Offer:
    return _offer(db.rows("SELECT * FROM offers WHERE id = ?", [offer_id])[0])


def latest(db: Database, aggregation_id: int, day: date) -> Offer | None:
    row = db.row(f"SELECT * {_ONE_DAY} ORDER BY version DESC LIMIT 1", [aggregation_id, day.isoformat()])
    return None if row is None else _offer(row)


def latest_sent(db: Database, aggregation_id: int, day: date) -> Offer | None:
    """The newest version that PJM has accepted, or that is on its way there."""
    sql = f"SELECT * {_ONE_DAY} AND status IN (?, ?) ORDER BY version DESC LIMIT 1"
    row = db.row(sql, [aggregation_id, day.isoformat(), OfferStatus.QUEUED, OfferStatus.ACCEPTED])
    return None if row is None else _offer(row)


def list_versions(db: Database, aggregation_id: int, day: date, most: int = NO_LIMIT) -> list[Offer]:
    """An offer's versions, newest first."""
    rows = db.rows(
        f"SELECT * {_ONE_DAY} ORDER BY version DESC LIMIT ?", [aggregation_id, day.isoformat(), most]
    )
    return [_offer(row) for row in rows]


def days_offered(db: Database, aggregation_id: int | None, first: date, last: date) -> list[date]:
    """With no id, the days on which any aggregation has an offer."""
    whose, ids = ("", []) if aggregation_id is None else ("AND aggregation_id = ?", [aggregation_id])
    sql = f"SELECT DISTINCT day FROM offers WHERE day BETWEEN ? AND ? {whose} ORDER BY day"
    return [
        date.fromisoformat(row["day"]) for row in db.rows(sql, [first.isoformat(), last.isoformat(), *ids])
    ]


def statuses(db: Database, day: date) -> dict[int, list[OfferStatus]]:
    """Each aggregation's versions, oldest first."""
    found: dict[int, list[OfferStatus]] = {}
    sql = "SELECT aggregation_id, status FROM offers WHERE day = ? ORDER BY aggregation_id, version"
    for aggregation_id, status in db.rows(sql, [day.isoformat()]):
        found.setdefault(aggregation_id, []).append(OfferStatus(status))
    return found


def last_edits(db: Database, aggregation_id: int, day: date) -> Edits | None:
    """Those of the day's latest version, if it has one."""
    text = db.value(
        f"SELECT edits {_ONE_DAY} ORDER BY version DESC LIMIT 1", [aggregation_id, day.isoformat()]
    )
    return None if text is None else encoding.load_edits(text)


def last_terms(db: Database, aggregation_id: int, day: date) -> OfferTerms | None:
    """Those of the aggregation's latest offer up to `day`."""
    sql = "SELECT terms FROM offers WHERE aggregation_id = ? AND day <= ? ORDER BY day DESC, version DESC"
    text = db.value(f"{sql} LIMIT 1", [aggregation_id, day.isoformat()])
    return None if text is None else encoding.load_terms(text)


def _offer(row: Row) -> Offer:
    day = date.fromisoformat(row["day"])
    return Offer(
        **{name: row[name] for name in ("id", "version", *_AS_THEY_ARE)},
        day=day,
        saved_at=from_stored(row["saved_at"]),
        status=OfferStatus(row["status"]),
        terms=encoding.load_terms(row["terms"]),
        edits=encoding.load_edits(row["edits"]),
        hours=encoding.load_hours(unpack(row["packed_hours"], f"an offer for {day}").decode(), day),
    )
