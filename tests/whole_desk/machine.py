"""What every part of the whole-desk test shares: a desk, the model beside it, and a clock."""

from collections import Counter
from datetime import date, time, timedelta
from functools import cached_property
from itertools import groupby
from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregation, portfolio
from derdesk.market.clock import DAY, at_ept, days_between
from tests.whole_desk.model import Model

DECEMBER, JANUARY = date(2026, 12, 1), date(2027, 1, 1)
# Trading starts the day before the work does, and both just before the month and the year end.
START, FIRST_DAY, LAST_DAY = date(2026, 12, 30), date(2026, 12, 31), date(2027, 1, 6)
STEPS_A_DAY = 10
NAMES = ["North", "South", "Flex", "Homes"]
aggregations = st.sampled_from(NAMES)
picks = st.integers(0, 59)


def pick(options, number):
    """A rule's argument is drawn before its options are known."""
    options = list(options)
    return options[number % len(options)]


def at(day, hour, minute=0):
    return at_ept(day, time(hour, minute))


class Part(RuleBasedStateMachine):
    """One area's actions (`@rule`) and checks (`@invariant`).

    A part may also extend `set_up`, `end_day` and `results_on`. An action that may rightly alter a day that
    has ended says so with `reopen`. `reach` counts a state, and `FLOORS` gives the least count for each, so
    that no check passes for want of anything to check.
    """

    FLOORS: ClassVar = {"earlier day compared": 200, "midnight crossed": 18, "month ended": 6}

    def __init__(self, folder, reached: Counter):
        super().__init__()
        self.folder, self.reached, self.model, self._past = folder, reached, Model(), {}
        self.desk = Desk(folder / "desk.db")
        self.desk.clock.set(at(FIRST_DAY, 9), speed=0)
        self.steps = 0
        self.set_up()
        for day in self.ended_days:
            self.end_day(day)

    def set_up(self):
        """Runs once, before any day has ended."""

    def end_day(self, day):
        """Stores what comes in after each day."""

    def results_on(self, day):
        """By name, what must stay the same once the day has ended."""
        return {}

    def check_invariants(self, *arguments):
        """Hypothesis calls this after each action. A part may keep a slow result until `steps` changes."""
        self.steps += 1
        if self.steps % STEPS_A_DAY == 0 and self.today < LAST_DAY:  # left to chance, few runs see midnight
            self.move_clock(hours=24)
        super().check_invariants(*arguments)

    def teardown(self):
        self.desk.close()

    @cached_property
    def ids(self):
        return {name: aggregation(self.desk, name).id for name in NAMES}

    @property
    def today(self):
        return self.desk.today()

    @property
    def ended_days(self):
        return days_between(START, self.today - DAY)

    @property
    def months(self):
        """Each month that has days that have ended, with those days."""
        return {month: list(own) for month, own in groupby(self.ended_days, lambda day: day.replace(day=1))}

    def der_id(self, name):
        return next(der.id for der in portfolio(self.desk, START).ders if der.name == name)

    def reach(self, state, happened=True):
        self.reached[state] += bool(happened)

    def reopen(self, first, last=date.max):
        self._past = {day: kept for day, kept in self._past.items() if not first <= day <= last}

    @precondition(lambda self: self.today < LAST_DAY)
    @rule(hours=st.sampled_from([24, 5.5, 24, 1]))
    def move_clock(self, hours):
        before = self.today
        self.desk.clock.set(self.desk.now() + timedelta(hours=hours), speed=0)
        if self.today > before:
            self.end_day(before)
            self.reach("midnight crossed")
            self.reach("month ended", self.today.month != before.month)

    @invariant()
    def earlier_days_stand(self):
        for day in self.ended_days:
            found = self.results_on(day)
            for name, kept in self._past.get(day, {}).items():
                assert found.get(name) == kept, f"{name} of {day} changed on {self.today}"
            self.reach("earlier day compared", day in self._past)
            self._past[day] = found
