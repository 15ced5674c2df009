"""The market's clock: Eastern prevailing time (EPT), operating days and hours ending.

Instants are kept in UTC. Python adds and compares times within one zone by the wall clock, which is
wrong across a clock change, so convert to EPT only to show or label an instant.
"""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from derdesk.base.errors import InputError

EPT = ZoneInfo("America/New_York")
MINUTE = timedelta(minutes=1)
HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
# Real-time prices, reserve assignments and capacity assessments all run on this interval.
INTERVAL = 5 * MINUTE
INTERVALS_PER_HOUR = HOUR // INTERVAL

# Anything outside these is a typing slip, and arithmetic near year 1 or 9999 overflows.
YEARS = range(1990, 2200)


@dataclass(frozen=True, order=True)
class Hour:
    """An hour of an operating day. The spring day has no HE3; the autumn day has HE2 twice."""

    start: datetime
    hour_ending: int
    is_duplicate: bool = False

    @property
    def end(self) -> datetime:
        return self.start + HOUR

    @property
    def label(self) -> str:
        return f"HE{self.hour_ending}{'*' if self.is_duplicate else ''}"


def at_ept(day: date, clock: time = time.min) -> datetime:
    """The instant at which the market's clock reads `clock` on `day`."""
    return datetime.combine(day, clock, EPT).astimezone(UTC)


def operating_day(instant: datetime) -> date:
    return instant.astimezone(EPT).date()


def day_bounds(day: date) -> tuple[datetime, datetime]:
    """The day's first instant and the next day's."""
    return at_ept(day), at_ept(day + DAY)


def is_clock_change(day: date) -> bool:
    return at_ept(day + DAY) - at_ept(day) != DAY


def floor_minute(instant: datetime) -> datetime:
    return instant.astimezone(UTC).replace(second=0, microsecond=0)


def floor_interval(instant: datetime) -> datetime:
    minute = floor_minute(instant)
    return minute - minute.minute % (INTERVAL // MINUTE) * MINUTE


def hour_at(instant: datetime) -> Hour:
    start = floor_minute(instant).replace(minute=0)
    local = start.astimezone(EPT)
    return Hour(start, local.hour + 1, is_duplicate=bool(local.fold))


@lru_cache(maxsize=1024)
def operating_hours(day: date) -> tuple[Hour, ...]:
    """The day's 23, 24 or 25 hours."""
    start, end = day_bounds(day)
    return tuple(hour_at(start + index * HOUR) for index in range((end - start) // HOUR))


def days_between(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [first + offset * DAY for offset in range((last - first).days + 1)]


@dataclass(frozen=True, order=True)
class DeliveryYear:
    """A capacity delivery year: 1 June of `first_year` to 31 May of the next."""

    first_year: int

    @classmethod
    def of(cls, day: date) -> "DeliveryYear":
        return cls(day.year if day.month >= 6 else day.year - 1)

    @classmethod
    def parse(cls, text: str) -> "DeliveryYear":
        match = re.fullmatch(r"\s*(\d{4})\s*[/-]\s*(\d{2}|\d{4})\s*", text)
        if not match or int(match[1]) not in YEARS or not str(int(match[1]) + 1).endswith(match[2]):
            raise InputError(f"{text!r} is not a delivery year. Write it like 2027/28.")
        return cls(int(match[1]))

    @property
    def first_day(self) -> date:
        return date(self.first_year, 6, 1)

    @property
    def last_day(self) -> date:
        return date(self.first_year + 1, 5, 31)

    @property
    def days(self) -> int:
        return (self.last_day - self.first_day).days + 1

    def __str__(self) -> str:
        return f"{self.first_year}/{(self.first_year + 1) % 100:02}"


def parse_day(text: str, *, day_first: bool = False) -> date:
    """A typed date: ISO 8601, or with slashes and the month first."""
    text = text.strip()
    try:
        if match := re.fullmatch(r"(\d{1,2})/(\d{1,2})/(\d{4})", text):
            first, second, year = map(int, match.groups())
            day = date(year, second, first) if day_first else date(year, first, second)
        else:
            day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a date. Write it like 2026-07-15.") from None
    if day.year not in YEARS:
        raise InputError(f"The year in {text!r} is not between {YEARS[0]} and {YEARS[-1]}. Check it.")
    return day


def parse_instant(text: str, *, day_first: bool = False) -> datetime:
    """A typed time. Without an offset it is EPT, and one that a clock change makes doubtful is refused."""
    day_text, clock_text = [*re.split(r"[T\s]+", text.strip().upper(), maxsplit=1), "00:00"][:2]
    try:
        day = parse_day(day_text, day_first=day_first)
        if re.match(r"24:00(:00)?($|[Z+-])", clock_text):
            day, clock_text = day + DAY, "00" + clock_text[2:]
        clock = _parse_clock(clock_text)
    except (ValueError, InputError):
        raise InputError(f"{text!r} is not a time. Write it like 2026-07-15T14:20.") from None
    moment = datetime.combine(day, clock)
    return moment.astimezone(UTC) if moment.tzinfo else from_wall_time(moment)


def _parse_clock(text: str) -> time:
    match = re.fullmatch(r"(\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?)\s*(AM|PM)?\s*(Z|[+-]\d\d(?::?\d\d)?)?", text)
    if not match or (match[3] and not 1 <= int(match[1]) <= 12):
        raise ValueError(text)
    hour = int(match[1]) % 12 + 12 * (match[3] == "PM") if match[3] else int(match[1])
    return time.fromisoformat(f"{hour:02}{match[2]}{match[4] or ''}")


def from_wall_time(wall: datetime, zone: tzinfo = EPT) -> datetime:
    """The one instant at which `zone`'s clocks read `wall`."""
    early, late = (wall.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if early.timestamp() > late.timestamp():
        raise InputError(f"{wall:%Y-%m-%d %H:%M} does not exist: the clocks skip that hour. Check the time.")
    if early.timestamp() < late.timestamp():
        raise InputError(
            f"{wall:%Y-%m-%d %H:%M} happens twice, because the clocks go back. Write "
            f"{early.isoformat(timespec='minutes')} for the first or "
            f"{late.isoformat(timespec='minutes')} for the second."
        )
    return early.astimezone(UTC)


def show_day(day: date) -> str:
    """Format a day as `Wed 15 Jul 2026`."""
    return f"{day:%a} {day.day} {day:%b %Y}"


def show_time(instant: datetime, *, seconds: bool = False) -> str:
    """Format a time as `14:20` in EPT. In the hour that repeats, EDT or EST says which."""
    local = instant.astimezone(EPT)
    repeats = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return local.strftime("%H:%M:%S" if seconds else "%H:%M") + (f" {local:%Z}" if repeats else "")


def show_instant(instant: datetime, *, seconds: bool = False) -> str:
    """Format an instant as `Wed 15 Jul 2026 14:20` in EPT."""
    return f"{show_day(operating_day(instant))} {show_time(instant, seconds=seconds)}"
