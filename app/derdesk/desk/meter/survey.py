"""What is held for each location over a span of days: how much, how fine, and what is wrong with it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.words import listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.loads import holdings
from derdesk.desk.queries.portfolio import aggregation, ders_by_account, find_der
from derdesk.market.clock import DAY, at_ept
from derdesk.market.meter.checks import Fault, Finding, check_values, findings_where
from derdesk.market.meter.netting import Holding, Layer
from derdesk.market.meter.sites import Site
from derdesk.market.readings import ESTIMATED, Qualities, runs
from derdesk.store import readings

MAX_DAYS = 1_100
MAX_FINDINGS = 200  # for each location
_MAX_HOURS = 100_000_000
# A longer hole in finer data is the time between two events, not a gap.
_FINE_GAP_MINUTES = 120

# What an hour holds, from least to most.
NOT_YET, MISSING, PARTIAL, ESTIMATE, MEASURED, BY_MINUTE = range(6)


@dataclass(frozen=True, eq=False)
class Location:
    """`hours` has one state for each hour of the survey."""

    account: str
    name: str
    minutes: tuple[int, ...]
    hours: Qualities
    findings: Sequence[Finding]

    @property
    def share(self) -> float | None:
        """Of the hours that have ended, how many are whole."""
        ended = np.count_nonzero(self.hours != NOT_YET)
        return np.count_nonzero(self.hours >= ESTIMATE) / ended if ended else None

    def count(self, state: int) -> int:
        return int(np.count_nonzero(self.hours == state))


@dataclass(frozen=True)
class Survey:
    start: datetime
    end: datetime
    locations: Sequence[Location]

    @property
    def findings(self) -> list[Finding]:
        return [finding for location in self.locations for finding in location.findings]


def accounts_of(desk: Desk, aggregation_name: str | None = None, account: str | None = None) -> list[str]:
    """An aggregation's accounts, or one account (or a DER's). With neither, every one that is known."""
    if aggregation_name and not account:
        return aggregation(desk, aggregation_name).accounts
    known = list(dict.fromkeys([*filter(None, ders_by_account(desk)), *readings.stored_accounts(desk.db)]))
    if not account:
        return known
    if account in known:
        return [account]
    try:
        return [find_der(desk, account, aggregation_name).account]
    except NotFoundError:
        raise NotFoundError("account", account, known[:5000]) from None


def survey(desk: Desk, accounts: Sequence[str], first: date, last: date) -> Survey:
    """`first` to `last`, both included. An hour that has not ended is not a gap."""
    if last < first:
        raise InputError("The last day comes before the first. Swap them.", field="last")
    if (last - first).days >= MAX_DAYS or ((last - first).days + 1) * 24 * len(accounts) > _MAX_HOURS:
        raise InputError("That is too many days to look at together. Choose fewer.", field="last")
    start, end = at_ept(first), at_ept(last + DAY)
    first_s, end_s = int(start.timestamp()), int(end.timestamp())
    ended = np.arange(first_s, end_s, 3600) + 3600 <= desk.now().timestamp()
    ders, locations = ders_by_account(desk), []
    for account, held in holdings(desk, accounts, first_s, end_s):
        hourly = held.net(first_s, end_s, 60)
        nets = [held.net_at(minutes) for minutes in sorted(held.layers)]
        nets = [net for net in nets if net.present.any()]
        hours = _hours(hourly, nets)
        hours[(hours == MISSING) & ~ended] = NOT_YET
        site = Site.of(ders.get(account, ()))
        found = list(_gaps(account, held, hourly, nets, desk.now().timestamp()))
        found += (finding for net in nets for finding in check_values(account, net, site))
        name = listed((der.name for der in ders.get(account, ())), 2)
        found = sorted(found, key=lambda finding: finding.start)[:MAX_FINDINGS]
        locations.append(Location(account, name, tuple(net.minutes for net in nets), hours, found))
    return Survey(start, end, locations)


def _hours(hourly: Layer, nets: Sequence[Layer]) -> Qualities:
    hours = np.full(len(hourly.kw), MISSING, np.uint8)
    for net in nets:
        hours[net.present.reshape(len(hours), -1).any(axis=1)] = PARTIAL
    hours[hourly.present] = MEASURED
    if nets and nets[0].minutes == 1:
        hours[nets[0].present.reshape(len(hours), -1).all(axis=1)] = BY_MINUTE
    for net in nets:
        is_estimated = (net.present & (net.quality & ESTIMATED > 0)).reshape(len(hours), -1).any(axis=1)
        hours[is_estimated & hourly.present] = ESTIMATE
    return hours


def _gaps(
    account: str, held: Holding, hourly: Layer, nets: Sequence[Layer], now_s: float
) -> Iterator[Finding]:
    """The longest intervals must cover the whole span. Finer ones often cover only events."""
    first_s, end_s = hourly.first_s, hourly.first_s + len(hourly.kw) * 3600
    whole = held.net(first_s, end_s, nets[-1].minutes) if nets else hourly
    is_over = whole.start_s + whole.minutes * 60 <= now_s
    yield from findings_where(account, Fault.GAP, whole, ~whole.present & is_over, "No readings.")
    for net in nets[:-1]:
        short = np.zeros(len(net.kw), np.bool_)
        for low, high in runs(~net.present):
            short[low:high] = (
                low > 0 and high < len(short) and (high - low) * net.minutes <= _FINE_GAP_MINUTES
            )
        yield from findings_where(account, Fault.GAP, net, short, f"No {net.minutes}-minute readings.")


def traces(desk: Desk, account: str, start: datetime, end: datetime) -> list[Layer]:
    """An account's net load at each interval length that it has, longest first.

    The span is in whole hours.
    """
    _, held = next(holdings(desk, [account], int(start.timestamp()), int(end.timestamp())))
    nets = (held.net_at(minutes) for minutes in sorted(held.layers, reverse=True))
    return [net for net in nets if net.present.any()]
