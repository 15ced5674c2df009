"""Switches that make the sandbox fail as PJM or a network can."""

import threading
from dataclasses import dataclass, field
from enum import StrEnum

from derdesk.sandbox.routing import SandboxRequest
from derdesk.sandbox.sign_on import AUTHENTICATE_PATH


class SandboxFault(StrEnum):
    """A way in which the sandbox can be made to fail."""

    TIME_OUT = "time-out"
    RESET = "reset"
    BUSY = "busy"
    SERVER_ERROR = "server-error"
    LATE_SERVER_ERROR = "late-server-error"
    CUT_OFF = "cut-off"
    LOST_REPLY = "lost-reply"
    SIGN_IN_PAGE = "sign-in-page"
    EXPIRED_COOKIE = "expired-cookie"
    REFUSED_PASSWORD = "refused-password"
    REFUSAL = "refusal"
    REDIRECT = "redirect"
    OVERSIZED = "oversized"
    DRIP = "drip"
    ENTITIES = "entities"
    SLOW = "slow"


FAULT_TITLES = {
    SandboxFault.TIME_OUT: "No answer until the time-out",
    SandboxFault.RESET: "Connection reset before PJM reads the message",
    SandboxFault.BUSY: "HTTP 429, too many calls",
    SandboxFault.SERVER_ERROR: "HTTP 500 before PJM takes the message",
    SandboxFault.LATE_SERVER_ERROR: "HTTP 500 after PJM took the message",
    SandboxFault.CUT_OFF: "Reply cut off halfway",
    SandboxFault.LOST_REPLY: "Reply lost after PJM took the message",
    SandboxFault.SIGN_IN_PAGE: "Sign-in page with HTTP 200",
    SandboxFault.EXPIRED_COOKIE: "Expired cookie",
    SandboxFault.REFUSED_PASSWORD: "Refused password",
    SandboxFault.REFUSAL: "Refusal inside HTTP 200",
    SandboxFault.REDIRECT: "Redirect to another address",
    SandboxFault.OVERSIZED: "Reply that never ends",
    SandboxFault.DRIP: "Reply that drips a byte at a time",
    SandboxFault.ENTITIES: "Reply with XML entities",
    SandboxFault.SLOW: "Slow to take the message",
}


@dataclass(eq=False)
class ArmedFault:
    """A fault that is set to strike the calls that match it.

    `reached` is set when a call first meets it. A call that it holds up goes on when `released` is set.
    """

    fault: SandboxFault
    path: str
    method: str
    times: int | None
    reached: threading.Event = field(default_factory=threading.Event)
    released: threading.Event = field(default_factory=threading.Event)

    def matches(self, request: SandboxRequest) -> bool:
        if self.fault is SandboxFault.REFUSED_PASSWORD:
            return request.path == AUTHENTICATE_PATH
        if not self.path and not request.path.startswith(_SERVICE_PATHS):
            return False
        return self.path in request.path and self.method in ("", request.method)


_SERVICE_PATHS = ("/drhub/", "/marketsgateway/", "/powermeter/", "/api/", "/ep/", "/msrs/")


class FaultInjector:
    """Holds the armed faults, and picks the one that strikes a request."""

    def __init__(self, sign_ons: set[str]) -> None:
        self._sign_ons = sign_ons
        self._switches: list[ArmedFault] = []
        self._lock = threading.Lock()

    def arm(
        self, fault: SandboxFault | str, *, path: str = "", method: str = "", times: int | None = 1
    ) -> ArmedFault:
        """Fail the next `times` calls whose path contains `path`; with None, every one until `clear`.

        With no `path` it is the next call to any service but sign-on.
        """
        switch = ArmedFault(SandboxFault(fault), path, method, times)
        if switch.fault is SandboxFault.REFUSED_PASSWORD:
            self._sign_ons.clear()  # or nobody would need to sign on
        with self._lock:
            self._switches.append(switch)
        return switch

    def armed(self) -> list[ArmedFault]:
        return [switch for switch in self._switches if switch.times != 0]

    def take(self, request: SandboxRequest) -> ArmedFault | None:
        with self._lock:
            switch = next((switch for switch in self.armed() if switch.matches(request)), None)
            if switch and switch.times:
                switch.times -= 1
        if switch:
            switch.reached.set()
        return switch

    def clear(self) -> None:
        with self._lock:
            switches, self._switches = self._switches, []
        for switch in switches:
            switch.released.set()
