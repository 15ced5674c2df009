"""What asks for a user's attention: tasks on Today, and alarms."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Literal, TypedDict


class Severity(StrEnum):
    """How serious a task, alarm or finding is."""

    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


ScreenKey = Literal[
    "today",
    "live",
    "offers",
    "overrides",
    "portfolio",
    "register",
    "meter",
    "compliance",
    "settlement",
    "capacity",
    "activity",
    "settings",
]

# What a link shows on its screen. Alarms store these keys, so they keep their spelling.
LinkTarget = TypedDict(
    "LinkTarget",
    {
        "tab": str,
        "days": list[str],
        "page": str,
        "aggregation": str,
        "der": int,
        "field": str,
        "account": str,
        "day": str,
        "month": str,
        "year": int,
        "event": int,
        "message": int,
        "channel": str,
        "resource": str,
        "emergency": int,
        "test": int,
        "do": Literal["check", "finish", "upload"],
        "open": Literal["figures"],
        "import": Literal["files", "folder"],
    },
    total=False,
)


@dataclass(frozen=True)
class Link:
    """A screen, by its key, and what to show on it, such as `{"aggregation": "DERA 1"}`."""

    screen: ScreenKey
    target: LinkTarget = field(default_factory=lambda: LinkTarget())


@dataclass(frozen=True, kw_only=True)
class Task:
    """Something to do. Tasks are worked out from the records each time, so one ends when its cause does."""

    title: str
    link: Link
    detail: str = ""
    due: datetime | None = None
    severity: Severity = Severity.INFO
    verb: str = "Open"
    taken_by: str = ""


@dataclass(frozen=True, kw_only=True)
class Alarm:
    """Shown until acknowledged. `key` names its cause, so that one cause raises one alarm."""

    key: str
    text: str
    severity: Severity = Severity.WARNING
    link: Link | None = None
    id: int = 0
    raised_at: datetime | None = None
    acknowledged_at: datetime | None = None
    cleared_at: datetime | None = None
