"""Telemetry sources, and the count of what became of their messages."""

import json
from collections.abc import Mapping
from typing import Any

from derdesk.base.serialization import to_json
from derdesk.market.telemetry.sources import (
    MessageOutcome,
    ModbusLayout,
    ModbusRegister,
    MqttLayout,
    OpenAdrLayout,
    RegisterType,
    SignConvention,
    TelemetrySource,
)
from derdesk.store.database import Database


def all_sources(db: Database) -> list[TelemetrySource]:
    rows = db.rows("SELECT settings FROM telemetry_sources ORDER BY lower(name), name")
    return [_source(json.loads(row["settings"])) for row in rows]


def save(db: Database, source: TelemetrySource) -> None:
    db.insert("telemetry_sources", {"name": source.name, "settings": to_json(source)}, key=["name"])


def delete(db: Database, name: str) -> None:
    db.execute("DELETE FROM telemetry_sources WHERE name = ?", [name])
    db.execute("DELETE FROM telemetry_counts WHERE source = ?", [name])


def add_counts(db: Database, counts: Mapping[tuple[str, MessageOutcome], int]) -> None:
    db.execute_many(
        "INSERT INTO telemetry_counts (source, kind, count) VALUES (?, ?, ?)"
        " ON CONFLICT (source, kind) DO UPDATE SET count = telemetry_counts.count + excluded.count",
        [(source, kind, count) for (source, kind), count in counts.items() if count],
    )


def counts(db: Database) -> dict[tuple[str, MessageOutcome], int]:
    return {
        (source, MessageOutcome(kind)): count
        for source, kind, count in db.rows("SELECT * FROM telemetry_counts")
    }


def _source(saved: dict[str, Any]) -> TelemetrySource:
    modbus: dict[str, Any] = {
        key: ModbusRegister(value["address"], RegisterType(value["type"]), value["scale"])
        if isinstance(value, dict)
        else value
        for key, value in saved["modbus"].items()
    }
    typed = {
        "sign": SignConvention(saved["sign"]),
        "mqtt": MqttLayout(**saved["mqtt"]),
        "modbus": ModbusLayout(**modbus),
        "openadr": OpenAdrLayout(**saved.get("openadr", {})),
    }
    return TelemetrySource(**{**saved, **typed})
