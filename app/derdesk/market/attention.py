"""What asks for a user's attention: tasks on Today, and alarms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum


class Severity(StrEnum):
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


@dataclass(frozen=True)
class Link:
    """A screen, by its key, and what to show on it, such as `{"aggregation": "DERA 1"}`."""

    screen: str
    target: Mapping[str, str | int] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Task:
    """Something to do. Tasks are worked out from the records each time, so one ends when its cause does."""

    title: str
    link: Link
    detail: str = ""
    due: datetime | None = None
    severity: Severity = Severity.INFO
    verb: str = "Open"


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
