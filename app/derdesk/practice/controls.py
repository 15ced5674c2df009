"""What the Practice menu does, mostly by way of the running sandbox's own switches."""

import json
import ssl
import threading
from datetime import datetime
from http.client import HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import urlsplit

from derdesk.base.errors import InputError, PjmError
from derdesk.base.running_clock import ClockSetting
from derdesk.base.serialization import to_json
from derdesk.desk.desk import PRACTICE_CLOCK, Desk
from derdesk.desk.queries.portfolio import aggregation, aggregations
from derdesk.market.clock import HOUR, floor_minute
from derdesk.market.connection import Environment
from derdesk.market.overrides import Override, OverrideReason
from derdesk.market.portfolio import Aggregation, Der, Market
from derdesk.sandbox.world import SandboxDer, SandboxResource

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


def _call_sandbox(desk: Desk, switch: str, **arguments: object) -> Any:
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


def as_resource(aggregation: Aggregation) -> SandboxResource:
    """An aggregation as the sandbox knows it, as if PJM had approved its registration."""
    first = aggregation.ders[0] if aggregation.ders else Der(name="")
    return SandboxResource(
        name=aggregation.name,
        location=aggregation.market_name,
        registration_id=aggregation.registration_id,
        organisation=aggregation.organisation,
        model=aggregation.model.value,
        edc=first.edc,
        zone=first.zone,
        pnode=first.pnode,
        markets=tuple(sorted(market.value for market in aggregation.markets)),
        units=tuple(_as_unit(der) for der in aggregation.ders),
    )


def _as_unit(der: Der) -> SandboxDer:
    return SandboxDer(
        name=der.name,
        account=der.account,
        location_id=der.location_id,
        meter_account_id=der.meter_account_id,
        resource_type=str(der.resource_type or "dr"),
        technology=str(der.technology or "load"),
        nameplate_kw=der.nameplate_kw or 0.0,
        max_load_kw=der.max_load_kw or 0.0,
        max_injection_kw=der.max_injection_kw or 0.0,
        max_offer_kw=der.max_offer_kw or 0.0,
        energy_kwh=der.energy_kwh or 0.0,
        cost_per_mwh=float(der.cost_per_mwh or 0),
        loss_factor=der.energy_loss_factor or 1.0,
    )


def enrol_portfolio(desk: Desk) -> None:
    _call_sandbox(desk, "enrol", resources=[as_resource(found) for found in aggregations(desk)])


def callable_aggregations(desk: Desk, kind: str) -> list[Aggregation]:
    """Those that sell what this kind of event calls on. One that is not registered yet is called by name."""
    market = _MARKET_NEEDED.get(kind)
    return [found for found in aggregations(desk) if market is None or market in found.markets]


def explain_uncallable(kind: str) -> str:
    """What to do when no aggregation can be called."""
    if market := _MARKET_NEEDED.get(kind):
        name = "energy" if market is Market.ENERGY else market.value.upper()
        return f"No aggregation sells {name}. Under Portfolio, add it to a DER's markets, then try again."
    return "There is no aggregation yet. Import a portfolio under Portfolio, then try again."


def call_event(desk: Desk, kind: str, name: str, minutes: float | None = None) -> dict[str, Any]:
    """Have the sandbox call an event on an aggregation.

    PJM calls it now; the desk learns of it at its next poll.
    """
    enrol_portfolio(desk)
    location = aggregation(desk, name).market_name
    called: dict[str, Any] = _call_sandbox(desk, "event", kind=kind, location=location, minutes=minutes)
    return called


def call_emergency(desk: Desk, minutes: float) -> None:
    _call_sandbox(desk, "emergency", minutes=minutes)


def lose_telemetry(desk: Desk, name: str, minutes: float) -> None:
    _call_sandbox(desk, "silence", location=aggregation(desk, name).market_name, minutes=minutes)


def move_clock(desk: Desk, *, speed: float | None = None, skip_minutes: float = 0) -> datetime:
    with _clock_lock:
        desk.clock.setting = ClockSetting(
            **_call_sandbox(desk, "clock", speed=speed, skip_minutes=skip_minutes)
        )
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
    """Arm one of the sandbox's faults.

    With no name, clear them all. With no `times`, it lasts until then.
    """
    _call_sandbox(desk, "fault", name=name, times=times)


def set_bill_mistake(desk: Desk, mistake: str | None) -> None:
    """Make the sandbox settle wrongly, or with None rightly again."""
    _call_sandbox(desk, "bill", mistake=mistake)


def fleet_minutes(desk: Desk, found: Aggregation, start: datetime, end: datetime) -> dict[str, list[float]]:
    """What each site's meter recorded, in kW by minute from `start`."""
    loads: dict[str, list[float]] = _call_sandbox(
        desk, "meter", location=found.market_name, start=start, end=end
    )
    return loads


def make_up_override(desk: Desk, name: str) -> Override:
    """An override that holds the aggregation to half its size for two hours from now, as if its EDC had
    called. Nothing is stored.
    """
    found, start = aggregation(desk, name), floor_minute(desk.now())
    edc = next((der.edc for der in found.ders if der.edc), "EDC")
    return Override(
        aggregation_id=found.id,
        start=start,
        end=start + 2 * HOUR,
        max_kw=round(sum(der.max_offer_kw or 0 for der in found.ders) / 2, -1),
        reason=OverrideReason.THERMAL,
        caller=f"{edc} control room",
    )
