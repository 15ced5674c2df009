"""What an aggregation's settlement reads for a range of days. Each part is fetched once, when needed."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property

from derdesk.desk.desk import Desk
from derdesk.desk.queries import calls
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.outages import exclusions_between
from derdesk.desk.queries.terms import terms_of
from derdesk.desk.queries.trading import trading_aggregations
from derdesk.market.baselines.baseline import Baseline, Baseliner
from derdesk.market.baselines.history import LoadHistory
from derdesk.market.baselines.methods import Method, longest_window_days
from derdesk.market.clock import DAY, Hour, at_ept, day_bounds, days_between, operating_hours
from derdesk.market.portfolio import Aggregation
from derdesk.market.readings import Loads
from derdesk.market.rules import Rules
from derdesk.market.settlement.day import Schedule
from derdesk.market.settlement.quantities import Injections, Reductions
from derdesk.market.settlement.sites import Exclusion, Sites

_READINGS_AT_ONCE = 4_000_000


class Traded(dict[date, dict[int, Aggregation]]):
    """Each day's trading inventories by id. Books that share one look each day up only once."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    def __missing__(self, day: date) -> dict[int, Aggregation]:
        self[day] = {each.id: each for each in trading_aggregations(self._desk, day)}
        return self[day]


class Books:
    def __init__(
        self, desk: Desk, aggregation: Aggregation, first: date, last: date, traded: Traded | None = None
    ) -> None:
        self._traded = Traded(desk) if traded is None else traded
        self.desk, self.aggregation, self.first, self.last = desk, aggregation, first, last
        self.terms = terms_of(desk, aggregation.id)
        self._book = desk.rule_book()
        self._rules: dict[date, Rules] = {}
        self._sites: dict[date, Sites] = {}
        self._histories: dict[tuple[str, ...], tuple[Loads, LoadHistory]] = {}
        self._injector_loads: Loads | None = None
        self._history_first = first - longest_window_days(self.rules(first)) * DAY

    @property
    def days(self) -> list[date]:
        return days_between(self.first, self.last)

    def rules(self, day: date) -> Rules:
        if day not in self._rules:
            self._rules[day] = self._book.on(day)
        return self._rules[day]

    @property
    def rules_used(self) -> dict[str, object]:
        """A rule that changed within the range shows each of its values."""
        values: dict[str, list[object]] = {}
        for _, rules in sorted(self._rules.items()):
            for key, value in rules.used.items():
                if value not in values.setdefault(key, []):
                    values[key].append(value)
        return {key: found[0] if len(found) == 1 else found for key, found in sorted(values.items())}

    def sites(self, day: date) -> Sites:
        """The inventory that traded that day."""
        if day not in self._sites:
            traded = self._traded[day].get(self.aggregation.id)
            before = self._sites.get(day - DAY)
            if before and before.aggregation is traded:
                self._sites[day] = before.on(day)
            else:
                self._sites[day] = Sites(traded or replace(self.aggregation, ders=()), day)
        return self._sites[day]

    @cached_property
    def schedule(self) -> Schedule:
        return calls.schedule_of(self.desk, self.aggregation.id, self.first, self.last)

    @cached_property
    def event_days(self) -> set[date]:
        return calls.event_days(self.desk, self.aggregation.id, self._history_first, self.last)

    @cached_property
    def _exclusions(self) -> list[Exclusion]:
        return exclusions_between(self.desk, self.aggregation.id, at_ept(self.first), at_ept(self.last + DAY))

    def exclusions(self, day: date) -> list[Exclusion]:
        start, end = day_bounds(day)
        return [found for found in self._exclusions if found.start < end and found.end > start]

    def called_hours(self, day: date) -> list[Hour]:
        return self.schedule.called(operating_hours(day))

    def injector_loads(self, day: date, minutes: int | None = None) -> Loads:
        """Days are asked for in order, so those that follow are read with it, as far as memory allows."""
        accounts, minutes = tuple(self.sites(day).injectors.accounts), minutes or self.terms.minutes
        (start, end), held = day_bounds(day), self._injector_loads
        if (
            held is None
            or (held.accounts, held.minutes) != (accounts, minutes)
            or not held.start <= start < held.end
        ):
            more_days = _READINGS_AT_ONCE * minutes // (24 * 60 * max(len(accounts), 1))
            last = min(day + more_days * DAY, max(self.last, day))
            held = self._injector_loads = net_load(self.desk, accounts, start, at_ept(last + DAY), minutes)
        return held.between(start, end)

    def injections(self, day: date, loads: Loads | None = None) -> Injections:
        loads = loads or self.injector_loads(day)
        return Injections(self.sites(day), loads.kw, loads.start, loads.minutes, self.exclusions(day))

    def reducer_loads(self, day: date) -> Loads:
        """Hourly, from as far back as a baseline looks to the day after the range."""
        return self._loaded(day)[0]

    def history(self, day: date) -> LoadHistory:
        return self._loaded(day)[1]

    def _loaded(self, day: date) -> tuple[Loads, LoadHistory]:
        accounts = tuple(self.sites(day).reducers.accounts)
        if accounts not in self._histories:
            loads = net_load(
                self.desk, accounts, at_ept(self._history_first), at_ept(self.last + 2 * DAY), 60
            )
            self._histories = {accounts: (loads, LoadHistory(loads.start, loads.kw))}
        return self._histories[accounts]

    def baseline(self, day: date, hours: Sequence[Hour], method: Method | None = None) -> Baseline:
        rules = self.rules(day)
        return Baseliner(self.history(day), self.event_days, rules).baseline(
            method or self.terms.method(rules), hours
        )

    def reductions(self, day: date) -> Reductions | None:
        """None on a day with no call, or with no load to reduce."""
        sites, hours, rules = self.sites(day), self.called_hours(day), self.rules(day)
        if not hours or not sites.reducers:
            return None
        return Reductions(
            sites, self.baseline(day, hours), self.exclusions(day), self.terms.deration(rules), rules
        )
