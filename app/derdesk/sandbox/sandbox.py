"""The whole sandbox: its state, its services and the server in front of them."""

from pathlib import Path
from typing import Self

from derdesk.sandbox import data_miner, emergency, msrs, power_meter
from derdesk.sandbox.certificates import ensure_certificates
from derdesk.sandbox.choices import ChoiceServer
from derdesk.sandbox.control import PracticeService
from derdesk.sandbox.drhub import compliance, events, expected_reductions, registrations, settlements
from derdesk.sandbox.fleet_feed import FleetFeed
from derdesk.sandbox.gateway import service as gateway
from derdesk.sandbox.world import World

# Each has `routes(world)`.
_SERVICES = (
    events,
    expected_reductions,
    compliance,
    registrations,
    settlements,
    gateway,
    power_meter,
    data_miner,
    emergency,
    msrs,
)


class Sandbox:
    """A running stand-in for PJM's services.

    Serves from the moment it is made. Port 0 picks a free one.
    """

    def __init__(self, folder: Path, port: int = 0, *, with_fleet: bool = False) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.certificates = ensure_certificates(folder)
        self.world = World(folder)
        routes = [route for service in _SERVICES for route in service.routes(self.world)]
        control = PracticeService(self.world)
        try:
            self.server = ChoiceServer(self.world, [*routes, *control.routes()], self.certificates, port)
        except BaseException:
            self.world.close()
            raise
        self.feed = control.feed = FleetFeed(self.world) if with_fleet else None
        control.faults = self.server.faults
        self.server.start()

    @property
    def url(self) -> str:
        return f"https://127.0.0.1:{self.server.server_port}"

    def close(self) -> None:
        if self.feed:
            self.feed.close()
        self.server.stop()
        with self.world.lock:
            self.world.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
