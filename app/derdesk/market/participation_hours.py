"""The hours in which a site has agreed to be called, such as `weekdays 12-20; weekends 14-18`."""

import re
from functools import lru_cache
from typing import NamedTuple

from derdesk.base.errors import InputError

_DAYS = re.compile(r"(weekdays?|mon-fri|weekends?|sat-sun|every day|daily)?[\s:]*(.*)")
_RANGE = re.compile(r"(?:he ?)?([0-9]{1,2})(?: ?(?:-|to) ?(?:he ?)?([0-9]{1,2}))?")
_EVERY_HOUR = frozenset(range(1, 25))


class ParticipationHours(NamedTuple):
    """Hours ending, in EPT. Holidays count as weekends."""

    weekdays: frozenset[int]
    weekends: frozenset[int]


@lru_cache(maxsize=1024)
def parse_participation_hours(text: str) -> ParticipationHours:
    """Empty text is every hour. A kind of day holds until the next is named; one never named has no hours."""
    if text.casefold() in ("", "all", "any"):
        return ParticipationHours(_EVERY_HOUR, _EVERY_HOUR)
    weekdays: set[int] = set()
    weekends: set[int] = set()
    days = "daily"
    for part in re.split("[;,]", text.casefold().replace("–", "-").strip(";, ")):
        [(named, span), *_] = _DAYS.findall(part.strip())
        days = named or days
        match = _RANGE.fullmatch(span or ("1-24" if named else ""))
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last <= 24:
            raise InputError(
                f"{text!r} cannot be read. Write hours ending, like weekdays 12-20; weekends 14-18."
            )
        if not days.startswith(("weekend", "sat")):
            weekdays.update(range(first, last + 1))
        if not days.startswith(("weekday", "mon")):
            weekends.update(range(first, last + 1))
    return ParticipationHours(frozenset(weekdays), frozenset(weekends))


def check_participation_hours(text: str) -> str:
    """`text` as it was written, if it can be read."""
    parse_participation_hours(text)
    return text
