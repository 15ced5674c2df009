"""EDC overrides."""

import json
from datetime import datetime
from math import inf

from derdesk.market.limits import LimitOrigin
from derdesk.market.overrides import Override, OverrideReason
from derdesk.store.columns import from_stored, from_stored_or_none, to_stored
from derdesk.store.database import Database, Row
from derdesk.store.offers import spans

_AS_THEY_ARE = ("aggregation_id", "feeder", "edc", "min_kw", "caller", "note")


def save(db: Database, override: Override) -> int:
    names = (*_AS_THEY_ARE, "reason", "origin", "ended_early", "withdrawn")
    values = {
        **{name: getattr(override, name) for name in names},
        "der_ids": json.dumps(override.der_ids),
        "start": to_stored(override.start),
        "stop": to_stored(override.end),
        "max_kw": None if override.max_kw == inf else override.max_kw,
    }
    return spans.save(db, "overrides", override.id, values)


def get(db: Database, override_id: int) -> Override | None:
    row = spans.get(db, "overrides", override_id)
    return None if row is None else _override(row)


def list_between(db: Database, start: datetime | None, end: datetime | None) -> list[Override]:
    return [_override(row) for row in spans.list_between(db, "overrides", start, end)]


def _override(row: Row) -> Override:
    return Override(
        **{name: row[name] for name in ("id", *_AS_THEY_ARE)},
        der_ids=tuple(json.loads(row["der_ids"])),
        start=from_stored(row["start"]),
        end=from_stored_or_none(row["stop"]),
        max_kw=inf if row["max_kw"] is None else row["max_kw"],
        reason=OverrideReason(row["reason"]),
        origin=LimitOrigin(row["origin"]),
        ended_early=bool(row["ended_early"]),
        withdrawn=bool(row["withdrawn"]),
    )
