"""Estimates, made only on request. They are stored flagged, as an import that can be undone."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.meter.storage import ReadingBatch, store_batches
from derdesk.desk.queries.loads import net_load
from derdesk.desk.queries.portfolio import ders_by_account
from derdesk.market.activity import MeterImport
from derdesk.market.clock import DAY, MINUTE, days_between, operating_day, show_day
from derdesk.market.meter.estimates import (
    LIKE_DAY_SEARCH,
    EstimationMethod,
    interpolate,
    like_days,
    max_interpolated_intervals,
    same_time_on,
)
from derdesk.market.meter.meters import split_point
from derdesk.market.readings import ESTIMATED_HERE, Floats, Loads, Mask

MAX_SPAN = 62 * DAY


@dataclass(frozen=True)
class MeterEstimate:
    """Estimated readings that have yet to be stored.

    `loads` holds only the estimates. `left` counts the intervals that the method could not fill.
    """

    method: EstimationMethod
    loads: Loads
    left: int
    like_days: Sequence[date] = ()

    @property
    def filled(self) -> int:
        return int(np.count_nonzero(self.loads.estimated))

    @property
    def name(self) -> str:
        basis = {
            EstimationMethod.INTERPOLATION: "by interpolation",
            EstimationMethod.LIKE_DAY: f"from {listed(map(show_day, self.like_days), 2)}",
            EstimationMethod.TELEMETRY: "from telemetry",
        }
        return f"Estimate {basis[self.method]}"

    @property
    def why_not(self) -> str:
        """Why some intervals were left."""
        longest = max_interpolated_intervals(self.loads.minutes) * self.loads.minutes
        return {
            EstimationMethod.INTERPOLATION: (
                f"A line needs a measured {self.loads.minutes}-minute reading on both sides, at most "
                f"{longest} minutes apart."
            ),
            EstimationMethod.LIKE_DAY: (
                f"No like day in the {LIKE_DAY_SEARCH.days} days before has measured "
                f"{self.loads.minutes}-minute readings at those times."
            ),
            EstimationMethod.TELEMETRY: "No good telemetry is stored for those times.",
        }[self.method]


def preview_estimate(
    desk: Desk,
    accounts: Sequence[str],
    start: datetime,
    end: datetime,
    minutes: int,
    method: EstimationMethod,
    *,
    replacing: bool = False,
) -> MeterEstimate:
    """Estimate readings without storing them.

    For the gaps in the span or, if `replacing`, for all of it.

    Intervals that have not ended are left alone.
    """
    if end <= start or end - start > MAX_SPAN:
        raise InputError(
            f"Choose an end after the start, and at most {MAX_SPAN.days} days later.", field="end"
        )
    held = net_load(desk, accounts, start, end, minutes)
    wanted = (np.isnan(held.kw) | replacing) & (held.start_s + minutes * 60 <= desk.now().timestamp())
    days: list[date] = []
    if method is EstimationMethod.INTERPOLATION:
        kw = _by_interpolation(desk, held, wanted)
    elif method is EstimationMethod.TELEMETRY:
        kw = _from_telemetry(desk, held)
    else:
        kw, days = _from_like_days(desk, held, wanted)
    kw = np.where(wanted, kw.round(3), np.nan)
    filled = ~np.isnan(kw)
    return MeterEstimate(method, replace(held, kw=kw, estimated=filled), int((wanted & ~filled).sum()), days)


def store_estimate(desk: Desk, estimate: MeterEstimate) -> MeterImport:
    if not estimate.filled:
        raise InputError(
            f"Nothing could be estimated. {estimate.why_not}" if estimate.left else "There is no gap to fill."
        )
    delivery = ReadingBatch(estimate.name, estimate.loads.channels(ESTIMATED_HERE))
    left = (
        [f"Left as gaps: {counted(estimate.left, 'interval')}. {estimate.why_not}"] if estimate.left else []
    )
    return store_batches(desk, estimate.name, [delivery], action="meter.estimate", warnings=left)


def _measured(desk: Desk, accounts: Sequence[str], start: datetime, end: datetime, minutes: int) -> Loads:
    loads = net_load(desk, accounts, start, end, minutes)
    loads.kw[loads.estimated] = np.nan
    return loads


def _by_interpolation(desk: Desk, held: Loads, wanted: Mask) -> Floats:
    margin = max_interpolated_intervals(held.minutes) + 1
    around = _measured(
        desk, held.accounts, held.start - margin * held.step, held.end + margin * held.step, held.minutes
    )
    around.kw[:, margin:-margin][wanted] = np.nan
    lines = [interpolate(row, held.minutes)[margin:-margin] for row in around.kw]
    return np.array(lines).reshape(held.kw.shape)


def _from_telemetry(desk: Desk, held: Loads) -> Floats:
    from derdesk.desk.queries.telemetry import minute_averages

    if any(split_point(account)[1] for account in held.accounts):
        raise InputError("Telemetry is of the whole site, so it cannot stand for a submeter.", field="method")
    by_minute = minute_averages(desk, held.accounts, held.start, held.end).kw
    kw: Floats = by_minute.reshape(*held.kw.shape, held.minutes).mean(axis=2)
    return kw


def _from_like_days(desk: Desk, held: Loads, wanted: Mask) -> tuple[Floats, list[date]]:
    """Each account's gaps on one day all come from one like day."""
    kw, used = np.full(held.kw.shape, np.nan), set()
    starts, since = held.starts, held.start - LIKE_DAY_SEARCH - DAY
    event_days = _event_days(desk, since, held.end)
    for row in np.flatnonzero(wanted.any(axis=1)).tolist():
        account = held.accounts[row]
        history = _measured(desk, [account], since, held.end, held.minutes)
        history.kw[0, history.count - held.count :][wanted[row]] = np.nan
        busy = set().union(
            *(
                event_days[der.aggregation_id]
                for der in ders_by_account(desk).get(split_point(account)[0], ())
            )
        )
        by_day: dict[date, list[int]] = defaultdict(list)
        for index in np.flatnonzero(wanted[row]).tolist():
            by_day[operating_day(starts[index])].append(index)
        for day, indexes in by_day.items():
            for other in like_days(day, busy, desk.rules(day)):
                values = history.kw[
                    0, [history.index(same_time_on(other, starts[index])) for index in indexes]
                ]
                if not np.isnan(values).any():
                    kw[row, indexes] = values
                    used.add(other)
                    break
    return kw, sorted(used)


def _event_days(desk: Desk, start: datetime, end: datetime) -> dict[int | None, set[date]]:
    from derdesk.desk.queries.events import events_between

    days: dict[int | None, set[date]] = defaultdict(set)
    for event in events_between(desk, start, end):
        last = max(event.start, (event.end or event.start) - MINUTE)
        days[event.aggregation_id].update(days_between(operating_day(event.start), operating_day(last)))
    return days
