"""Follows running events from telemetry."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.live.baselines import BEFORE_CALL
from derdesk.desk.live.picture import LiveSiteRow, live_picture, site_rows
from derdesk.desk.queries.telemetry import site_loads_kw
from derdesk.market.clock import MINUTE, floor_minute
from derdesk.market.events import Event
from derdesk.market.portfolio import Aggregation
from derdesk.market.programs.registry import program_of
from derdesk.market.readings import Floats
from derdesk.market.telemetry.aggregate import live_scale
from derdesk.market.telemetry.dispatch import UNCONTROLLED, DispatchInputs
from derdesk.market.telemetry.requirement import is_sampled
from derdesk.market.telemetry.response import EventProgress, LaggingSite, is_lagging, start_loads


def event_progress(desk: Desk, aggregation: Aggregation, calls: DispatchInputs) -> list[EventProgress]:
    """The progress of each of the aggregation's events that has been notified and has not ended."""
    now = desk.now()
    events = [event for event in calls.events if event.is_active(now)]
    rows = site_rows(desk, aggregation) if events else []
    return [_progress(desk, event, now, aggregation, rows, calls) for event in events]


def _progress(
    desk: Desk,
    event: Event,
    now: datetime,
    aggregation: Aggregation,
    rows: list[LiveSiteRow],
    calls: DispatchInputs,
) -> EventProgress:
    program, rules = program_of(event), desk.rules(event.day)
    deadline = program.deadline(event, rules)
    required_kw = calls.required_kw.get(event.id) or None  # doing nothing would meet 0
    site_count = len(rows)
    if is_sampled(aggregation):
        rows = [row for row in rows if row.heard_at]
    site_kw = _delivered_by_site(desk, event, now, rows)
    known = np.isfinite(site_kw)
    scale = live_scale(aggregation, site_count, int(known.sum()))
    if program.adds_to_output:
        delivered_kw = round(float(scale * site_kw[known].sum()), 1) if known.any() else None
    else:
        value = live_picture(desk).values.get(aggregation.id)
        delivered_kw = value.kw if value else None
    span = deadline - event.measured_from
    elapsed = (now - event.measured_from) / span if span.total_seconds() > 0 else float(now >= deadline)
    is_behind = required_kw is not None and (delivered_kw or 0) < required_kw * min(elapsed, 1)
    shares_kw = _shares_kw(rows, required_kw and required_kw / scale, calls.ranges_kw(now))
    stragglers = []
    for row, kw, share_kw in zip(rows, site_kw.tolist(), shares_kw, strict=True):
        if np.isnan(kw):
            problem = "No starting load" if row.is_reporting else "Silent"
            stragglers.append(LaggingSite(row.site.name, row.account, share_kw, None, problem))
        elif is_behind and share_kw and is_lagging(kw, share_kw, elapsed):
            stragglers.append(LaggingSite(row.site.name, row.account, share_kw, round(kw, 1), "Lagging"))
    stragglers.sort(key=lambda each: (each.delivered_kw or 0) - (each.share_kw or 0))
    return EventProgress(
        event=event,
        at=now,
        deadline=deadline,
        milestone=program.milestone(rules),
        required_kw=required_kw,
        delivered_kw=delivered_kw,
        stragglers=stragglers,
    )


def _delivered_by_site(desk: Desk, event: Event, now: datetime, rows: list[LiveSiteRow]) -> Floats:
    """NaN where it is not known."""
    if not program_of(event).adds_to_output:
        return np.array([row.supply_kw for row in rows], float)
    tolerance = desk.rules(event.day).integer("reserves.reading_tolerance_minutes") * MINUTE
    zero = floor_minute(event.measured_from)
    end = min(zero + tolerance, max(floor_minute(now), zero)) + MINUTE
    before_kw = site_loads_kw(desk, [row.site for row in rows], zero - tolerance - BEFORE_CALL, end)
    now_kw = np.array([row.own_load_kw for row in rows], float)
    return np.asarray(start_loads(before_kw, (end - zero + tolerance) // MINUTE) - now_kw)


def _shares_kw(
    rows: list[LiveSiteRow], required_kw: float | None, ranges: Mapping[int | None, tuple[float, float]]
) -> list[float | None]:
    """The required kW, shared by what each site can be called on for."""
    room_kw = [
        sum(
            min(der.max_offer_kw or 0.0, ranges.get(der.id, (0, np.inf))[1])
            for der in row.site.ders
            if der.technology not in UNCONTROLLED
        )
        for row in rows
    ]
    total_kw = sum(room_kw)
    return [round(required_kw * kw / total_kw, 1) if required_kw and total_kw else None for kw in room_kw]
