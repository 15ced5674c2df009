"""Proof that a collector is running. It is tiny, and needs no numpy, because the window reads it so often."""

import json
from typing import NamedTuple

from derdesk.store.database import Database


class Heartbeat(NamedTuple):
    """The collector's last sign of life.

    `true_s` is the computer's time, since practice clocks may differ. It is 0 once stopped.
    """

    true_s: float
    reporting: int
    expected: int


NONE = Heartbeat(0, 0, 0)


def save(db: Database, beat: Heartbeat) -> None:
    db.insert(
        "telemetry_live", {"part": "heartbeat", "content": json.dumps(beat).encode("utf-8")}, key=["part"]
    )


def load(db: Database) -> Heartbeat:
    saved = db.value("SELECT content FROM telemetry_live WHERE part = 'heartbeat'")
    return Heartbeat(*json.loads(saved)) if saved else NONE
