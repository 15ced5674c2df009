"""What the Practice menu does, by way of the running sandbox's own switches."""

import json
import ssl
import threading
from datetime import datetime
from http.client import HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import urlsplit

from derdesk.base.errors import InputError, PjmError
from derdesk.base.plain import to_json
from derdesk.base.timekeeper import ClockSetting
from derdesk.desk.desk import PRACTICE_CLOCK, Desk
from derdesk.desk.queries.portfolio import aggregation, aggregations
from derdesk.market.connection import Environment
from derdesk.market.portfolio import Aggregation, Market
from derdesk.practice.roster import as_resource

EVENT_TITLES = {
    "sr": "Synchronized Reserve event",
    "secr": "Secondary Reserve dispatch",
    "dispatch": "Real-time energy dispatch",
    "load_management": "Load management event",
    "emergency_energy": "Zonal emergency energy event",
    "load_management_test": "Load management test",
    "price_response_test": "Price responsive demand test",
}
_MARKET_NEEDED = {"sr": Market.SR, "secr": Market.SECR, "dispatch": Market.ENERGY}
# Held while the running clock and the stored one differ, so that a stale stored one is never put back.
_clock_lock = threading.Lock()


def _ask(desk: Desk, switch: str, **arguments: object) -> Any:
    connection = desk.pjm.connection
    if connection is None or connection.environment is not Environment.SANDBOX:
        raise InputError("Practice needs the sandbox. Start `derdesk sandbox` or the demo first.")
    try:
        context = ssl.create_default_context(cafile=connection.ca_bundle_file)
        link = HTTPSConnection(urlsplit(connection.server).netloc, timeout=30, context=context)
        try:
            link.request("POST", f"/practice/{switch}", to_json(arguments).encode())
            answer = json.load(link.getresponse())
        finally:
            link.close()
    except (OSError, HTTPException, ValueError) as error:
        raise PjmError("The sandbox is not answering. Start `derdesk sandbox` or the demo first.") from error
    if "error" in answer:
        raise InputError(answer["error"])
    return answer["result"]


def enrol_portfolio(desk: Desk) -> None:
    _ask(desk, "enrol", resources=[as_resource(found) for found in aggregations(desk)])


def callable_for(desk: Desk, kind: str) -> list[Aggregation]:
    """DR Hub calls only its own registrations, in the markets they sell."""
    market = _MARKET_NEEDED.get(kind)
    registered = [found for found in aggregations(desk) if found.registration_id]
    return [found for found in registered if market is None or market in found.markets]


def call_event(desk: Desk, kind: str, name: str, minutes: float | None = None) -> dict[str, Any]:
    """PJM calls it now; the desk learns of it at its next poll."""
    enrol_portfolio(desk)
    location = aggregation(desk, name).market_name
    called: dict[str, Any] = _ask(desk, "event", kind=kind, location=location, minutes=minutes)
    return called


def call_emergency(desk: Desk, minutes: float) -> None:
    _ask(desk, "emergency", minutes=minutes)


def lose_telemetry(desk: Desk, name: str, minutes: float) -> None:
    _ask(desk, "silence", location=aggregation(desk, name).market_name, minutes=minutes)


def move_clock(desk: Desk, *, speed: float | None = None, skip_minutes: float = 0) -> datetime:
    with _clock_lock:
        desk.clock.setting = ClockSetting(**_ask(desk, "clock", speed=speed, skip_minutes=skip_minutes))
        desk.save_setting(PRACTICE_CLOCK, desk.clock.setting)
    return desk.now()


def follow_clock(desk: Desk, followed: object) -> object:
    """Take up the stored clock unless it is still `followed`, and return it for the next call."""
    with _clock_lock:
        stored = desk.setting(PRACTICE_CLOCK)
        if stored != followed:
            desk.clock.setting = ClockSetting(**stored)
    return stored


def set_fault(desk: Desk, name: str | None, times: int | None = 1) -> None:
    """With no name, clear them all. With no `times`, it lasts until then."""
    _ask(desk, "fault", name=name, times=times)


def fleet_minutes(desk: Desk, found: Aggregation, start: datetime, end: datetime) -> dict[str, list[float]]:
    """What each site's meter recorded, in kW by minute from `start`."""
    loads: dict[str, list[float]] = _ask(desk, "meter", location=found.market_name, start=start, end=end)
    return loads
