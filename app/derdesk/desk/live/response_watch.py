"""Measures each site's response to a call, and tells control who is following."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from math import fsum, inf, isnan

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.live.dispatch import DispatchPlan
from derdesk.desk.live.event_progress import loads_at_start, start_window_end
from derdesk.desk.live.fleet_state import FleetState, transit_ms
from derdesk.market.events import Event
from derdesk.market.meter.meters import measuring_point
from derdesk.market.programs.registry import program_of
from derdesk.market.readings import Floats
from derdesk.market.telemetry.aggregate import Fleet, TelemetrySite
from derdesk.market.telemetry.dispatch import DispatchInputs, DispatchInstruction
from derdesk.market.telemetry.following import REACTION_S, ControlFeedback, SiteFollower
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.snapshot import FeedResponse, call_key


class ResponseWatch:
    """Watches one aggregation's sites for as long as it is called. Each round is `measure`, `judge`, `tell`.

    A response is measured as its event will be, so control is not misled by a slip in a baseline.
    """

    def __init__(self, desk: Desk, aggregation_id: int) -> None:
        self._desk, self._aggregation_id = desk, aggregation_id
        self._fleet: Fleet | None = None
        self._followers: dict[str, SiteFollower] = {}
        self._starts: dict[tuple[int, datetime], Floats] = {}
        self._told_kw: dict[int, float] = {}
        self._feed_told_kw: dict[str, float] = {}

    def measure(
        self, state: FleetState, position: int, calls: DispatchInputs, instruction: DispatchInstruction | None
    ) -> None:
        positions, fleet, now = state.positions(position), state.fleet, state.at
        if fleet is not self._fleet:
            self._fleet, self._starts = fleet, {}
        self._sites = [fleet.sites[at] for at in positions]
        self._states, self._delayed = state.sites[positions], state.delayed[positions]
        load_kw = state.sites["kw"].astype(float)
        np.subtract.at(load_kw, fleet.taken_from, state.feeds["kw"][len(fleet.sites) :])
        load_kw = np.where(self._states["quality"] <= Quality.MANUAL, load_kw[positions], np.nan)
        supply_kw = self._states["supply_kw"].astype(float)
        active = [event for event in calls.events if event.is_active(now)]
        self._by_event = {
            event.id: self._delivered(event, calls, now, load_kw, supply_kw) for event in active
        }
        self._response_kw = supply_kw
        event = instruction.event if instruction else None
        if instruction and event:
            delivered_kw = self._by_event[event.id]
            if program_of(event).adds_to_output:
                # What a site gave toward the award before the event is part of its setpoint.
                before_kw = np.maximum(np.nan_to_num(supply_kw - delivered_kw), 0)
                share = min(max(instruction.base_kw, 0) / before_kw.sum(), 1) if before_kw.any() else 0
                delivered_kw = delivered_kw + share * before_kw
            self._response_kw = np.where(np.isnan(delivered_kw), supply_kw, delivered_kw)

    def judge(self, steered: Collection[str]) -> ControlFeedback:
        """A site that the desk is behind with stays as it was last judged."""
        errors_kw, others_kw = [], []
        owed_kw, giving_kw, over_kw, reached_kw = {}, {}, {}, {}
        for site, measured_kw, is_delayed, (at_ms, supply_kw) in zip(
            self._sites,
            self._response_kw.tolist(),
            self._delayed.tolist(),
            self._states[["at_ms", "supply_kw"]].tolist(),
            strict=True,
        ):
            feed, follower = site.account, self._followers.get(site.account)
            kw = follower.giving_kw if is_delayed and follower else measured_kw
            if isnan(kw):
                continue
            if feed not in steered:
                others_kw.append(kw)
                continue
            if follower is None:
                follower = self._followers[feed] = _follower(site, at_ms / 1000, kw)
            if not is_delayed:
                follower.observe(at_ms / 1000, kw)
            reached_kw[feed] = max(min(follower.least_kw, kw), 0)
            if follower.owed_kw is not None:
                owed_kw[feed], giving_kw[feed] = follower.owed_kw, follower.giving_kw
                continue
            errors_kw.append(follower.error_kw)
            if follower.error_kw < 0 and (is_delayed or supply_kw > follower.told_kw):
                over_kw[feed] = -follower.error_kw
        return ControlFeedback(
            error_kw=fsum(errors_kw),
            others_kw=fsum(others_kw),
            owed_kw=owed_kw,
            giving_kw=giving_kw,
            over_kw=over_kw,
            reached_kw=reached_kw,
            told_kw=self._told_kw,
        )

    def tell(self, plan: DispatchPlan | None, now: datetime) -> None:
        if plan is None or plan.instruction is None:
            self._followers, self._told_kw, self._feed_told_kw = {}, {}, {}
            return
        sent = [share for share in plan.shares if share.is_sent]
        self._told_kw, self._feed_told_kw = {share.der.id: share.kw for share in sent}, defaultdict(float)
        for share in sent:
            self._feed_told_kw[measuring_point(share.der)] += share.kw
        heard_by_s = now.timestamp() + REACTION_S + transit_ms(self._desk) / 1000
        for feed, follower in self._followers.items():
            follower.tell(
                heard_by_s, round(self._feed_told_kw.get(feed, 0.0), 3), is_withdrawn=plan.is_cramped
            )

    def responses(self) -> dict[str, dict[str, FeedResponse]]:
        """For each event, and for the instruction as a whole."""
        is_heard = (self._states["at_ms"] > 0) | (self._states["quality"] <= Quality.MANUAL)
        behind = {feed for feed, follower in self._followers.items() if follower.owed_kw is not None}
        found = {}
        for event_id, actual_kw in {0: self._response_kw, **self._by_event}.items():
            before_kw = np.nan_to_num(self._response_kw - actual_kw).tolist()
            found[call_key(self._aggregation_id, event_id)] = {
                site.account: FeedResponse(
                    None
                    if (told := self._feed_told_kw.get(site.account)) is None
                    else round(told - before, 3),
                    None if isnan(kw) else round(kw, 3),
                    site.account in behind,
                )
                for site, kw, before, heard in zip(
                    self._sites, actual_kw.tolist(), before_kw, is_heard.tolist(), strict=True
                )
                if heard
            }
        return found

    def _delivered(
        self, event: Event, calls: DispatchInputs, now: datetime, load_kw: Floats, supply_kw: Floats
    ) -> Floats:
        """A site with a firm service level has given its part when its load is down to that level."""
        if program_of(event).adds_to_output:
            key = event.id, event.measured_from
            if (start_kw := self._starts.get(key)) is None:
                start_kw = loads_at_start(self._desk, event, now, self._sites)
                if now >= start_window_end(self._desk, event):
                    self._starts[key] = start_kw
            return start_kw - load_kw
        delivered_kw, targets = supply_kw.copy(), calls.terms_of(event).targets
        for at, site in enumerate(self._sites if targets else ()):
            target = targets.get(site.account)
            if target and target.load_limit_kw is not None and site.is_whole_site:
                delivered_kw[at] = target.kw + target.load_limit_kw - load_kw[at]
        return delivered_kw


def _follower(site: TelemetrySite, at_s: float, kw: float) -> SiteFollower:
    """A site is held to its slowest DER's ramp, since any one of them may be the one that is called."""
    ramp_kw_per_min = min(der.ramp_kw_per_min or inf for der in site.ders)
    return SiteFollower(fsum(der.max_offer_kw or 0.0 for der in site.ders), ramp_kw_per_min, at_s, kw)
