"""Simulated sites that misbehave: they lag, ignore, overshoot, fall silent and return."""

import random
from dataclasses import dataclass, field
from enum import StrEnum
from math import inf


class Habit(StrEnum):
    """How a site answers its setpoints."""

    OBEYS = "obeys"
    LAGS = "lags"
    IGNORES = "ignores"
    OVERSHOOTS = "overshoots"
    FALLS_SILENT = "falls_silent"


@dataclass(kw_only=True)
class UnrulySite:
    """One site. It hears a setpoint after `delay_s`, and settles at `gain` times it.

    `ramp_kw_per_min` is what it claims, of which it manages `speed`. While silent it neither hears nor
    reports, and winds down. Times are seconds from the event's start.
    """

    size_kw: float
    ramp_kw_per_min: float
    delay_s: float = 10.0
    speed: float = 1.0
    gain: float = 1.0
    silent_s: tuple[float, float] = (inf, inf)
    kw: float = 0.0
    _setpoints: list[tuple[float, float]] = field(default_factory=list)

    def is_silent(self, at_s: float) -> bool:
        return self.silent_s[0] <= at_s < self.silent_s[1]

    def tell(self, at_s: float, kw: float | None) -> None:
        if not self.is_silent(at_s):
            self._setpoints.append((at_s + self.delay_s, kw or 0.0))

    def run(self, at_s: float, seconds: float) -> None:
        """Move on to `at_s`, over so many seconds."""
        told_kw = next((kw for heard_s, kw in reversed(self._setpoints) if heard_s < at_s), 0.0)
        goal_kw = 0.0 if self.is_silent(at_s) else self.gain * told_kw
        step_kw = self.speed * self.ramp_kw_per_min * seconds / 60
        self.kw += max(-step_kw, min(goal_kw - self.kw, step_kw))


def draw_site(chance: random.Random, habit: Habit) -> UnrulySite:
    """A site of 200 to 800 kW, which claims to reach that in 1 to 5 minutes."""
    size_kw = chance.randrange(200, 801, 50)
    ramp_kw_per_min = round(size_kw / chance.uniform(1, 5))
    site = UnrulySite(size_kw=size_kw, ramp_kw_per_min=ramp_kw_per_min, delay_s=chance.uniform(2, 20))
    if habit is Habit.LAGS:
        site.delay_s, site.speed = chance.uniform(60, 300), chance.uniform(0.2, 0.6)
    elif habit is Habit.IGNORES:
        site.gain = chance.choice((0.0, 0.0, 0.5))
    elif habit is Habit.OVERSHOOTS:
        site.gain = chance.uniform(1.1, 1.3)
    elif habit is Habit.FALLS_SILENT:
        begins_s = chance.uniform(30, 780)
        site.silent_s = begins_s, begins_s + chance.uniform(60, 300)
    return site


def draw_fleet(seed: int, sites: int = 8, unruly: int = 3) -> list[UnrulySite]:
    """So many of the sites have a bad habit each."""
    chance = random.Random(seed)
    habits: list[Habit] = chance.choices([habit for habit in Habit if habit is not Habit.OBEYS], k=unruly)
    habits += [Habit.OBEYS] * (sites - unruly)
    chance.shuffle(habits)
    return [draw_site(chance, habit) for habit in habits]
