"""The sandbox's own switches, under `/practice`. PJM has nothing like them, and no PJM client calls them."""

import json
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from derdesk.base.errors import DeskError, InputError
from derdesk.base.serialization import to_json
from derdesk.sandbox.drhub.events import trigger_event
from derdesk.sandbox.emergency import declare_emergency
from derdesk.sandbox.faults import FaultInjector
from derdesk.sandbox.fleet import minute_loads
from derdesk.sandbox.fleet_feed import FleetFeed
from derdesk.sandbox.msrs import set_mistake
from derdesk.sandbox.routing import Route, SandboxRequest, SandboxResponse
from derdesk.sandbox.world import SandboxResource, World

FASTEST = 60


class PracticeService:
    """The service behind the Practice menu: it moves the clock, calls events and arms faults."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.faults: FaultInjector | None = None
        self.feed: FleetFeed | None = None
        self._switches: dict[str, Callable[..., Any]] = {
            "enrol": self._enrol,
            "clock": self._clock,
            "event": self._event,
            "silence": self._silence,
            "emergency": self._emergency,
            "meter": self._meter,
            "fault": self._fault,
            "bill": partial(set_mistake, world),
        }

    def routes(self) -> list[Route]:
        return [
            Route(
                "POST", f"/practice/(?P<switch>{'|'.join(self._switches)})", self._handle, needs_sign_on=False
            )
        ]

    def _handle(self, request: SandboxRequest) -> SandboxResponse:
        try:
            answer = {"result": self._switches[request.arguments["switch"]](**json.loads(request.body))}
        except DeskError as error:
            answer = {"error": str(error)}
        return SandboxResponse(to_json(answer).encode(), content_type="application/json")

    def _enrol(self, resources: list[dict[str, Any]]) -> None:
        for resource in map(SandboxResource.from_json, resources):
            if resource.registration_id:
                self._world.give_number(resource.name, resource.registration_id, resource.location)
            if self._world.resources.get(resource.location) != resource:
                self._world.enrol(resource)

    def _clock(self, speed: float | None = None, skip_minutes: float = 0) -> object:
        if speed is not None and not 1 <= speed <= FASTEST:
            raise InputError(f"The clock runs 1 to {FASTEST} times as fast as a real one.")
        if not 0 <= skip_minutes <= 31 * 24 * 60:
            raise InputError("The clock can skip forward by up to 31 days, and never back.")
        self._world.set_clock(self._world.now() + timedelta(minutes=skip_minutes), speed=speed)
        return self._world.clock.setting

    def _event(self, kind: str, location: str, minutes: float | None) -> object:
        return trigger_event(self._world, kind, location, minutes=minutes)

    def _silence(self, location: str, minutes: float) -> None:
        _check_length(minutes)
        if self.feed:
            self.feed.silence(location, minutes)

    def _emergency(self, minutes: int) -> None:
        _check_length(minutes)
        declare_emergency(self._world, minutes=minutes)

    def _meter(self, location: str, start: str, end: str) -> object:
        """No meter has read the future."""
        until = min(datetime.fromisoformat(end), self._world.now().replace(second=0, microsecond=0))
        return minute_loads(
            self._world, self._world.resources[location], datetime.fromisoformat(start), until
        )

    def _fault(self, name: str | None, times: int | None) -> None:
        if self.faults and name:
            self.faults.arm(name, times=times)
        elif self.faults:
            self.faults.clear()


def _check_length(minutes: float) -> None:
    if not 0 < minutes <= 24 * 60:
        raise InputError("It can last for up to a day: give 1 to 1,440 minutes.", field="minutes")
