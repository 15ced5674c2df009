"""Revisions, the inventories they froze, and the steps of their review."""

import hashlib
import json
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache
from operator import attrgetter
from typing import Any

from derdesk.base.serialization import to_json
from derdesk.market.portfolio import Der
from derdesk.market.records.batches import build_records
from derdesk.market.records.der_fields import DER
from derdesk.market.registration.inventory import REVIEWED
from derdesk.market.registration.review import (
    ApprovedLimit,
    ReadinessStep,
    RegistrationRevision,
    ReviewStage,
    ReviewStep,
)
from derdesk.store.columns import day_or_none, text_or_none
from derdesk.store.database import Database, Row
from derdesk.store.portfolio.codec import decode, encode

_FROZEN = {"id", "name", *REVIEWED}
_DAYS = ("submitted_on", "review_ends", "effective_on", "last_day")


def save_inventory(db: Database, ders: Sequence[Der]) -> str:
    """Save an inventory, and return its digest, which a revision names it by."""
    columns = {
        name: encode(DER, name, [getattr(der, name) for der in ders]) for name in ("id", "name", *REVIEWED)
    }
    content = json.dumps(columns).encode()
    digest = hashlib.sha256(content).hexdigest()
    db.execute(
        "INSERT INTO registration_inventories (digest, content) VALUES (?, ?) ON CONFLICT DO NOTHING",
        [digest, zlib.compress(content)],
    )
    return digest


def inventory_of(
    db: Database, revision: RegistrationRevision, current: Mapping[int, Der] | None = None
) -> list[Der]:
    """A revision's DERs, less those that its approval left out.

    Only their ids, names and reviewed fields can be relied on. If those are all the same in `current`, its
    records are returned, which spares making them again.
    """
    content = db.value("SELECT content FROM registration_inventories WHERE digest = ?", [revision.inventory])
    ders = (current and _unchanged(_columns(content), current)) or _unpacked(content, revision.aggregation_id)
    return [der for der in ders if der.id not in revision.removed]


def _unchanged(columns: Mapping[str, Sequence[Any]], current: Mapping[int, Der]) -> list[Der]:
    """All of the inventory's DERs, or none."""
    ders = [current[key] for key in columns["id"] if key in current]
    frozen = list(zip(*columns.values(), strict=True))
    return ders if columns.keys() == _FROZEN and list(map(attrgetter(*columns), ders)) == frozen else []


@lru_cache(maxsize=4096)
def _columns(content: bytes) -> dict[str, Sequence[Any]]:
    return {name: decode(DER, name, stored) for name, stored in json.loads(zlib.decompress(content)).items()}


@lru_cache(maxsize=4096)
def _unpacked(content: bytes, aggregation_id: int) -> list[Der]:
    columns = _columns(content)
    count = len(columns["id"])
    return build_records(DER, count, {**columns, "aggregation_id": [aggregation_id] * count})


def save_revision(db: Database, revision: RegistrationRevision) -> RegistrationRevision:
    row = {
        "aggregation_id": revision.aggregation_id,
        "number": revision.number,
        "stage": revision.stage.value,
        "inventory": revision.inventory,
        "limits": to_json([(limit.der_id, limit.max_kw) for limit in revision.limits]),
        "removed": to_json(revision.removed),
        **{name: text_or_none(getattr(revision, name)) for name in _DAYS},
    }
    return replace(revision, id=db.insert("registration_revisions", row, key=["aggregation_id", "number"]))


def revisions_by_aggregation(db: Database) -> dict[int, list[RegistrationRevision]]:
    """Each aggregation's, oldest first."""
    found = defaultdict(list)
    for row in db.rows("SELECT * FROM registration_revisions ORDER BY aggregation_id, number"):
        found[row["aggregation_id"]].append(_revision(row))
    return dict(found)


def revisions_of(db: Database, aggregation_id: int) -> list[RegistrationRevision]:
    sql = "SELECT * FROM registration_revisions WHERE aggregation_id = ? ORDER BY number"
    return [_revision(row) for row in db.rows(sql, [aggregation_id])]


def first_denials(db: Database) -> dict[int, date]:
    """The day on which each aggregation that has been denied first was."""
    rows = db.rows(
        "SELECT aggregation_id, min(day) FROM registration_steps step "
        "JOIN registration_revisions revision ON revision.id = revision_id "
        "WHERE step.stage = ? GROUP BY aggregation_id ORDER BY aggregation_id",
        [ReviewStage.DENIED.value],
    )
    return {aggregation_id: date.fromisoformat(day) for aggregation_id, day in rows}


def _revision(row: Row) -> RegistrationRevision:
    days: dict[str, Any] = {name: day_or_none(row[name]) for name in _DAYS}
    return RegistrationRevision(
        id=row["id"],
        aggregation_id=row["aggregation_id"],
        number=row["number"],
        stage=ReviewStage(row["stage"]),
        inventory=row["inventory"],
        limits=tuple(ApprovedLimit(row["aggregation_id"], *pair) for pair in json.loads(row["limits"])),
        removed=frozenset(json.loads(row["removed"])),
        **days,
    )


def add_step(
    db: Database, revision: RegistrationRevision, day: date, note: str, rules_used: Mapping[str, Any]
) -> None:
    row = {"revision_id": revision.id, "day": day.isoformat(), "stage": revision.stage.value, "note": note}
    db.insert("registration_steps", {**row, "rules_used": to_json(rules_used)})


def steps_of(db: Database, aggregation_id: int) -> list[ReviewStep]:
    """The steps of an aggregation's reviews, oldest first."""
    rows = db.rows(
        "SELECT number, day, step.stage, note FROM registration_steps step "
        "JOIN registration_revisions revision ON revision.id = revision_id "
        "WHERE aggregation_id = ? ORDER BY step.id",
        [aggregation_id],
    )
    return [
        ReviewStep(number, date.fromisoformat(day), ReviewStage(stage), note)
        for number, day, stage, note in rows
    ]


def readiness(db: Database) -> dict[int, dict[ReadinessStep, date]]:
    """The steps done, by aggregation."""
    done: dict[int, dict[ReadinessStep, date]] = defaultdict(dict)
    for aggregation_id, step, day in db.rows(
        "SELECT aggregation_id, step, done_on FROM registration_readiness"
    ):
        done[aggregation_id][ReadinessStep(step)] = date.fromisoformat(day)
    return dict(done)


def save_readiness(db: Database, aggregation_id: int, step: ReadinessStep, done_on: date | None) -> None:
    key = [aggregation_id, step.value]
    db.execute("DELETE FROM registration_readiness WHERE aggregation_id = ? AND step = ?", key)
    if done_on:
        db.execute("INSERT INTO registration_readiness VALUES (?, ?, ?)", [*key, done_on.isoformat()])
