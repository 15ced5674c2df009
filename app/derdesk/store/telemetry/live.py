"""The live picture, and values entered by hand."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from derdesk.market.telemetry.aggregate import Value
from derdesk.market.telemetry.picture import SITE_STATE, Health, Picture, Signals
from derdesk.market.telemetry.samples import Quality
from derdesk.store.database import Database
from derdesk.store.instants import from_stored, to_stored
from derdesk.store.telemetry.packing import pack, unpack


@dataclass(frozen=True)
class ManualValue:
    account: str
    net_load_kw: float
    until: datetime


def save_picture(db: Database, picture: Picture) -> None:
    document = {
        "at": picture.at and picture.at.timestamp(),
        "values": [vars(value) for value in picture.values.values()],
        "signals": {key: vars(signals) for key, signals in picture.signals.items()},
        "sources": {name: vars(health) for name, health in picture.sources.items()},
        "masters": {name: vars(health) for name, health in picture.masters.items()},
        "held_kw": picture.held_kw,
    }
    _put(db, "picture", json.dumps(document).encode("utf-8"))


def load_picture(db: Database) -> Picture:
    saved = json.loads(_get(db, "picture") or "null")
    if not saved:
        return Picture()
    values = (Value(**{**value, "quality": Quality(value["quality"])}) for value in saved["values"])
    return Picture(
        at=from_stored(saved["at"]),
        values={value.aggregation_id: value for value in values},
        signals={int(key): Signals(**signals) for key, signals in saved["signals"].items()},
        sources={name: Health(**health) for name, health in saved["sources"].items()},
        masters={name: Health(**health) for name, health in saved["masters"].items()},
        held_kw={int(key): kw for key, kw in saved.get("held_kw", {}).items()},
    )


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
