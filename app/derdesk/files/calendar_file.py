"""Writes deadlines as an iCalendar file (RFC 5545), which Outlook and other calendars import."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime

from derdesk.market.clock import DAY

_LINE_BYTES = 75
# From the start of the day: 09:00 on the day before, and 09:00 on the day.
_REMINDERS = ("-PT15H", "PT9H")


@dataclass(frozen=True)
class CalendarEntry:
    """One deadline in a calendar file.

    A calendar that imports the same `uid` again updates the entry instead of adding another.
    """

    uid: str
    day: date
    title: str
    text: str


def calendar_bytes(deadlines: Iterable[CalendarEntry], now: datetime) -> bytes:
    lines = ["BEGIN:VCALENDAR", "VERSION:2.0", "PRODID:-//DER Desk//Deadlines//EN", "METHOD:PUBLISH"]
    for deadline in deadlines:
        lines += _entry(deadline, now)
    return b"".join(_folded(line) for line in [*lines, "END:VCALENDAR"])


def _entry(deadline: CalendarEntry, now: datetime) -> Iterator[str]:
    yield from (
        "BEGIN:VEVENT",
        f"UID:{_text(deadline.uid)}",
        f"DTSTAMP:{now.astimezone(UTC):%Y%m%dT%H%M%SZ}",
        f"DTSTART;VALUE=DATE:{deadline.day:%Y%m%d}",
        f"DTEND;VALUE=DATE:{deadline.day + DAY:%Y%m%d}",
        f"SUMMARY:{_text(deadline.title)}",
        f"DESCRIPTION:{_text(deadline.text)}",
        "TRANSP:TRANSPARENT",
    )
    for trigger in _REMINDERS:
        yield from ("BEGIN:VALARM", "ACTION:DISPLAY", f"DESCRIPTION:{_text(deadline.title)}")
        yield from (f"TRIGGER:{trigger}", "END:VALARM")
    yield "END:VEVENT"


def _text(words: str) -> str:
    escaped = re.sub(r"([\\;,])", r"\\\1", words)
    return re.sub(r"[\x00-\x1f\x7f]", " ", "\\n".join(escaped.splitlines()))


def _folded(line: str) -> bytes:
    """A long line goes on after a line break and a space, and is never cut inside a character."""
    parts = [b""]
    for character in line:
        encoded = character.encode("utf-8")
        if len(parts[-1]) + len(encoded) > _LINE_BYTES:
            parts.append(b" ")
        parts[-1] += encoded
    return b"\r\n".join(parts) + b"\r\n"
