"""Follows running events from telemetry."""

from datetime import datetime

import numpy as np

from derdesk.desk.asks import site_asks
from derdesk.desk.desk import Desk
from derdesk.desk.live.baselines import BEFORE_CALL
from derdesk.desk.live.picture import LiveSiteRow, live_picture, site_rows
from derdesk.desk.queries.telemetry import site_loads_kw
from derdesk.market.clock import MINUTE, floor_minute
from derdesk.market.events import Event
from derdesk.market.portfolio import Aggregation
from derdesk.market.programs.registry import program_of
from derdesk.market.readings import Floats
from derdesk.market.telemetry.aggregate import TelemetrySite, live_scale
from derdesk.market.telemetry.asks import SiteAsk, SiteState
from derdesk.market.telemetry.dispatch import DispatchInputs
from derdesk.market.telemetry.requirement import is_sampled
from derdesk.market.telemetry.response import EventProgress, LaggingSite, start_loads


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
    asks = site_asks(desk, event)
    if program.adds_to_output:
        delivered_kw = round(float(scale * site_kw[known].sum()), 1) if known.any() else None
    elif any(ask.load_limit_kw is not None for ask in asks):
        # PJM judges a firm service level by the load that is left, whatever the baseline.
        seen = [ask.actual_kw for ask in asks if ask.actual_kw is not None]
        delivered_kw = round(live_scale(aggregation, len(asks), len(seen)) * sum(seen), 1) if seen else None
    else:
        value = live_picture(desk).values.get(aggregation.id)
        delivered_kw = value.kw if value else None
    reporting = {der.site_key for row in rows if row.is_reporting for der in row.site.ders}
    # The desk's own backlog is no reason to call a site.
    delayed = {der.site_key for row in rows if row.is_delayed for der in row.site.ders}
    stragglers = [
        LaggingSite(ask.name, ask.account, ask.due_kw if required_kw else None, ask.actual_kw, problem)
        for ask in asks
        if ask.site_key not in delayed
        and (problem := _problem(ask, ask.site_key in reporting, is_sampled(aggregation)))
    ]
    return EventProgress(
        event=event,
        at=now,
        deadline=deadline,
        milestone=program.milestone(rules),
        required_kw=required_kw,
        delivered_kw=delivered_kw,
        stragglers=stragglers,
        sites=asks,
    )


def _delivered_by_site(desk: Desk, event: Event, now: datetime, rows: list[LiveSiteRow]) -> Floats:
    """NaN where it is not known."""
    if not program_of(event).adds_to_output:
        return np.array([row.supply_kw for row in rows], float)
    now_kw = np.array([row.own_load_kw for row in rows], float)
    return np.asarray(loads_at_start(desk, event, now, [row.site for row in rows]) - now_kw)


def start_window_end(desk: Desk, event: Event) -> datetime:
    """When the last minute that may count as its start has ended."""
    tolerance = desk.rules(event.day).integer("reserves.reading_tolerance_minutes") * MINUTE
    return floor_minute(event.measured_from) + tolerance + MINUTE


def loads_at_start(desk: Desk, event: Event, now: datetime, sites: list[TelemetrySite]) -> Floats:
    """The loads from which a response is measured. NaN where it is not known."""
    zero = floor_minute(event.measured_from)
    tolerance = start_window_end(desk, event) - MINUTE - zero
    end = min(zero + tolerance, max(floor_minute(now), zero)) + MINUTE
    before_kw = site_loads_kw(desk, sites, zero - tolerance - BEFORE_CALL, end)
    return start_loads(before_kw, (end - zero + tolerance) // MINUTE)


def _problem(ask: SiteAsk, is_reporting: bool, in_sample: bool) -> str:
    """Empty for a site that needs no attention."""
    if ask.state is SiteState.SILENT:
        return "No starting load" if is_reporting else "Silent"
    if ask.state is SiteState.UNSEEN and ask.asked_kw and not in_sample:
        return "Silent"
    return "Lagging" if ask.state in (SiteState.BEHIND, SiteState.REFUSED) else ""
