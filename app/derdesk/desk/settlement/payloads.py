"""What a day's submission would hold, from the meter data as it now stands."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import chain

import numpy as np

from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.injections import no_meter_account
from derdesk.desk.meter.sent_data import digest_bytes
from derdesk.desk.meter.shared_accounts import SHARED_ACCOUNT, describe_contested
from derdesk.desk.queries.loads import point_loads
from derdesk.desk.queries.portfolio import location_ids
from derdesk.desk.queries.settlement import SettlementInputs
from derdesk.market.clock import DAY, at_ept, day_bounds
from derdesk.market.portfolio import Der
from derdesk.market.readings import Floats, Loads
from derdesk.market.settlement.quantities import names_with_gaps
from derdesk.market.settlement.sites import SettlementSites
from derdesk.market.settlement.submissions import SubmissionChannel
from derdesk.pjm.drhub.meter_data import daily_document
from derdesk.pjm.drhub.meter_details import counts_hours
from derdesk.pjm.power_meter.documents import daily_submission


@dataclass(frozen=True, kw_only=True)
class PayloadSummary:
    """What a list shows of one day's submission. It holds no site's readings, so any number may be kept.

    The meter data behind it is that of `accounts` on `days`. `total_kw` is the day's injection or load by
    interval, and is empty with nothing to add up. With an `obstacle`, nothing can be sent.
    """

    accounts: Sequence[str]
    days: tuple[date, date]
    minutes: int
    total_kw: Floats
    gaps: int
    mwh: float | None
    missing: str
    obstacle: str
    notes: Sequence[str]


@dataclass(frozen=True)
class HourlyPayload:
    """The data of one day's submission. Its digest and its document are worked out only when asked for."""

    summary: PayloadSummary
    digest: Callable[[], str]
    document: Callable[[], bytes]


def payload_for(inputs: SettlementInputs, channel: SubmissionChannel, day: date) -> HourlyPayload:
    return (
        _load_payload(inputs, day) if channel is SubmissionChannel.DR_HUB else _injection_payload(inputs, day)
    )


def _injection_payload(inputs: SettlementInputs, day: date) -> HourlyPayload:
    loads = inputs.injector_loads(day)
    injections = inputs.injections(day, loads)
    (meter_ids, kw), unmetered = injections.meter_table(), injections.without_meter()
    lacking = names_with_gaps(injections.ders, injections.der_kw)
    obstacle = no_meter_account(unmetered) if unmetered else "None of its DERs injects on that day."
    left_out = ["Hours paid by a retail program, or spent on backup power, go as zero."]
    summary = _summarize(
        loads,
        (day, day),
        kw,
        missing=_contested(inputs, day, injections.ders) or _missing(kw, loads.minutes, lacking),
        obstacle="" if meter_ids else obstacle,
        notes=[
            *([obstacle] if meter_ids and unmetered else []),
            *(left_out if injections.left_out.any() else []),
            *_estimated(loads),
            *injections.sites.notes,
            *filter(None, [injections.sites.mixed_meter_note]),
        ],
    )
    return HourlyPayload(
        summary,
        digest=lambda: _digest(meter_ids, kw),
        document=lambda: daily_submission(injections.by_meter(), loads.start, loads.minutes),
    )


def _load_payload(inputs: SettlementInputs, day: date) -> HourlyPayload:
    """The day goes with the earlier days that DR Hub needs to work out the same baseline."""
    sites, hours = inputs.sites(day), inputs.called_hours(day)
    first, last, notes = day, day, []
    if hours and sites.reducers:
        baseline = inputs.total_baseline(day, hours)
        first, last = baseline.days_read
        notes = [baseline.problem] if baseline.problem else []
    source = inputs.reducer_loads(day)  # after the baseline, which may fetch older days
    own_day = source.between(*day_bounds(day))
    kw = hub_loads(inputs.desk, sites, own_day).kw
    lacking = names_with_gaps(sites.reducers.ders, sites.reducers.by_der(own_day.kw))
    if sites.reducers.left_out(inputs.exclusions(day), [hour.start for hour in hours], 60).any():
        notes.append(
            "DR Hub will count hours that you have left out. Compare its settlement before submitting."
        )
    summary = _summarize(
        source,
        (first, last),
        kw,
        missing=_contested(inputs, day, sites.reducers.ders) or _missing(kw, 60, lacking),
        obstacle=hub_obstacle(sites),
        notes=[*notes, *_estimated(own_day), *sites.notes],
    )
    sent = cache(lambda: hub_loads(inputs.desk, sites, source.between(at_ept(first), at_ept(last + DAY))))
    return HourlyPayload(
        summary,
        digest=lambda: _digest(sent().accounts, sent().kw),
        document=lambda: hub_document(inputs.desk, sites, sent()),
    )


def _summarize(
    source: Loads, days: tuple[date, date], kw: Floats, *, missing: str, obstacle: str, notes: Sequence[str]
) -> PayloadSummary:
    """`kw` is the day's, a row per series."""
    gaps = int(np.count_nonzero(np.isnan(kw)))
    return PayloadSummary(
        accounts=source.accounts,
        days=days,
        minutes=source.minutes,
        total_kw=kw.sum(axis=0) if len(kw) else np.empty(0),
        gaps=gaps,
        mwh=None
        if gaps == kw.size
        else float(np.nansum(kw) if gaps else kw.sum()) * source.minutes / 60 / 1000,
        missing=missing,
        obstacle=obstacle,
        notes=notes,
    )


def hub_obstacle(sites: SettlementSites) -> str:
    if not sites.reducers:
        return "None of its DERs sells load reductions on that day."
    if sites.aggregation.registration_id is None:
        return "No DR Hub registration id is recorded for it. Add it under Portfolio."
    return ""


def hub_loads(desk: Desk, sites: SettlementSites, net: Loads) -> Loads:
    """The hourly load that goes to DR Hub.

    Load alone, since export goes to Power Meter. Homes go as one series, under the first one's account.

    `net` has a row for each of the reducers' measuring points.
    """
    if any(der.submeter for der in sites.reducers.ders):
        net = _add_up_by_account(desk, sites, net)
    load_kw = np.maximum(net.kw, 0)
    if sites.sends_one_series and net.accounts:
        return Loads.measured(net.accounts[:1], net.start, 60, load_kw.sum(axis=0) * sites.scale)
    return Loads(net.accounts, net.start, 60, load_kw, net.estimated)


def _add_up_by_account(desk: Desk, sites: SettlementSites, net: Loads) -> Loads:
    """DR Hub knows only locations, so each gets the sum of the measuring points that it sells."""
    by_account = sites.load_points
    rows = {point: row for row, point in enumerate(chain.from_iterable(by_account.values()))}
    loads = point_loads(desk, list(rows), net.start, net.end, 60)
    injectors = set(sites.injectors.points)
    injecting = np.array([[point in injectors] for point in rows])
    kw = np.where(injecting, np.maximum(loads.kw, 0), loads.kw)
    groups = [[rows[point] for point in points] for points in by_account.values()]
    return Loads(
        tuple(by_account),
        net.start,
        60,
        np.array([kw[group].sum(axis=0) for group in groups]),
        np.array([loads.estimated[group].any(axis=0) for group in groups]),
    )


def hub_document(desk: Desk, sites: SettlementSites, loads: Loads) -> bytes:
    aggregation = sites.aggregation
    return daily_document(
        loads,
        aggregation.registration_id,
        location_ids(sites.reducers.ders),
        organisation=aggregation.organisation,
        count_hours=counts_hours(desk.pjm.connection),
    )


def _digest(names: Sequence[object], kw: Floats) -> str:
    return hashlib.sha256(repr(list(names)).encode() + digest_bytes(kw)).hexdigest()


def _contested(inputs: SettlementInputs, day: date, ders: Sequence[Der]) -> str:
    own = [each for each in inputs.contested_accounts(day) if any(der.account == each for der in ders)]
    return f"{describe_contested(listed(own, 3))} {SHARED_ACCOUNT}" if own else ""


def _missing(kw: Floats, minutes: int, names: Sequence[str]) -> str:
    if not (gaps := int(np.isnan(kw).sum())):
        return ""
    kind = "hourly" if minutes == 60 else f"{minutes}-minute"
    return f"{counted(gaps, kind + ' value')} missing, for {listed(names, 3)}. Import the meter data."


def _estimated(loads: Loads) -> list[str]:
    count = int(np.count_nonzero(loads.estimated))
    return [f"It holds {counted(count, 'estimated reading')}."] if count else []
