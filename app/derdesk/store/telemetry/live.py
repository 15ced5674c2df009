"""The live snapshot, and values entered by hand."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from derdesk.market.telemetry.aggregate import AggregationTelemetry
from derdesk.market.telemetry.following import ControlFeedback
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.snapshot import SITE_STATE, FeedHealth, FeedResponse, LiveSnapshot, PjmSignals
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database
from derdesk.store.telemetry.packing import pack, unpack


@dataclass(frozen=True)
class ManualValue:
    """A site's net load entered by hand, which holds until a given time."""

    account: str
    net_load_kw: float
    until: datetime


def save_snapshot(db: Database, snapshot: LiveSnapshot) -> None:
    document = {
        "at": snapshot.at and snapshot.at.timestamp(),
        "values": [vars(value) for value in snapshot.values.values()],
        "signals": {key: vars(signals) for key, signals in snapshot.signals.items()},
        "sources": {name: vars(health) for name, health in snapshot.sources.items()},
        "masters": {name: vars(health) for name, health in snapshot.masters.items()},
        "held_kw": snapshot.held_kw,
        "feedback": {key: vars(feedback) for key, feedback in snapshot.feedback.items()},
        "responses": snapshot.responses,
    }
    _put(db, "picture", json.dumps(document).encode("utf-8"))


def load_snapshot(db: Database) -> LiveSnapshot:
    saved = json.loads(_get(db, "picture") or "null")
    if not saved:
        return LiveSnapshot()
    values = (
        AggregationTelemetry(**{**value, "quality": Quality(value["quality"])}) for value in saved["values"]
    )
    return LiveSnapshot(
        at=from_stored(saved["at"]),
        values={value.aggregation_id: value for value in values},
        signals={int(key): PjmSignals(**signals) for key, signals in saved["signals"].items()},
        sources={name: FeedHealth(**health) for name, health in saved["sources"].items()},
        masters={name: FeedHealth(**health) for name, health in saved["masters"].items()},
        held_kw=_by_id(saved.get("held_kw", {})),
        feedback={
            key: ControlFeedback(**{**each, "told_kw": _by_id(each["told_kw"])})
            for key, each in _by_id(saved.get("feedback", {})).items()
        },
        responses={
            key: {feed: FeedResponse(*each) for feed, each in feeds.items()}
            for key, feeds in saved.get("responses", {}).items()
        },
    )


def _by_id(saved: dict[str, Any]) -> dict[int, Any]:
    return {int(key): value for key, value in saved.items()}


def save_sites(db: Database, sites: NDArray[np.void]) -> None:
    _put(db, "sites", pack(sites))


def load_sites(db: Database) -> NDArray[np.void]:
    packed = _get(db, "sites")
    return np.zeros(0, SITE_STATE) if packed is None else unpack(packed, SITE_STATE)


def manual_values(db: Database) -> list[ManualValue]:
    rows = db.rows("SELECT account, net_load_kw, until FROM telemetry_manual")
    return [ManualValue(account, kw, from_stored(until)) for account, kw, until in rows]


def save_manual_value(db: Database, value: ManualValue) -> None:
    db.insert("telemetry_manual", {**vars(value), "until": to_stored(value.until)}, key=["account"])


def delete_manual_value(db: Database, account: str) -> bool:
    return bool(db.execute("DELETE FROM telemetry_manual WHERE account = ?", [account]).rowcount)


def _put(db: Database, part: str, content: bytes) -> None:
    db.insert("telemetry_live", {"part": part, "content": content}, key=["part"])


def _get(db: Database, part: str) -> Any:
    return db.value("SELECT content FROM telemetry_live WHERE part = ?", [part])
