"""What may be sold on a day. Results are cached and shared: do not alter them."""

import threading
from bisect import bisect_right
from datetime import date
from functools import lru_cache

from derdesk.base.memory import without_cycle_collection
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregation_by_id, portfolio
from derdesk.market.clock import days_between
from derdesk.market.portfolio import Aggregation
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
    by_aggregation, denials = _registrations(desk)
    revisions = tuple(found for each in by_aggregation.values() if (found := revision_in_force(each, day)))
    denied = tuple(pair for pair in denials.items() if pair[1] <= day)
    held = portfolio(desk, day)
    with _preparing:
        answers = _answers(desk.db, held, revisions, denied)
    return answers.on(day)


def sellable(desk: Desk, aggregation_id: int, day: date) -> Sellable:
    """What one aggregation may sell on a day.

    One that had been removed by that day sells nothing.
    """
    found = sellables(desk, day).get(aggregation_id)
    return found or not_in_portfolio(aggregation_by_id(desk, aggregation_id, day), day)


def sellable_spans(desk: Desk, first: date, last: date) -> list[tuple[date, date, dict[int, Sellable]]]:
    """The days from `first` to `last`, split wherever the answer may change."""
    spans: list[tuple[date, date, dict[int, Sellable]]] = []
    for day in days_between(first, last):
        found = sellables(desk, day)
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
    return {key for key, revisions in _registrations(desk)[0].items() if last_approved(revisions)}


@cached_until_changed("registration")
def _registrations(desk: Desk) -> tuple[dict[int, list[RegistrationRevision]], dict[int, date]]:
    return revisions_by_aggregation(desk.db), first_denials(desk.db)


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
    revisions: tuple[RegistrationRevision, ...],
    denied: tuple[tuple[int, date], ...],
) -> _Answers:
    approvals = {each.aggregation_id: Approval(each, inventory_of(db, each)) for each in revisions}
    return _Answers(portfolio, approvals, dict(denied))
