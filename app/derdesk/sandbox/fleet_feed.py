"""Publishes the simulated fleet on an MQTT broker of its own, on loopback, as real devices would."""

import asyncio
import json
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.priority import giving_way, thread_priority
from derdesk.market.readings import Floats
from derdesk.sandbox.dnp3_master import PracticeMaster
from derdesk.sandbox.fleet import net_loads, state_of_charge, sunshine
from derdesk.sandbox.world import SandboxResource, World

log = logging.getLogger(__name__)

SCAN_S = 5
REGULATION_SCAN_S = 2
_ROUND_S = 0.5
_SHUTDOWN_S = 10
# On a fast clock the feed thins out, but still gives every minute a sample.
_SLOWEST_SCAN_S = 30
_MOST_MISSED_SCANS = 6
_SETPOINT_TOPIC = "derdesk-control/"


class FleetFeed:
    """The MQTT broker and publisher of the simulated fleet.

    Runs from the moment it is made. Port 0 picks a free one. `master` is PJM's end of the DNP3 link.
    """

    def __init__(self, world: World, port: int = 0) -> None:
        self._world = world
        self.port = port or _free_port()
        self._published_s: dict[str, float] = {}
        self._silent_until: dict[str, datetime] = {}
        self._setpoints: dict[str, tuple[float, datetime]] = {}
        self._stop = threading.Event()
        started: Future[None] = Future()
        self._thread = threading.Thread(target=self._run, args=(started,), name="fleet feed", daemon=True)
        self._thread.start()
        started.result()
        self.master = PracticeMaster(world)

    @property
    def url(self) -> str:
        return f"mqtt://127.0.0.1:{self.port}"

    def silence(self, location: str, minutes: float) -> None:
        """The resource's sites, or the one site with that account, stop reporting for a while."""
        self._silent_until[location] = self._world.now() + timedelta(minutes=minutes)

    def close(self) -> None:
        self._stop.set()
        self.master.close()
        # The broker's shutdown is amqtt's, and must not be able to keep the program from ending.
        self._thread.join(_SHUTDOWN_S)

    @thread_priority(low=True)  # the demo's fleet shares a process with the window
    def _run(self, started: "Future[None]") -> None:
        asyncio.run(self._serve(started))

    async def _serve(self, started: "Future[None]") -> None:
        # amqtt lets the error of a client that has hung up reach the loop, which would print it.
        asyncio.get_running_loop().set_exception_handler(lambda _, fault: log.debug("%s", fault["message"]))
        try:
            broker = await self._start_broker()
        except Exception as error:
            started.set_exception(InputError(f"The fleet's broker cannot use port {self.port}: {error}"))
            return
        started.set_result(None)
        while not self._stop.is_set():
            try:
                for resource in self._world.resources.values():
                    for account, payload in giving_way(self._due(resource)):
                        await broker.internal_message_broadcast(f"derdesk/{account}", payload, 0)
                    await asyncio.sleep(0)
            except Exception:
                log.exception("The fleet could not be published")
            await asyncio.sleep(_ROUND_S)
        await broker.shutdown()

    async def _start_broker(self) -> Any:
        from amqtt.broker import Broker

        for chatty in ("amqtt", "transitions"):
            logging.getLogger(chatty).setLevel(logging.CRITICAL)
        # A new subscriber is sent the latest scan at once, and need not wait for the next.
        plugins = {
            "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True},
            "derdesk.sandbox.fleet_listener.BrokerPlugin": {
                "hear": self._hear,
                "greet": self._published_s.clear,
            },
        }
        listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}}
        broker = Broker({"listeners": listeners, "plugins": plugins})
        await broker.start()
        return broker

    def _hear(self, topic: str, payload: bytes) -> None:
        """Follow a setpoint until it lapses. One that cannot be read is ignored, as a device would."""
        if not topic.startswith(_SETPOINT_TOPIC):
            return
        try:
            message = json.loads(payload)
            until = datetime.fromisoformat(message["until"]).astimezone(UTC)
            for name, kw in message["ders"].items():
                if kw is None:
                    self._setpoints.pop(name, None)
                else:
                    self._setpoints[name] = (float(kw), until)
        except (ValueError, LookupError, TypeError, AttributeError):
            log.warning("A setpoint on %s could not be read", topic)

    def _due(self, resource: SandboxResource) -> Iterator[tuple[str, bytes]]:
        now = self._world.now()
        times_s = self._scans_due(resource, now.timestamp())
        if not len(times_s) or self._is_silent(resource.location, now):
            return
        setpoints = {name: kw for name, (kw, until) in self._setpoints.items() if until > now}
        loads = net_loads(self._world, resource, times_s, setpoints)
        stamps = [f"{datetime.fromtimestamp(at_s, UTC):%Y-%m-%dT%H:%M:%SZ}" for at_s in times_s]
        for account, fields in _site_fields(resource, times_s, loads).items():
            if account and not self._is_silent(account, now):
                for index, stamp in enumerate(stamps):
                    values = {name: float(column[index]) + 0.0 for name, column in fields.items()}
                    yield account, json.dumps({"time": stamp, **values}).encode("utf-8")

    def _is_silent(self, name: str, now: datetime) -> bool:
        return self._silent_until.get(name, now) > now

    def _scans_due(self, resource: SandboxResource, now_s: float) -> Floats:
        """The scans since the last round. After the clock has jumped, only the latest few."""
        scan_s = REGULATION_SCAN_S if "regulation" in resource.markets else SCAN_S
        scan_s = min(max(scan_s, int(self._world.clock.setting.speed)), _SLOWEST_SCAN_S)
        latest_s = now_s // scan_s * scan_s
        published_s = self._published_s.get(resource.location, latest_s - 1)
        self._published_s[resource.location] = latest_s
        times_s = latest_s - scan_s * np.arange(_MOST_MISSED_SCANS, dtype=float)[::-1]
        return times_s[times_s > published_s]


def _site_fields(
    resource: SandboxResource, times_s: Floats, loads: dict[str, Floats]
) -> dict[str, dict[str, Floats]]:
    """What each site reports. One in front of the meter reports generation as positive."""
    behind_meter = {unit.account for unit in resource.units if unit.resource_type != "ftm"}
    fields = {account: {"kw": kw if account in behind_meter else -kw} for account, kw in loads.items()}
    for unit in resource.units:
        if unit.technology == "battery":
            fields[unit.account]["soc"] = state_of_charge(unit, times_s)
        elif unit.technology.startswith("solar"):
            sun = sunshine(resource, times_s)
            fields[unit.account] |= {"irradiance": (1000 * sun).round(), "panel_c": (19 + 31 * sun).round(1)}
    return fields


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
