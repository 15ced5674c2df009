"""Each DER's source of availability, imported forecasts, and batteries' states of charge."""

import json
from collections.abc import Mapping
from datetime import date, datetime

import numpy as np

from derdesk.market.offers.availability import Availability, AvailabilitySource, StateOfCharge
from derdesk.market.readings import Floats
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database


def save_availability(db: Database, der_id: int, chosen: Availability | None) -> None:
    """Save a DER's source of availability. With None the DER goes back to its technology's default."""
    db.execute("DELETE FROM availabilities WHERE der_id = ?", [der_id])
    if chosen:
        schedules = [json.dumps(chosen.weekday_kw), json.dumps(chosen.weekend_kw)]
        db.execute("INSERT INTO availabilities VALUES (?, ?, ?, ?)", [der_id, chosen.source, *schedules])


def load_availability(db: Database) -> dict[int, Availability]:
    return {
        der_id: Availability(
            source=AvailabilitySource(source),
            weekday_kw=tuple(json.loads(weekday)),
            weekend_kw=tuple(json.loads(weekend)),
        )
        for der_id, source, weekday, weekend in db.rows("SELECT * FROM availabilities")
    }


def save_forecasts(db: Database, day: date, forecasts: Mapping[int, Floats]) -> None:
    rows = [(day.isoformat(), der_id, kw.astype("<f8").tobytes()) for der_id, kw in forecasts.items()]
    db.insert_many("availability_forecasts", ("day", "der_id", "kw"), rows, key=["day", "der_id"])


def load_forecasts(db: Database, day: date) -> dict[int, Floats]:
    rows = db.rows("SELECT der_id, kw FROM availability_forecasts WHERE day = ?", [day.isoformat()])
    return {der_id: np.frombuffer(kw, "<f8") for der_id, kw in rows}


def save_charge(db: Database, der_id: int, charge: StateOfCharge) -> None:
    row = {"at": to_stored(charge.at), "der_id": der_id, "fraction": charge.fraction}
    db.insert("battery_charges", row, key=["at", "der_id"])


def latest_charges(db: Database, start: datetime, end: datetime) -> dict[int, StateOfCharge]:
    sql = """SELECT der_id, at, fraction FROM battery_charges WHERE (at, der_id) IN
        (SELECT max(at), der_id FROM battery_charges WHERE at >= ? AND at < ? GROUP BY der_id)"""
    rows = db.rows(sql, [to_stored(start), to_stored(end)])
    return {der_id: StateOfCharge(from_stored(at), fraction) for der_id, at, fraction in rows}
