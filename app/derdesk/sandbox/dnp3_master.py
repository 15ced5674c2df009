"""A stand-in for one of PJM's DNP3 masters. The desk dials it; it polls, and sends regulation setpoints."""

import logging
import socket
import struct
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from py1815 import link, transport

from derdesk.sandbox.fleet import regulation_kw, scheduled_kw
from derdesk.sandbox.world import World

log = logging.getLogger(__name__)

ADDRESS, OUTSTATION_ADDRESS = 1, 1024
_ROUND_S = 1.0
_READ_CLASS_0 = bytes([1, 60, 1, 0x06])
# Direct operate, one g41v2, with a two-octet count and index.
_OPERATE = bytes([5, 41, 2, 0x28, 1, 0])
_FIRST_AND_FINAL = 0xC0


@dataclass(frozen=True)
class AgreedPoint:
    """A setpoint's place in the site's point map. `quantity` is basepoint or regulation."""

    location: str
    quantity: str
    index: int
    counts_per_mw: float


class PracticeMaster:
    """The sandbox's DNP3 master.

    Plain TCP on loopback. It sends a resource setpoints only in hours when it is assigned regulation.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self.points: Sequence[AgreedPoint] = ()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.2)
        self.port = int(self._listener.getsockname()[1])
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="practice master", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._listener.close()

    def _serve(self) -> None:
        while not self._stop.is_set():
            try:
                with suppress(OSError), self._listener.accept()[0] as connection:
                    self._converse(connection)
            except Exception:
                log.exception("The practice master failed")

    def _converse(self, connection: socket.socket) -> None:
        connection.settimeout(5)
        control = link.control_byte(
            from_master=True, primary=True, function=link.PrimaryFunction.UNCONFIRMED_USER_DATA
        )
        sequence = 0
        while True:
            for request in (*self._setpoints(), _READ_CLASS_0):
                sequence = (sequence + 1) % 16
                for segment in transport.segment(bytes([_FIRST_AND_FINAL | sequence]) + request):
                    connection.sendall(link.build(control, OUTSTATION_ADDRESS, ADDRESS, segment))
                if not connection.recv(65536):
                    return
            if self._stop.wait(_ROUND_S):
                return

    def _setpoints(self) -> Iterator[bytes]:
        now_s = np.array([self._world.now().timestamp()])
        for point in self.points:
            resource = self._world.resources.get(point.location)
            if resource and np.isfinite(signal_kw := regulation_kw(self._world, resource, now_s)[0]):
                kw = (
                    signal_kw
                    if point.quantity == "regulation"
                    else scheduled_kw(self._world, resource, now_s)[0]
                )
                counts = min(max(round(kw / 1000 * point.counts_per_mw), -32767), 32767)
                yield _OPERATE + struct.pack("<HhB", point.index, counts, 0)
