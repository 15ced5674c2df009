"""What may be sold on a day. Results are cached and shared: do not alter them."""

import threading
from bisect import bisect_right
from datetime import date
from functools import lru_cache

from derdesk.base.memory import without_cycle_collection
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregation_by_id, portfolio, portfolio_spans
from derdesk.market.clock import days_between
from derdesk.market.portfolio import Aggregation
from derdesk.market.records.der_fields import DER
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.registration.review import (
    ApprovedLimit,
    RegistrationRevision,
    last_approved,
    revision_in_force,
)
from derdesk.market.sellable import Approval, Sellable, find_sellable, not_in_portfolio, term_boundaries
from derdesk.store.database import Database
from derdesk.store.registration.revisions import first_denials, inventory_of, revisions_by_aggregation

# Several threads ask at once, at start-up and after a change. One works it out, and the rest wait for that.
_preparing = threading.Lock()


def sellables(desk: Desk, day: date) -> dict[int, Sellable]:
    """What each aggregation may sell on a day.

    Every aggregation, by id, in order of name. It is the same object for all days between two changes.
    """
    return _sellables(desk.db, portfolio(desk, day), _registrations(desk), day)


def sellable(desk: Desk, aggregation_id: int, day: date) -> Sellable:
    """What one aggregation may sell on a day.

    One that had been removed by that day sells nothing.
    """
    found = sellables(desk, day).get(aggregation_id)
    return found or not_in_portfolio(aggregation_by_id(desk, aggregation_id, day), day)


def sellable_spans(desk: Desk, first: date, last: date) -> list[tuple[date, date, dict[int, Sellable]]]:
    """The days from `first` to `last`, split wherever the answer may change."""
    spans: list[tuple[date, date, dict[int, Sellable]]] = []
    registrations = _registrations(desk)  # once, since nothing is cached inside a transaction
    for start, end, held in portfolio_spans(desk, first, last):
        for day in days_between(start, end):
            found = _sellables(desk.db, held, registrations, day)
            is_same = bool(spans) and spans[-1][2] is found
            spans.append((spans.pop()[0] if is_same else day, day, found))
    return spans


def trading_aggregations(desk: Desk, day: date) -> list[Aggregation]:
    """The aggregations in order of name, each with the DERs that it may sell. One whose registration has
    ended is left out.
    """
    return [each.aggregation for each in sellables(desk, day).values() if not each.ended]


def approved_limits(desk: Desk, day: date) -> list[ApprovedLimit]:
    return [limit for each in sellables(desk, day).values() for limit in each.limits]


def approved_ids(desk: Desk) -> set[int]:
    """Those with an approval recorded and not terminated, even one that has yet to take effect."""
    return {key for key, revisions in _registrations(desk).revisions.items() if last_approved(revisions)}


# The revisions in force on a day, and the first denials so far. A frozenset is hashed only once.
_Decisions = tuple[frozenset[RegistrationRevision], frozenset[tuple[int, date]]]


class _Registrations:
    """Every aggregation's revisions, and what had been decided by each day."""

    def __init__(self, db: Database) -> None:
        self.revisions, self._denials = revisions_by_aggregation(db), first_denials(db)
        starts = {each.effective_on for own in self.revisions.values() for each in own if each.effective_on}
        self._days = sorted({*starts, *self._denials.values()})
        self._decided: dict[int, _Decisions] = {}

    def on(self, day: date) -> _Decisions:
        span = bisect_right(self._days, day)
        if span not in self._decided:
            in_force = (revision_in_force(own, day) for own in self.revisions.values())
            denied = (pair for pair in self._denials.items() if pair[1] <= day)
            self._decided[span] = frozenset(filter(None, in_force)), frozenset(denied)
        return self._decided[span]


@cached_until_changed("registration")
def _registrations(desk: Desk) -> _Registrations:
    return _Registrations(desk.db)


def _sellables(
    db: Database, held: Portfolio, registrations: _Registrations, day: date
) -> dict[int, Sellable]:
    with _preparing:
        answers = _answers(db, held, *registrations.on(day))
    return answers.on(day)


class _Answers:
    """The answers for one portfolio and its registrations. They differ only where a term begins or ends."""

    def __init__(
        self, portfolio: Portfolio, approvals: dict[int, Approval], denials: dict[int, date]
    ) -> None:
        self._facts = portfolio, approvals, denials
        self._boundaries = term_boundaries(portfolio, approvals.values())
        self._found: dict[int, dict[int, Sellable]] = {}
        self._working = threading.Lock()

    def on(self, day: date) -> dict[int, Sellable]:
        span = bisect_right(self._boundaries, day.toordinal())
        if span not in self._found:
            with self._working, without_cycle_collection():
                if span not in self._found:
                    self._found[span] = find_sellable(*self._facts, day)
        return self._found[span]


@lru_cache(maxsize=32)
def _answers(
    db: Database,
    portfolio: Portfolio,
    revisions: frozenset[RegistrationRevision],
    denied: frozenset[tuple[int, date]],
) -> _Answers:
    ders = portfolio.records[DER.table]
    with without_cycle_collection():
        approvals = {each.aggregation_id: Approval(each, inventory_of(db, each, ders)) for each in revisions}
    return _Answers(portfolio, approvals, dict(denied))
