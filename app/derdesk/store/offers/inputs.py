"""The inputs of each offer build: a little JSON for its DERs, and its hourly figures packed."""

import hashlib
import json
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np

from derdesk.market.clock import operating_hours
from derdesk.market.offers.availability import AvailabilitySource
from derdesk.market.offers.inputs import HOURLY, BatteryStore, CostFiling, OfferInputs, SiteTerms
from derdesk.market.offers.offer import CallTerms
from derdesk.store.compression import pack, unpack
from derdesk.store.database import Database


def add(db: Database, inputs: OfferInputs, rules_used: Mapping[str, Any]) -> int:
    ders = {name: value for name, value in vars(inputs).items() if name not in HOURLY}
    hourly = np.array([getattr(inputs, name) for name in HOURLY], "<f8")
    day = ders.pop("day").isoformat()
    parts: tuple[bytes | str, ...] = (
        json.dumps(ders, default=str),
        hourly.tobytes(),
        json.dumps(rules_used, default=str),
    )
    return db.insert("offer_bases", {"day": day, **_keep_parts(db, *map(pack, parts))})


def drop_if_same(db: Database, new_id: int, old_id: int) -> bool:
    """Remove a basis that no offer uses yet, if it has the DERs and hourly figures of an older one."""
    new, old = (
        db.tuples("SELECT ders_id, hourly_id FROM offer_bases WHERE id = ?", [key])
        for key in (new_id, old_id)
    )
    if new == old:
        db.execute("DELETE FROM offer_bases WHERE id = ?", [new_id])
    return new == old


def _keep_parts(db: Database, *parts: bytes) -> dict[str, int]:
    """One that is there already is written afresh, so that a damaged copy cannot spoil a new offer."""
    rows = ({"digest": hashlib.sha256(packed).digest(), "packed_content": packed} for packed in parts)
    ids = (db.insert("offer_basis_parts", row, key=["digest"]) for row in rows)
    return dict(zip(("ders_id", "hourly_id", "rules_used_id"), ids, strict=True))


def _read_part(db: Database, basis_id: int, column: str) -> bytes:
    sql = f"""SELECT packed_content FROM offer_basis_parts
              WHERE id = (SELECT {column} FROM offer_bases WHERE id = ?)"""
    return unpack(db.value(sql, [basis_id]), "an offer's inputs")


def get(db: Database, basis_id: int) -> OfferInputs:
    saved = json.loads(_read_part(db, basis_id, "ders_id"))
    day = date.fromisoformat(db.value("SELECT day FROM offer_bases WHERE id = ?", [basis_id]))
    shape = (len(HOURLY), len(saved["der_ids"]), len(operating_hours(day)))
    hourly = np.frombuffer(_read_part(db, basis_id, "hourly_id"), "<f8").reshape(shape)
    typed = {
        "day": day,
        "sources": [AvailabilitySource(source) for source in saved["sources"]],
        "cost_filing": CostFiling(saved["cost_filing"]),
        "stores": [BatteryStore(*store) for store in saved.get("stores", ())],
        "site_terms": [
            SiteTerms(row, CallTerms(Decimal(cost), *times), *rest)
            for row, (cost, *times), *rest in saved.get("site_terms", ())
        ],
    }
    return OfferInputs(**saved | typed | dict(zip(HOURLY, hourly, strict=True)))


def rules_used(db: Database, basis_id: int) -> dict[str, Any]:
    return dict(json.loads(_read_part(db, basis_id, "rules_used_id")))


def share_parts(db: Database) -> None:
    """An upgrade's step: format 1 kept all three parts in each build's row, and the day among its DERs."""
    for (basis_id,) in db.tuples("SELECT id FROM offer_bases"):
        text, hourly, rules = db.tuples(
            "SELECT ders, hourly, rules_used FROM offer_bases WHERE id = ?", [basis_id]
        )[0]
        day = (ders := json.loads(text)).pop("day")
        parts = _keep_parts(db, pack(json.dumps(ders)), hourly, pack(rules))
        db.update("offer_bases", basis_id, {"day": day, **parts, "ders": "", "hourly": b"", "rules_used": ""})
