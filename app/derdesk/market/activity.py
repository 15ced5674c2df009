"""Records of what the desk has done: audit entries, link health, portfolio changes and meter imports."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

# A kind of data whose changes are counted, so that screens and caches know when to read it again.
Topic = Literal[
    "alarms",
    "answers",
    "assignments",
    "audit",
    "awards",
    "capacity",
    "compliance",
    "connection",
    "events",
    "live",
    "meter",
    "notices",
    "offers",
    "outbox",
    "overrides",
    "people",
    "pnodes",
    "portfolio",
    "prices",
    "registration",
    "rules",
    "safety",
    "settlement",
    "tasks",
    "telemetry",
]


@dataclass(frozen=True)
class AuditEntry:
    """One entry in the audit trail: who did what, when, and the values before and after."""

    at: datetime
    who: str
    action: str
    subject: str
    summary: str
    before: Any = None
    after: Any = None
    id: int = 0


@dataclass(frozen=True)
class LinkHealth:
    """When a link to the outside last worked, and when and why it last failed."""

    name: str
    ok_at: datetime | None
    failed_at: datetime | None
    problem: str


@dataclass(frozen=True)
class Change:
    """One user action on the portfolio. `undoes` is the change that it took back."""

    id: int
    at: datetime
    who: str
    summary: str
    undoes: int | None
    undoable: bool


@dataclass(frozen=True, kw_only=True)
class MeterImport:
    """The record of one import of meter files.

    The counts are of readings. `id` is None for an import that found nothing new, and so is not kept.
    """

    id: int | None = None
    at: datetime
    who: str
    name: str
    accounts: Sequence[str]
    start: datetime
    end: datetime
    added: int
    changed: int
    unchanged: int
    warnings: Sequence[str] = ()
    undone_at: datetime | None = None
