"""The inputs of each offer build: a little JSON for its DERs, and its hourly figures packed."""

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

_WHAT = "an offer's inputs"


def add(db: Database, inputs: OfferInputs, rules_used: Mapping[str, Any]) -> int:
    ders = {name: value for name, value in vars(inputs).items() if name not in HOURLY}
    hourly = np.array([getattr(inputs, name) for name in HOURLY], "<f8")
    values = {
        "packed_ders": pack(json.dumps(ders, default=str)),
        "hourly": pack(hourly.tobytes()),
        "packed_rules_used": pack(json.dumps(rules_used, default=str)),
    }
    return db.insert("offer_bases", values)


def get(db: Database, basis_id: int) -> OfferInputs:
    ders, packed = db.rows("SELECT packed_ders, hourly FROM offer_bases WHERE id = ?", [basis_id])[0]
    saved = json.loads(unpack(ders, _WHAT))
    day = date.fromisoformat(saved["day"])
    shape = (len(HOURLY), len(saved["der_ids"]), len(operating_hours(day)))
    hourly = np.frombuffer(unpack(packed, _WHAT), "<f8").reshape(shape)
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
    packed = db.value("SELECT packed_rules_used FROM offer_bases WHERE id = ?", [basis_id])
    return dict(json.loads(unpack(packed, _WHAT)))
