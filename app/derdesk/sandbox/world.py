"""The state that every sandbox service shares: the time, the resources PJM knows, and what it told them to
do.
"""

import threading
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from derdesk.base.running_clock import ClockSetting, RunningClock
from derdesk.sandbox.storage import JsonCollection, JsonStore


@dataclass(frozen=True, kw_only=True)
class SandboxDer:
    """A DER as the sandbox knows it. Several may share an account."""

    name: str
    account: str
    location_id: int | None = None
    meter_account_id: int | None = None
    resource_type: str = "dr"
    technology: str = "load"
    nameplate_kw: float = 0.0
    max_load_kw: float = 0.0
    max_injection_kw: float = 0.0
    max_offer_kw: float = 0.0
    energy_kwh: float = 0.0
    cost_per_mwh: float = 0.0
    loss_factor: float = 1.0


@dataclass(frozen=True, kw_only=True)
class SandboxResource:
    """An aggregation as PJM knows it. `location` is its name in Markets Gateway."""

    name: str
    location: str
    registration_id: int | None = None
    organisation: str = ""
    model: str = "dera"
    edc: str = ""
    zone: str = ""
    pnode: int | None = None
    markets: tuple[str, ...] = ()
    units: tuple[SandboxDer, ...] = ()

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "SandboxResource":
        units = tuple(SandboxDer(**unit) for unit in saved["units"])
        return cls(**{**saved, "markets": tuple(saved["markets"]), "units": units})

    @property
    def accounts(self) -> list[str]:
        return list(dict.fromkeys(unit.account for unit in self.units))


@dataclass(frozen=True)
class FleetInstruction:
    """A dispatch that the simulated fleet follows.

    PJM wants `target_kw` more from a resource from `start`, within `lead_minutes`, until `end`.
    """

    location: str
    start: datetime
    end: datetime
    target_kw: float
    lead_minutes: float


@dataclass(frozen=True)
class FleetLimit:
    """What an EDC allows one unit to supply, or with no `unit` the whole resource. PJM never sees it."""

    location: str
    unit: str | None
    start: datetime
    end: datetime | None
    min_kw: float
    max_kw: float


class World:
    """The state that the sandbox's services share.

    Requests are handled one at a time under `lock`; other threads take it before they touch the state.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.lock = threading.RLock()
        self._shelves = JsonStore(folder / "sandbox.db")
        self.clock = RunningClock(ClockSetting(**self.collection("world").get("clock", {})))
        self.resources = {
            key: SandboxResource.from_json(saved) for key, saved in self.collection("resources").items()
        }
        self.instructions = {
            key: FleetInstruction(
                **{**saved, **{edge: datetime.fromisoformat(saved[edge]) for edge in ("start", "end")}}
            )
            for key, saved in self.collection("instructions").items()
        }
        self.site_limits: tuple[FleetLimit, ...] = ()

    def now(self) -> datetime:
        return self.clock.now()

    def set_clock(self, instant: datetime | None = None, *, speed: float | None = None) -> None:
        self.clock.set(instant, speed=speed)
        self.collection("world")["clock"] = self.clock.setting

    def collection(self, name: str) -> JsonCollection:
        return JsonCollection(self._shelves, name)

    def next_id(self, kind: str, first: int = 1) -> int:
        with self.lock:
            counters = self.collection("counters")
            counters[kind] = issued = int(counters.get(kind, first - 1)) + 1
        return issued

    def enrol(self, resource: SandboxResource) -> None:
        # A new dictionary each time, so that the fleet's thread can walk the old one.
        self.resources = {**self.resources, resource.location: resource}
        self.collection("resources")[resource.location] = resource

    def give_number(self, name: str, number: int, location: str) -> None:
        """A resource known by its name alone is registered. Its events and offers go with it."""
        old = self.resources.get(name)
        if old is None or old.registration_id or location == name:
            return
        self.enrol(replace(old, location=location, registration_id=number))
        events = self.collection("drhub.events")
        for key, event in list(events.items()):
            if event["location"] == name:
                events[key] = event | {"location": location}
        for key, instruction in self.instructions.items():
            if instruction.location == name:
                self.instruct(key, replace(instruction, location=location))
        sql = "SELECT shelf FROM items WHERE shelf LIKE 'offers %' AND key = ?"
        for offers in map(self.collection, self._shelves.run(sql, name)):
            offers[location] = offers.pop(name) | {"location": location}
        self.resources = {key: each for key, each in self.resources.items() if key != name}
        del self.collection("resources")[name]

    def registration(self, registration_id: int) -> SandboxResource | None:
        return next(
            (found for found in self.resources.values() if found.registration_id == registration_id), None
        )

    def instruct(self, key: str, instruction: FleetInstruction) -> None:
        """Tell the fleet. The same `key` again replaces the instruction, as when an event ends early."""
        self.instructions = {**self.instructions, key: instruction}
        self.collection("instructions")[key] = instruction

    def close(self) -> None:
        self._shelves.close()
