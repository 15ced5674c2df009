"""Switches that make the sandbox fail as PJM or a network can."""

import threading
from dataclasses import dataclass, field
from enum import StrEnum

from derdesk.sandbox.sign_on import AUTHENTICATE_PATH
from derdesk.sandbox.wire import Request


class Fault(StrEnum):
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
    Fault.TIME_OUT: "No answer until the time-out",
    Fault.RESET: "Connection reset before PJM reads the message",
    Fault.BUSY: "HTTP 429, too many calls",
    Fault.SERVER_ERROR: "HTTP 500 before PJM takes the message",
    Fault.LATE_SERVER_ERROR: "HTTP 500 after PJM took the message",
    Fault.CUT_OFF: "Reply cut off halfway",
    Fault.LOST_REPLY: "Reply lost after PJM took the message",
    Fault.SIGN_IN_PAGE: "Sign-in page with HTTP 200",
    Fault.EXPIRED_COOKIE: "Expired cookie",
    Fault.REFUSED_PASSWORD: "Refused password",
    Fault.REFUSAL: "Refusal inside HTTP 200",
    Fault.REDIRECT: "Redirect to another address",
    Fault.OVERSIZED: "Reply that never ends",
    Fault.DRIP: "Reply that drips a byte at a time",
    Fault.ENTITIES: "Reply with XML entities",
    Fault.SLOW: "Slow to take the message",
}


@dataclass(eq=False)
class Switch:
    """`reached` is set when a call first meets it. A call that it holds up goes on when `released` is set."""

    fault: Fault
    path: str
    method: str
    times: int | None
    reached: threading.Event = field(default_factory=threading.Event)
    released: threading.Event = field(default_factory=threading.Event)

    def matches(self, request: Request) -> bool:
        if self.fault is Fault.REFUSED_PASSWORD:
            return request.path == AUTHENTICATE_PATH
        if not self.path and not request.path.startswith(_SERVICE_PATHS):
            return False
        return self.path in request.path and self.method in ("", request.method)


_SERVICE_PATHS = ("/drhub/", "/marketsgateway/", "/powermeter/", "/api/", "/ep/")


class Faults:
    def __init__(self, sign_ons: set[str]) -> None:
        self._sign_ons = sign_ons
        self._switches: list[Switch] = []
        self._lock = threading.Lock()

    def arm(self, fault: Fault | str, *, path: str = "", method: str = "", times: int | None = 1) -> Switch:
        """Fail the next `times` calls whose path contains `path`; with None, every one until `clear`.

        With no `path` it is the next call to any service but sign-on.
        """
        switch = Switch(Fault(fault), path, method, times)
        if switch.fault is Fault.REFUSED_PASSWORD:
            self._sign_ons.clear()  # or nobody would need to sign on
        with self._lock:
            self._switches.append(switch)
        return switch

    def armed(self) -> list[Switch]:
        return [switch for switch in self._switches if switch.times != 0]

    def take(self, request: Request) -> Switch | None:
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
