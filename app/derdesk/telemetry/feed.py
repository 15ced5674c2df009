"""What MQTT and Modbus share: a thread that gathers readings, carries setpoints and reconnects by itself."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from math import nan
from typing import NamedTuple, TypeVar

from derdesk.base.errors import DeskError
from derdesk.base.wording import listed
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.sources import TelemetrySource

log = logging.getLogger(__name__)
T = TypeVar("T")

# No DER comes near a gigawatt: such a value is a fault code or a slip.
MOST_KW = 1e6
# A feed that has not caught up with its source for this long is overloaded.
OVERLOADED_S = 10.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.25, 10.0
# Gentle, so that a broker which starts late or restarts is found within about a second.
_RETRY_GROWTH = 1.05


class FeedError(DeskError):
    """A source cannot be reached or read. The text says why."""


class DeviceReading(NamedTuple):
    """One sample from a site's device, in kW with the source's own sign."""

    account: str
    at_ms: int
    kw: float
    quality: Quality = Quality.GOOD
    soc_percent: float = nan
    irradiance_w_m2: float = nan
    panel_c: float = nan


def plausible_extras(
    soc_percent: float, irradiance_w_m2: float, panel_c: float
) -> tuple[float, float, float]:
    """The state of charge, irradiance and panel temperature, with NaN for any that is implausible.

    A faulty extra sensor gives a gap, and does not cost the site its power reading.
    """
    return (
        soc_percent if 0 <= soc_percent <= 100 else nan,
        irradiance_w_m2 if -50 <= irradiance_w_m2 <= 2500 else nan,
        panel_c if -80 <= panel_c <= 150 else nan,
    )


@dataclass(frozen=True)
class Setpoint:
    """The kW that each DER at a site should supply until `until`. None hands back its control."""

    account: str
    at: datetime
    until: datetime
    ders_kw: Mapping[str, float | None]

    @property
    def kw(self) -> float | None:
        given = [kw for kw in self.ders_kw.values() if kw is not None]
        return sum(given) if given else None


def drain(queue: deque[T]) -> list[T]:
    """Empty a queue into a list. Safe while another thread appends."""
    return [queue.popleft() for _ in range(len(queue))]


class TelemetryFeed(ABC):
    """A connection to one telemetry source, kept up by a thread of its own.

    Its owner drains `readings` and `malformed`, which holds a sentence for each message refused.

    `refused` says, by account, why the latest setpoint did not go.

    `received` counts the messages whose readings have been queued. The owner gives `note_stored` an earlier
    value of it once those are safe, and only then is a broker told. `remark` is shown by a test.
    """

    def __init__(self, source: TelemetrySource, now: Callable[[], datetime]) -> None:
        self.source = source
        self.readings: deque[DeviceReading] = deque()
        self.malformed: deque[str] = deque()
        self.received = self.stored = 0
        # When the last connection ended and the present one began, for a source that keeps samples meanwhile.
        self.left_ms: int | None = None
        self.back_ms: int | None = None
        self.remark = ""
        self.connected = False
        self.problem = ""
        self.refused: dict[str, str] = {}
        # Asked as setpoints leave, since another process may have taken over while they waited.
        self.may_steer: Callable[[], bool] = lambda: True
        self._now = now
        self._caught_up_s: float | None = None
        self._setpoints: deque[Setpoint] = deque()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name=f"feed {source.name}", daemon=True)

    @property
    def setpoint_problem(self) -> str:
        refused = self.refused.copy()
        if not refused:
            return ""
        return f"No setpoint goes to account {listed(sorted(refused), 3)}: {refused[min(refused)]}."

    @property
    def behind_s(self) -> float:
        """The time since nothing was waiting to be read. Only a source that queues samples can be behind."""
        since_s = self._caught_up_s
        return 0.0 if since_s is None else time.monotonic() - since_s

    @property
    def is_overloaded(self) -> bool:
        return self.behind_s >= OVERLOADED_S

    def note_stored(self, received: int) -> None:
        self.stored = received

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()

    def join(self) -> None:
        self._thread.join()

    def send(self, setpoint: Setpoint) -> bool:
        """Queue a setpoint.

        False while disconnected. Nothing waits for later, since an old setpoint is worse than none.
        """
        if self.connected:
            self._setpoints.append(setpoint)
        return self.connected

    def _take_setpoints(self) -> list[Setpoint]:
        waiting = drain(self._setpoints)
        return waiting if self.may_steer() else []

    @abstractmethod
    def _run_connection(self) -> None:
        """Connect, set `connected`, and work until stopped. Raises `FeedError` when the connection fails."""

    def _now_ms(self) -> int:
        return int(self._now().timestamp() * 1000)

    def _keep_connected(self) -> None:
        pause_s = _FIRST_RETRY_S
        while not self._stop.is_set():
            try:
                self._run_connection()
            except FeedError as error:
                self.problem = str(error)
            except Exception as error:
                log.exception("Reading %s failed", self.source.name)
                self.problem = f"Reading {self.source.url} failed: {error}."
            pause_s = _FIRST_RETRY_S if self.connected else min(_RETRY_GROWTH * pause_s, _LONGEST_RETRY_S)
            self.connected, self._caught_up_s = False, None
            self._setpoints.clear()
            self._stop.wait(pause_s)
