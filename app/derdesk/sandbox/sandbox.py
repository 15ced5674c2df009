"""The whole sandbox: its state, its services and the server in front of them."""

from pathlib import Path
from typing import Self

from derdesk.sandbox import data_miner, emergency, power_meter
from derdesk.sandbox.certificates import ensure_certificates
from derdesk.sandbox.drhub import compliance, events, registrations, settlements
from derdesk.sandbox.gateway import service as gateway
from derdesk.sandbox.server import Server
from derdesk.sandbox.world import World

# Each has `routes(world)`.
_SERVICES = (events, compliance, registrations, settlements, gateway, power_meter, data_miner, emergency)


class Sandbox:
    """Serves from the moment it is made. Port 0 picks a free one."""

    def __init__(self, folder: Path, port: int = 0) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.certificates = ensure_certificates(folder)
        self.world = World(folder)
        routes = [route for service in _SERVICES for route in service.routes(self.world)]
        self.server = Server(self.world, routes, self.certificates, port)
        self.server.start()

    @property
    def url(self) -> str:
        return f"https://127.0.0.1:{self.server.server_port}"

    def close(self) -> None:
        self.server.stop()
        with self.world.lock:
            self.world.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
