"""When an offer's prices may change. Its limits may change at any time until the hour ends.

Regulation has gates of its own: one for the daily offer, and one for each half hour's MW.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from derdesk.market.clock import DAY, HOUR, at_ept, operating_hours
from derdesk.market.rules import Rules


@dataclass(frozen=True)
class Gate:
    """A time at which the market opens or closes to an offer's prices."""

    title: str
    at: datetime


class Gates:
    """The gate times for offers on the day of `rules`."""

    def __init__(self, rules: Rules) -> None:
        def on_the_eve(name: str) -> datetime:
            return at_ept(rules.day - DAY, rules.time_of_day(f"offers.{name}"))

        self._hours = operating_hours(rules.day)
        self._lead = timedelta(minutes=rules.number("offers.price_lock_minutes"))
        self.day_ahead_close = on_the_eve("day_ahead_close")
        self.rebid_open, self.rebid_close = on_the_eve("rebid_open"), on_the_eve("rebid_close")
        self.intraday_open = on_the_eve("intraday_open")
        self.regulation_close = on_the_eve("regulation_close")
        self.regulation_lead = timedelta(minutes=rules.number("offers.regulation_lock_minutes"))

    def regulation_open(self, hour_start: datetime, now: datetime) -> tuple[bool, bool]:
        """Whether the regulation MW of each half of an hour may still rise."""
        lock = hour_start - self.regulation_lead
        return now < lock, now < lock + HOUR / 2

    def prices_open(self, hour_start: datetime, now: datetime) -> bool:
        return now < hour_start - self._lead and self.window_closes(now) is not None

    def window_closes(self, now: datetime) -> datetime | None:
        """When the window that is open now takes its last price; None between windows and after them."""
        if now < self.day_ahead_close:
            return self.day_ahead_close
        if self.rebid_open <= now < self.rebid_close:
            return self.rebid_close
        last_lock = self._hours[-1].start - self._lead
        return last_lock if self.intraday_open <= now < last_lock else None

    def upcoming(self, now: datetime, *, with_regulation: bool = False) -> list[Gate]:
        """Soonest first. Of the hours' own locks, only the next is listed."""
        locks = (Gate(f"{hour.label} prices lock", hour.start - self._lead) for hour in self._hours)
        gates = [
            Gate("Day-ahead closes", self.day_ahead_close),
            Gate("Rebid opens", self.rebid_open),
            Gate("Rebid closes", self.rebid_close),
            Gate("Intraday changes open", self.intraday_open),
            *[lock for lock in locks if lock.at > now][:1],
        ]
        if with_regulation:
            halves = (
                Gate(f"{hour.label} regulation locks, {half} half", hour.start + after - self.regulation_lead)
                for hour in self._hours
                for half, after in (("first", timedelta()), ("second", HOUR / 2))
            )
            gates.append(Gate("Regulation offer closes", self.regulation_close))
            gates += [lock for lock in halves if lock.at > now][:1]
        return sorted((gate for gate in gates if gate.at > now), key=lambda gate: gate.at)
