"""DR Hub's baselines, worked out hour by hour from the load that it was sent.

It shares no code or rule value with the desk, so that a mistake or a changed rule shows as a difference.
"""

from collections.abc import Collection, Mapping, Sequence
from datetime import date, datetime, time
from math import sqrt
from statistics import fmean

from derdesk.market.clock import DAY, EPT, HOUR, at_ept, operating_day, operating_hours

METHODS = (
    "THREE_DAY_TYPES",
    "THREE_DAY_TYPE_SAA",
    "SEVEN_DAY_TYPES",
    "SEVEN_DAY_TYPE_SAA",
    "SAME_DAY",
    "MATCH_DAY",
    "MAX_BASE_LOAD",
)
_SATURDAY, _SUNDAY = 5, 6


def _is_holiday(day: date) -> bool:
    """NERC's six. One that falls on a Sunday is kept on the Monday."""
    fixed, weekday = {(1, 1), (7, 4), (12, 25)}, day.weekday()
    return (
        (day.month, day.day) in fixed
        or (weekday == 0 and (day.month, day.day - 1) in fixed)
        or (weekday == 0 and ((day.month == 5 and day.day > 24) or (day.month == 9 and day.day < 8)))
        or (weekday == 3 and day.month == 11 and 22 <= day.day <= 28)
    )


def _day_type(day: date, method: str) -> int:
    weekday = _SUNDAY if _is_holiday(day) else day.weekday()
    return weekday if weekday >= _SATURDAY or method.startswith("SEVEN") else 0


class HubBaselines:
    """One registration's baselines. `load_kw` is by the hour's start, and lacks the hours with no data."""

    def __init__(self, load_kw: Mapping[datetime, float], event_days: Collection[date]) -> None:
        self.load_kw, self._event_days = load_kw, event_days

    def _read(self, starts: Sequence[datetime], back: int = 0) -> list[float] | None:
        """The same hours by the clock, so many days before. None if any is missing."""
        if back:
            local = (start.astimezone(EPT) for start in starts)
            starts = [at_ept(at.date() - back * DAY, time(at.hour)) for at in local]
        return (
            [self.load_kw[start] for start in starts]
            if all(start in self.load_kw for start in starts)
            else None
        )

    def baseline(self, method: str, starts: Sequence[datetime]) -> list[float] | None:
        """kW for each of an event's hours, or None without enough data."""
        before = [starts[0] - hours * HOUR for hours in (4, 3, 2)]
        if method == "SAME_DAY":
            around = self._read([*before, starts[-1] + 2 * HOUR, starts[-1] + 3 * HOUR])
            return around and [fmean(around)] * len(starts)
        chosen = self._closest_days(starts) if method == "MATCH_DAY" else self._like_days(method, starts)
        if not chosen:
            return None
        if method == "MAX_BASE_LOAD":
            return [fmean(map(min, chosen.values()))] * len(starts)
        adjustment = 0.0
        for start in before if method.endswith("SAA") else ():
            usual = [kw[0] for back in chosen if (kw := self._read([start], back))]
            if not usual or start not in self.load_kw:
                return None
            adjustment += (self.load_kw[start] - fmean(usual)) / len(before)
        return [fmean(column) + adjustment for column in zip(*chosen.values(), strict=True)]

    def _earlier_days(self, starts: Sequence[datetime], window: int) -> dict[int, list[float]]:
        """The event hours' load on each whole earlier day, by days back, newest first."""
        day = operating_day(starts[0])
        whole = (back for back in range(1, window + 1) if len(operating_hours(day - back * DAY)) == 24)
        return {back: kw for back in whole if (kw := self._read(starts, back))}

    def _like_days(self, method: str, starts: Sequence[datetime]) -> dict[int, list[float]]:
        day, by_weekday = operating_day(starts[0]), method.startswith("SEVEN")
        wanted, kept = (3, 3) if by_weekday else (3, 2) if _day_type(day, method) else (5, 4)
        loads = self._earlier_days(starts, 60 if by_weekday else 45)
        means = {
            back: round(fmean(kw), 9)
            for back, kw in loads.items()
            if _day_type(day - back * DAY, method) == _day_type(day, method)
        }
        called = [back for back in means if day - back * DAY in self._event_days]
        quiet = [back for back in means if back not in called]
        while quiet and (
            low := [
                back
                for back in quiet[:wanted]
                if means[back] < fmean(means[each] for each in quiet[:wanted]) / 4
            ]
        ):
            quiet = [back for back in quiet if back not in low]
        chosen = sorted(quiet[:wanted], key=lambda back: -means[back])[
            : wanted if method == "MAX_BASE_LOAD" else kept
        ]
        chosen += sorted(called, key=lambda back: -means[back])[: max(kept - len(chosen), 0)]
        return {back: loads[back] for back in chosen} if len(chosen) >= kept else {}

    def _closest_days(self, starts: Sequence[datetime]) -> dict[int, list[float]]:
        day, loads = operating_day(starts[0]), self._earlier_days(starts, 45)
        outside = [
            hour.start
            for hour in operating_hours(day)
            if not starts[0] - HOUR <= hour.start <= starts[-1] + HOUR
        ]
        errors = {
            back: sum((ours - theirs) ** 2 for ours, theirs in zip(own, other, strict=True))
            for own in [self._read(outside)]
            for back in loads
            if own and day - back * DAY not in self._event_days and (other := self._read(outside, back))
        }
        return (
            {back: loads[back] for back in sorted(errors, key=errors.__getitem__)[:3]}
            if len(errors) >= 3
            else {}
        )

    def score(self, method: str, last: date) -> tuple[int, float | None]:
        """How many of the latest 60 quiet days it could simulate HE14-19 on, and its RRMSE over them."""
        days = sorted(
            {day for day in map(operating_day, self.load_kw) if day <= last and day not in self._event_days}
        )
        events = ([at_ept(day, time(hour)) for hour in range(13, 19)] for day in days)
        tests = [(starts, actual) for starts in events if (actual := self._read(starts))][-60:]
        scored = [(found, actual) for starts, actual in tests if (found := self.baseline(method, starts))]
        pairs = [pair for found, actual in scored for pair in zip(found, actual, strict=True)]
        mean_kw = fmean(actual for _, actual in pairs) if pairs else 0
        return len(scored), sqrt(fmean((a - b) ** 2 for a, b in pairs)) / mean_kw if mean_kw else None
