"""What a site has agreed to: the hours in which it is offered, and the terms of a call [D]."""

from collections.abc import Container, Iterable
from decimal import Decimal

import numpy as np

from derdesk.market.clock import operating_hours
from derdesk.market.offers.availability import is_weekend
from derdesk.market.offers.offer import CallTerms
from derdesk.market.offers.transmission import equal_runs
from derdesk.market.participation_hours import parse_participation_hours
from derdesk.market.portfolio import Der
from derdesk.market.readings import Floats, Mask
from derdesk.market.rules import Rules


def call_terms_of(der: Der) -> CallTerms:
    return CallTerms(der.shutdown_cost or Decimal(0), der.min_down_hours or 0, der.notification_min or 0)


def combine_call_terms(terms: Iterable[CallTerms]) -> CallTerms:
    """PJM calls the DERs as one, so their shutdown costs add up and the longest times hold."""
    costs, hours, minutes = zip(CallTerms(), *terms, strict=True)
    return CallTerms(sum(costs, Decimal(0)), max(hours), max(minutes))


def describe_terms(der: Der) -> str:
    """All of a DER's terms as text, to tell whether they have changed. Empty if it has none."""
    terms = (*call_terms_of(der), der.min_offer_kw or None, der.participation_hours)
    limits = (der.max_hours_per_day, der.max_hours_per_year)
    return repr((*map(str, terms), *limits)) if any(terms) or limits != (None, None) else ""


def hours_left(der: Der, used_this_year: int) -> int | None:
    """The most hours in which it may be offered on one day. None is no limit."""
    in_year = None if der.max_hours_per_year is None else max(der.max_hours_per_year - used_this_year, 0)
    return min((most for most in (der.max_hours_per_day, in_year) if most is not None), default=None)


def agreed_hours(
    der: Der, kw: Floats, worth: Floats, most: int | None, called: Container[int], rules: Rules
) -> Mask:
    """Which of the day's hours are within a DER's terms, given its available `kw`.

    No run is shorter than its minimum down time. With at `most` so many hours it gets one unbroken run: the
    one that keeps most of the hours at the places already `called`, and then the one of most `worth`.
    """
    agreed = parse_participation_hours(der.participation_hours)
    endings = agreed.weekends if is_weekend(rules.day, rules) else agreed.weekdays
    within: Mask = np.array([hour.hour_ending in endings for hour in operating_hours(rules.day)])
    shortest = der.min_down_hours or 1
    if most is None and shortest == 1:
        return within
    is_usable = within & (kw > 0)
    runs = [range(first, last + 1) for first, last in equal_runs(is_usable.tolist())]
    runs = [run for run in runs if len(run) >= shortest]
    if most is not None and sum(map(len, runs)) > most:
        blocks = [run[at : at + most] for run in runs for at in range(max(len(run) - most, 0) + 1)]
        blocks.sort(key=lambda run: (-sum(at in called for at in run), -(worth * kw)[run].sum()))
        runs = blocks[:1] if most >= shortest else []
    for run in runs:
        is_usable[run] = False
    return within & ~is_usable if runs else np.zeros_like(within)
