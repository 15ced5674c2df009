"""OpenADR's nouns: a site's client (a VEN), and an event as that client is given it."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, kw_only=True)
class OpenAdrClient:
    """The one certificate that speaks for a site. `fingerprint` is its whole SHA-256, in hex."""

    fingerprint: str
    site_id: int
    subject: str
    expires_at: datetime

    @property
    def ven_id(self) -> str:
        return f"VEN-{self.fingerprint[:16]}"


@dataclass(frozen=True, kw_only=True)
class OpenAdrEvent:
    """What one site is asked. With no `event_id` it carries control's setpoint, as under an order.

    `modification` rises with each change, and `answered` is the last one that the client has answered.
    """

    uid: str
    site_id: int
    event_id: int | None
    title: str
    start: datetime
    end: datetime | None
    kw: float
    load_limit_kw: float | None = None
    cancelled: bool = False
    modification: int = 0
    modified_at: datetime
    answered: int = -1
    opted_in: bool | None = None
