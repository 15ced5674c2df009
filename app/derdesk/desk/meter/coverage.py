"""What is held for each location over a span of days: how much, how fine, and what is wrong with it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.shared_accounts import SHARED_ACCOUNT, shared_accounts
from derdesk.desk.queries.loads import reading_layers
from derdesk.desk.queries.portfolio import aggregation, ders, ders_by_account, find_der
from derdesk.market.clock import DAY, at_ept
from derdesk.market.meter.checks import MeterFault, MeterFinding, check_values, findings_where
from derdesk.market.meter.meters import measuring_point
from derdesk.market.meter.netting import ReadingLayer
from derdesk.market.meter.site_limits import SiteMeterLimits
from derdesk.market.meter.totals import SiteReadings
from derdesk.market.portfolio import Der
from derdesk.market.readings import ESTIMATED, Mask, Qualities, true_runs
from derdesk.store import readings

MAX_DAYS = 1_100
MAX_FINDINGS = 200  # for each location
_MAX_HOURS = 100_000_000
# A longer hole in finer data is the time between two events, not a gap.
_FINE_GAP_MINUTES = 120

# What an hour holds, from least to most.
NOT_YET, MISSING, PARTIAL, ESTIMATE, MEASURED, BY_MINUTE = range(6)


@dataclass(frozen=True, eq=False)
class LocationCoverage:
    """One location's meter data over a span of days, and its faults.

    `hours` has one state for each hour of the survey.
    """

    account: str
    name: str
    minutes: tuple[int, ...]
    hours: Qualities
    findings: Sequence[MeterFinding]

    @property
    def share(self) -> float | None:
        """Of the hours that have ended, how many are whole."""
        ended = np.count_nonzero(self.hours != NOT_YET)
        return np.count_nonzero(self.hours >= ESTIMATE) / ended if ended else None

    @property
    def missing_meters(self) -> list[str]:
        """At a site with several meters, those that have gaps."""
        return list(dict.fromkeys(each.meter for each in self.findings if each.meter))

    def count(self, state: int) -> int:
        return int(np.count_nonzero(self.hours == state))


@dataclass(frozen=True)
class MeterCoverage:
    """Each location's meter data over a span of days."""

    start: datetime
    end: datetime
    locations: Sequence[LocationCoverage]

    @property
    def findings(self) -> list[MeterFinding]:
        return [finding for location in self.locations for finding in location.findings]


def accounts_of(desk: Desk, aggregation_name: str | None = None, account: str | None = None) -> list[str]:
    """An aggregation's accounts, or one account (or a DER's). With neither, every one that is known.

    Each submeter is one too, under its measuring point's name.
    """
    if aggregation_name and not account:
        chosen = aggregation(desk, aggregation_name)
        return list(dict.fromkeys([*chosen.accounts, *_submetered(chosen.ders)]))
    accounts = [*filter(None, ders_by_account(desk)), *_submetered(ders(desk))]
    known = list(dict.fromkeys([*accounts, *readings.stored_accounts(desk.db)]))
    if not account:
        return known
    if account in known:
        return [account]
    try:
        return [measuring_point(find_der(desk, account, aggregation_name))]
    except NotFoundError:
        raise NotFoundError("account", account, known[:5000]) from None


def _submetered(among: Iterable[Der]) -> dict[str, Der]:
    return {measuring_point(der): der for der in among if der.submeter and der.account}


def survey_coverage(desk: Desk, accounts: Sequence[str], first: date, last: date) -> MeterCoverage:
    """Find what meter data each account has.

    `first` to `last`, both included. An hour that has not ended is not a gap.
    """
    if last < first:
        raise InputError("The last day comes before the first. Swap them.", field="last")
    if (last - first).days >= MAX_DAYS or ((last - first).days + 1) * 24 * len(accounts) > _MAX_HOURS:
        raise InputError("That is too many days to look at together. Choose fewer.", field="last")
    start, end = at_ept(first), at_ept(last + DAY)
    first_s, end_s = int(start.timestamp()), int(end.timestamp())
    ended = np.arange(first_s, end_s, 3600) + 3600 <= desk.now().timestamp()
    by_account, submetered, shared = ders_by_account(desk), _submetered(ders(desk)), shared_accounts(desk)
    locations = []
    for account, held in reading_layers(desk, accounts, first_s, end_s):
        hourly = held.net(60)
        nets = [held.net_at(minutes) for minutes in held.lengths]
        nets = [net for net in nets if net.present.any()]
        hours = _hours(hourly, nets)
        hours[(hours == MISSING) & ~ended] = NOT_YET
        own = [submetered[account]] if account in submetered else by_account.get(account, [])
        site = SiteMeterLimits.of_submeter(own[0]) if account in submetered else SiteMeterLimits.of(own)
        found = list(_gaps(account, held, hourly, nets, desk.now().timestamp()))
        found += (finding for net in nets for finding in check_values(account, net, site))
        if account in shared and nets:
            found.insert(0, MeterFinding(account, MeterFault.SHARED_ACCOUNT, start, end, 60, SHARED_ACCOUNT))
        name = listed((der.name for der in own), 2)
        found = sorted(found, key=lambda finding: finding.start)[:MAX_FINDINGS]
        locations.append(LocationCoverage(account, name, tuple(net.minutes for net in nets), hours, found))
    return MeterCoverage(start, end, locations)


def _hours(hourly: ReadingLayer, nets: Sequence[ReadingLayer]) -> Qualities:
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
    account: str, held: SiteReadings, hourly: ReadingLayer, nets: Sequence[ReadingLayer], now_s: float
) -> Iterator[MeterFinding]:
    """The longest intervals must cover the whole span. Finer ones often cover only events."""
    whole = held.net(nets[-1].minutes) if nets else hourly
    is_gap = ~whole.present & (whole.start_s + whole.minutes * 60 <= now_s)
    yield from _name_gaps(account, held, whole, is_gap, "No readings")
    for net in nets[:-1]:
        short = np.zeros(len(net.kw), np.bool_)
        for low, high in true_runs(~net.present):
            short[low:high] = (
                low > 0 and high < len(short) and (high - low) * net.minutes <= _FINE_GAP_MINUTES
            )
        yield from _name_gaps(account, held, net, short, f"No {net.minutes}-minute readings")


def _name_gaps(
    account: str, held: SiteReadings, net: ReadingLayer, gaps: Mask, words: str
) -> Iterator[MeterFinding]:
    """At a site with several meters, a gap is listed for each meter that has it."""
    unnamed = gaps
    for number, absent in held.lacking(net).items():
        unnamed = unnamed & ~absent
        for finding in findings_where(account, MeterFault.GAP, net, gaps & absent, ""):
            yield replace(finding, detail=f"{words} from meter {number}.", meter=number)
    yield from findings_where(account, MeterFault.GAP, net, unnamed, f"{words}.")


def load_traces(desk: Desk, account: str, start: datetime, end: datetime) -> list[ReadingLayer]:
    """An account's net load at each interval length that it has, longest first.

    The span is in whole hours.
    """
    _, held = next(reading_layers(desk, [account], int(start.timestamp()), int(end.timestamp())))
    nets = (held.net_at(minutes) for minutes in reversed(held.lengths))
    return [net for net in nets if net.present.any()]
