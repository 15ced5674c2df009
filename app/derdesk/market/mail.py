"""Messages for people: e-mail, and text, chat or paging."""

import re
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

_ADDRESS = re.compile(r"[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*")
_NAMED = re.compile(r"[^<>@]*<([^<>]*)>")
# RFC 2606 reserves these for examples and tests, so nobody has an address there.
_RESERVED = re.compile(r"[@.](example\.(com|net|org)|example|test|invalid)$", re.IGNORECASE)
_LONGEST_ADDRESS = 254


class MailState(StrEnum):
    """Where a message stands. An UNKNOWN one may have gone, so only a person sends it again."""

    QUEUED = "queued"
    SENDING = "sending"
    SENT = "sent"
    PRACTICE = "practice"
    FAILED = "failed"
    UNKNOWN = "unknown"
    EXPIRED = "expired"

    @property
    def label(self) -> str:
        return _LABELS.get(self, self.capitalize())

    @property
    def is_delivered(self) -> bool:
        return self in (MailState.SENT, MailState.PRACTICE)

    @property
    def is_waiting(self) -> bool:
        return self in (MailState.QUEUED, MailState.SENDING)


_LABELS = {
    MailState.PRACTICE: "In the practice mailbox",
    MailState.UNKNOWN: "May not have gone",
    MailState.EXPIRED: "Not sent",
}


class MailLane(StrEnum):
    """Lanes are sent side by side, so that no statement or slow text service delays a notice or an alarm."""

    URGENT = "urgent"
    ALARMS = "alarms"
    BULK = "bulk"
    SERVICES = "services"


@dataclass(frozen=True)
class Attachment:
    """A file that goes with an e-mail."""

    name: str
    content: bytes


@dataclass(frozen=True, kw_only=True, slots=True)
class Mail:
    """One message for one recipient. `key` names it, so that it is queued once.

    With a `service` it goes by that text, chat or paging service, and `to` is a phone number or empty.
    """

    key: str
    to: str
    subject: str
    body: str
    attachments: tuple[Attachment, ...] = ()
    lane: MailLane = MailLane.BULK
    service: str = ""
    expires_at: datetime | None = None
    id: int = 0
    state: MailState = MailState.QUEUED
    detail: str = ""
    queued_at: datetime | None = None
    settled_at: datetime | None = None

    @property
    def recipient(self) -> str:
        return self.to or self.service


def parse_address(text: str) -> str | None:
    """The bare address in `pat@example.com` or `Pat <pat@example.com>`. None if it is neither."""
    text = text.strip()
    if len(text) > _LONGEST_ADDRESS:
        return None
    bare = named[1] if (named := _NAMED.fullmatch(text)) else text.removeprefix("mailto:")
    return bare if _ADDRESS.fullmatch(bare) else None


def is_reserved_address(address: str) -> bool:
    return bool(_RESERVED.search(address))
