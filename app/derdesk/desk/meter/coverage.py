"""What is held for each location over a span of days: how much, how fine, and what is wrong with it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.memory import without_cycle_collection
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.shared_accounts import SHARED_ACCOUNT, shared_accounts
from derdesk.desk.queries.loads import listed_meters, reading_layers
from derdesk.desk.queries.portfolio import aggregation, ders, ders_by_account, find_der
from derdesk.market.clock import DAY, at_ept
from derdesk.market.meter.checks import MeterFault, MeterFinding, check_values, row_runs, span_of
from derdesk.market.meter.meters import measuring_point, split_point
from derdesk.market.meter.netting import ReadingLayer, ReadingLayers
from derdesk.market.meter.site_limits import SiteMeterLimits
from derdesk.market.meter.totals import SiteReadings
from derdesk.market.portfolio import Der
from derdesk.market.readings import ESTIMATED, Mask, Qualities, true_runs
from derdesk.store import readings

MAX_DAYS = 1_100
MAX_FINDINGS = 200  # for each location
_MAX_HOURS = 100_000_000
_INTERVALS_AT_ONCE = 100_000
# A longer hole in finer data is the time between two events, not a gap.
_FINE_GAP_MINUTES = 120

# What an hour holds, from least to most.
NOT_YET, MISSING, PARTIAL, ESTIMATE, MEASURED, BY_MINUTE = range(6)


@dataclass(frozen=True, eq=False, slots=True)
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
    with without_cycle_collection():
        return MeterCoverage(start, end, _Survey(desk, start, end).run(accounts))


class _Held(NamedTuple):
    """A location's readings, and its net load at each length that has any, shortest first."""

    account: str
    readings: SiteReadings
    nets: Sequence[ReadingLayer]


class _Survey:
    """Looks over many locations. Those with readings of the same lengths are checked as one table."""

    def __init__(self, desk: Desk, start: datetime, end: datetime) -> None:
        self._desk, self._start, self._end = desk, start, end
        self._first_s, self._end_s = int(start.timestamp()), int(end.timestamp())
        self._now_s = desk.now().timestamp()
        self._submetered = _submetered(ders(desk))
        self._ders = ders_by_account(desk) | {point: [der] for point, der in self._submetered.items()}

    def run(self, accounts: Sequence[str]) -> list[LocationCoverage]:
        # Where there are several meters, a gap names them even if nothing was ever read.
        several = (account for account, meters in listed_meters(self._desk).items() if len(meters) > 1)
        known = {*readings.stored_accounts(self._desk.db), *several}
        to_read = [point for point in accounts if split_point(point)[0] in known]
        found = {each.account: each for table in self._tables(to_read) for each in self._check(*table)}
        nothing = SiteReadings(self._first_s, self._end_s, ReadingLayers(), {}, ())
        [empty] = self._check((), [_Held("", nothing, ())])
        return [found.get(account) or self._like(empty, account) for account in accounts]

    def _tables(self, accounts: Sequence[str]) -> Iterator[tuple[tuple[int, ...], list[_Held]]]:
        alike: defaultdict[tuple[int, ...], list[_Held]] = defaultdict(list)
        intervals = 0
        for account, held in reading_layers(self._desk, accounts, self._first_s, self._end_s):
            nets = [net for net in map(held.net_at, held.lengths) if net.present.any()]
            lengths = tuple([net.minutes for net in nets])
            alike[lengths].append(_Held(account, held, nets))
            intervals += (self._end_s - self._first_s) // (60 * min(lengths, default=60))
            if intervals >= _INTERVALS_AT_ONCE:
                yield from alike.items()
                alike, intervals = defaultdict(list), 0
        yield from alike.items()

    def _check(self, lengths: tuple[int, ...], table: Sequence[_Held]) -> Iterator[LocationCoverage]:
        accounts = [each.account for each in table]
        nets = list(map(ReadingLayer.stacked, zip(*(each.nets for each in table), strict=True)))
        whole = hourly = ReadingLayer.stacked([each.readings.net(60) for each in table])
        if lengths and lengths[-1] != 60:
            whole = ReadingLayer.stacked([each.readings.net(lengths[-1]) for each in table])
        hours = _hours(hourly, nets)
        hours[(hours == MISSING) & (hourly.start_s + 3600 > self._now_s)] = NOT_YET
        limits, shared = list(map(self._limits, accounts)), shared_accounts(self._desk) if nets else {}
        found: dict[str, list[MeterFinding]] = {account: [] for account in accounts}
        for finding in chain(
            (
                MeterFinding(account, MeterFault.SHARED_ACCOUNT, self._start, self._end, 60, SHARED_ACCOUNT)
                for account in accounts
                if account in shared
            ),
            _gaps(table, whole, nets[:-1], self._now_s),
            *(check_values(accounts, net, limits) for net in nets),
        ):
            found[finding.account].append(finding)
        for account, own_hours in zip(accounts, hours, strict=True):
            findings = sorted(found[account], key=attrgetter("start"))[:MAX_FINDINGS]
            yield LocationCoverage(account, self._name(account), lengths, own_hours, findings)

    def _like(self, empty: LocationCoverage, account: str) -> LocationCoverage:
        findings = [
            MeterFinding(account, gap.fault, gap.start, gap.end, 60, gap.detail) for gap in empty.findings
        ]
        return LocationCoverage(account, self._name(account), (), empty.hours, findings)

    def _name(self, account: str) -> str:
        own = self._ders.get(account, ())
        return own[0].name if len(own) == 1 else listed((der.name for der in own), 2)

    def _limits(self, account: str) -> SiteMeterLimits:
        if account in self._submetered:
            return SiteMeterLimits.of_submeter(self._submetered[account])
        return SiteMeterLimits.of(self._ders.get(account, ()))


def _hours(hourly: ReadingLayer, nets: Sequence[ReadingLayer]) -> Qualities:
    hours = np.full(hourly.kw.shape, MISSING, np.uint8)
    by_hour = (*hours.shape, -1)
    for net in nets:
        hours[net.present.reshape(by_hour).any(axis=2)] = PARTIAL
    hours[hourly.present] = MEASURED
    if nets and nets[0].minutes == 1:
        hours[nets[0].present.reshape(by_hour).all(axis=2)] = BY_MINUTE
    for net in nets:
        is_estimated = (net.present & (net.quality & ESTIMATED > 0)).reshape(by_hour).any(axis=2)
        hours[is_estimated & hourly.present] = ESTIMATE
    return hours


def _gaps(
    table: Sequence[_Held], whole: ReadingLayer, finer: Sequence[ReadingLayer], now_s: float
) -> Iterator[MeterFinding]:
    """The longest intervals must cover the whole span. Finer ones often cover only events."""
    is_gap = ~whole.present & (whole.start_s + whole.minutes * 60 <= now_s)
    yield from _name_gaps(table, whole, is_gap, "No readings")
    for net in finer:
        short = np.zeros(net.kw.shape, np.bool_)
        for row, low, high in row_runs(~net.present):
            is_inside = low > 0 and high < len(short[row])
            short[row, low:high] = is_inside and (high - low) * net.minutes <= _FINE_GAP_MINUTES
        yield from _name_gaps(table, net, short, f"No {net.minutes}-minute readings")


def _name_gaps(table: Sequence[_Held], net: ReadingLayer, gaps: Mask, words: str) -> Iterator[MeterFinding]:
    """At a site with several meters, a gap is listed for each meter that has it."""
    unnamed = gaps.copy()
    for row in np.flatnonzero(gaps.any(axis=1)).tolist():
        account, held, _ = table[row]
        for number, absent in held.lacking(net.row(row)).items():
            unnamed[row] &= ~absent
            for low, high in true_runs(gaps[row] & absent):
                detail = f"{words} from meter {number}."
                yield MeterFinding(account, MeterFault.GAP, *span_of(net, low, high), detail, number)
    for row, low, high in row_runs(unnamed):
        yield MeterFinding(table[row].account, MeterFault.GAP, *span_of(net, low, high), f"{words}.")


def load_traces(desk: Desk, account: str, start: datetime, end: datetime) -> list[ReadingLayer]:
    """An account's net load at each interval length that it has, longest first.

    The span is in whole hours.
    """
    _, held = next(reading_layers(desk, [account], int(start.timestamp()), int(end.timestamp())))
    nets = (held.net_at(minutes) for minutes in reversed(held.lengths))
    return [net for net in nets if net.present.any()]
