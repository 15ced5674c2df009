"""What an aggregation's settlement reads for a range of days. Each part is fetched once, when needed."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, lru_cache
from operator import attrgetter

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.queries import calls
from derdesk.desk.queries.loads import accounts_of_two_sites, contested_accounts, point_loads
from derdesk.desk.queries.outages import exclusions_between
from derdesk.desk.queries.portfolio import portfolio, portfolio_spans
from derdesk.desk.queries.sellable import sellable, sellable_spans
from derdesk.desk.queries.terms import dated_terms
from derdesk.market.baselines.baseline import Baseline, BaselineCalculator
from derdesk.market.baselines.history import LoadHistory
from derdesk.market.baselines.methods import BaselineMethod, longest_window_days
from derdesk.market.baselines.selection import DaySelector
from derdesk.market.clock import DAY, Hour, at_ept, day_bounds, days_between, operating_hours
from derdesk.market.offers.offer import CommitStatus
from derdesk.market.portfolio import Aggregation, Der, ParticipationModel
from derdesk.market.readings import Loads
from derdesk.market.records.der_fields import DER
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.rules import Rules
from derdesk.market.sellable import Sellable
from derdesk.market.settlement.day import EnergySchedule
from derdesk.market.settlement.make_whole import EconomicOffer
from derdesk.market.settlement.quantities import Injections, Reductions
from derdesk.market.settlement.sites import SettlementExclusion, SettlementSites
from derdesk.market.settlement.units import exact_mw
from derdesk.store.offers import accepted, versions

_READINGS_AT_ONCE = 4_000_000


def settled_aggregations(desk: Desk, first: date, last: date) -> list[Aggregation]:
    """By name, those in the portfolio on any of the days, even if they have since been removed."""
    found = {each.id: each for *_, held in portfolio_spans(desk, first, last) for each in held.aggregations}
    return sorted(found.values(), key=lambda each: each.name.casefold())


def find_settled_aggregation(desk: Desk, name: str, first: date, last: date) -> Aggregation:
    """The one that had the name in those days, or else the one that has it today."""
    wanted = " ".join(name.split()).casefold()
    named = [each for each in settled_aggregations(desk, first, last) if each.name.casefold() == wanted]
    return max(named, key=lambda each: each.id) if named else portfolio(desk).aggregation(name)


@dataclass
class _ReducerLoads:
    """Hourly readings, and the histories that baselines read of them."""

    loads: Loads

    @cached_property
    def by_site(self) -> LoadHistory:
        return LoadHistory(self.loads.start, self.loads.kw)

    @cached_property
    def total(self) -> LoadHistory:
        return LoadHistory(self.loads.start, np.maximum(self.loads.kw, 0).sum(axis=0, keepdims=True))


@lru_cache(maxsize=4)
def _ders_by_site(held: Portfolio) -> dict[int, list[Der]]:
    by_site = defaultdict(list)
    for der in held.records[DER.table].values():
        by_site[der.site_id].append(der)
    return by_site


def _joined(earlier: Loads, later: Loads) -> Loads:
    lacking = {
        point: tuple(dict.fromkeys([*earlier.lacking.get(point, ()), *later.lacking.get(point, ())]))
        for point in {**earlier.lacking, **later.lacking}
    }
    kw, estimated = np.hstack([earlier.kw, later.kw]), np.hstack([earlier.estimated, later.estimated])
    return replace(earlier, kw=kw, estimated=estimated, lacking=lacking)


class SettlementInputs:
    """What one aggregation's settlement reads for a range of days, each part fetched when first needed.

    `aggregation` only names it: each day's DERs and facts come from `sites`. With `own_methods`, readings
    go back only as far as the baselines of its calls turn out to need, which is too little to try another.
    """

    def __init__(
        self, desk: Desk, aggregation: Aggregation, first: date, last: date, *, own_methods: bool = False
    ) -> None:
        self.desk, self.aggregation, self.first, self.last = desk, aggregation, first, last
        self.terms = dated_terms(desk, aggregation.id)
        self._book = desk.rule_book()
        self._rules: dict[date, Rules] = {}
        self._sites: dict[date, SettlementSites] = {}
        self._reducers: dict[tuple[str, ...], _ReducerLoads] = {}
        self._injector_loads: Loads | None = None
        self._history_first = first - longest_window_days(self.rules(first)) * DAY
        self._own_methods = own_methods
        self._called: dict[date, list[Hour]] = {}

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

    def sites(self, day: date) -> SettlementSites:
        """What it may sell that day."""
        if day not in self._sites:
            sold = self._sold.get(day) or sellable(self.desk, self.aggregation.id, day)
            before = self._sites.get(day - DAY)
            self._sites[day] = (
                before.on(day)
                if before and before.aggregation is sold.aggregation
                else SettlementSites(sold.aggregation, day, sold.notes, self._at_sites(sold.aggregation, day))
            )
        return self._sites[day]

    @cached_property
    def _sold(self) -> dict[date, Sellable | None]:
        return {
            day: found.get(self.aggregation.id)
            for first, last, found in sellable_spans(self.desk, self.first, self.last)
            for day in days_between(first, last)
        }

    def _at_sites(self, sold: Aggregation, day: date) -> list[Der]:
        """Every DER at its sites. A removed one counts too, as it may still run."""
        by_site = _ders_by_site(portfolio(self.desk, day))
        found = (der for site_id in {der.site_id for der in sold.ders} for der in by_site.get(site_id, ()))
        return sorted(found, key=attrgetter("id"))

    def contested_accounts(self, day: date) -> list[str]:
        """Those of its accounts whose readings count for no site that day."""
        if not self._has_twin_accounts:
            return []
        contested = contested_accounts(self.desk, day)
        return sorted(contested & {der.account for der in self.sites(day).ders}) if contested else []

    @cached_property
    def _has_twin_accounts(self) -> bool:
        return any(
            accounts_of_two_sites(held) for *_, held in portfolio_spans(self.desk, self.first, self.last)
        )

    @cached_property
    def schedule(self) -> EnergySchedule:
        return calls.schedule_of(self.desk, self.aggregation.id, self.first, self.last)

    @cached_property
    def event_days(self) -> set[date]:
        return calls.event_days(self.desk, self.aggregation.id, self._history_first, self.last)

    @cached_property
    def _exclusions(self) -> list[SettlementExclusion]:
        return exclusions_between(self.desk, self.aggregation.id, at_ept(self.first), at_ept(self.last + DAY))

    def exclusions(self, day: date) -> list[SettlementExclusion]:
        start, end = day_bounds(day)
        return [found for found in self._exclusions if found.start < end and found.end > start]

    def called_hours(self, day: date) -> list[Hour]:
        if day not in self._called:
            self._called[day] = self.schedule.called(operating_hours(day))
        return self._called[day]

    def economic_offer(self, day: date) -> EconomicOffer | None:
        """What economic DR is made whole to on a day with a call: PJM's copy, or else our latest."""
        if self.sites(day).aggregation.model is not ParticipationModel.ECONOMIC_DR or not self.called_hours(
            day
        ):
            return None
        ours = versions.latest(self.desk.db, self.aggregation.id, day)
        offer = accepted.get(self.desk.db, self.aggregation.id, day) or ours
        if offer is None:
            return None
        curves = {
            hour.start: [(exact_mw(step.mw * 1000), step.price) for step in hour.curve]
            for hour in offer.hours
            if hour.commitment is not CommitStatus.SELF_SCHEDULED
        }
        return EconomicOffer(curves, {hour.start: hour.call_terms.shutdown_cost for hour in offer.hours})

    def injector_loads(self, day: date, minutes: int | None = None) -> Loads:
        """Days are asked for in order, so those that follow are read with it, as far as memory allows."""
        points, minutes = tuple(self.sites(day).injectors.points), minutes or self.terms.on(day).minutes
        (start, end), held = day_bounds(day), self._injector_loads
        if (
            held is None
            or (held.accounts, held.minutes) != (points, minutes)
            or not held.start <= start < held.end
        ):
            more_days = _READINGS_AT_ONCE * minutes // (24 * 60 * max(len(points), 1))
            last = min(day + more_days * DAY, max(self.last, day))
            held = self._injector_loads = point_loads(self.desk, points, start, at_ept(last + DAY), minutes)
        return held.between(start, end)

    def injections(self, day: date, loads: Loads | None = None) -> Injections:
        loads = loads or self.injector_loads(day)
        return Injections(self.sites(day), loads.kw, loads.start, loads.minutes, self.exclusions(day))

    def reducer_loads(self, day: date) -> Loads:
        """Hourly, from as far back as a baseline looks to the day after the range."""
        return self._loaded(day).loads

    def history(self, day: date) -> LoadHistory:
        return self._loaded(day).by_site

    @cached_property
    def _read_from(self) -> tuple[date, date]:
        """The first day that baselines are likely to need, and the first that they could."""
        if not self._own_methods:
            return self._history_first, self._history_first
        likely, possible, blank = self.first, self.first, LoadHistory(at_ept(self.first), np.empty((0, 0)))
        for day in filter(self.called_hours, self.days):
            rules = self._book.on(day)
            method = self.terms.on(day).method(rules)
            # A day more, for an adjustment that crosses midnight.
            likely = min(
                likely, DaySelector(blank, self.event_days, rules).likely_first_day(method, day) - DAY
            )
            possible = min(possible, day - (method.window_days(rules) + 1) * DAY)
        return max(likely, self._history_first), max(possible, self._history_first)

    def _loaded(self, day: date, *, in_full: bool = False) -> _ReducerLoads:
        points = tuple(self.sites(day).reducers.points)
        start, held = at_ept(self._read_from[in_full]), self._reducers.get(points)
        if held is None:
            held = _ReducerLoads(point_loads(self.desk, points, start, at_ept(self.last + 2 * DAY), 60))
        elif start < held.loads.start:
            held = _ReducerLoads(
                _joined(point_loads(self.desk, points, start, held.loads.start, 60), held.loads)
            )
        self._reducers = {points: held}
        return held

    def baseline(self, day: date, hours: Sequence[Hour], method: BaselineMethod | None = None) -> Baseline:
        return self._baseline(day, hours, method, attrgetter("by_site"))

    def total_baseline(self, day: date, hours: Sequence[Hour]) -> Baseline:
        """Of the sites as one. It has the same days and problem as `baseline`, for far less work."""
        return self._baseline(day, hours, None, attrgetter("total"))

    def _baseline(
        self,
        day: date,
        hours: Sequence[Hour],
        method: BaselineMethod | None,
        history_of: Callable[[_ReducerLoads], LoadHistory],
    ) -> Baseline:
        """Older readings are fetched only if those at hand leave the choice of days open."""
        rules, held = self.rules(day), self._loaded(day)
        method, history = method or self.terms.on(day).method(rules), history_of(held)
        found = BaselineCalculator(history, self.event_days, rules).baseline(method, hours)
        is_final = found.selection.is_final and found.days_read[0] >= history.first_day
        if is_final or method is BaselineMethod.SAME_DAY or (full := self._loaded(day, in_full=True)) is held:
            return found
        return BaselineCalculator(history_of(full), self.event_days, rules).baseline(method, hours)

    def reductions(self, day: date) -> Reductions | None:
        """None on a day with no call, or with no load to reduce."""
        sites, hours, rules = self.sites(day), self.called_hours(day), self.rules(day)
        if not hours or not sites.reducers:
            return None
        baseline, loads = self.baseline(day, hours), self.reducer_loads(day)
        net_kw = loads.kw[:, [(hour.start - loads.start) // loads.step for hour in hours]]
        deration = self.terms.on(day).deration(rules)
        return Reductions(sites, baseline, net_kw, self.exclusions(day), deration, rules)
