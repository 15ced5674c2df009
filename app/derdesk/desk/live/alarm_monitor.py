"""Raises the live alarms, and keeps the log of outages."""

import logging
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

import numpy as np

from derdesk.base.wording import counted, listed
from derdesk.desk.alarms import forget_unstored, show_unstored, store_alarms
from derdesk.desk.desk import Desk
from derdesk.desk.events.alarms import alarm_key
from derdesk.desk.live.dispatch import DispatchPlan
from derdesk.desk.live.event_progress import event_progress
from derdesk.desk.live.fleet_state import FleetState
from derdesk.desk.live.status import ALARM_PREFIX
from derdesk.desk.live.write_queue import WriteQueue
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.market.clock import MINUTE
from derdesk.market.limits import describe_range
from derdesk.market.rules import Rules
from derdesk.market.telemetry.dispatch import DispatchInputs
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.snapshot import FeedHealth, LiveSnapshot
from derdesk.store import alarms
from derdesk.store.columns import from_stored
from derdesk.store.telemetry import outages
from derdesk.store.telemetry.outages import TelemetryOutageKind

log = logging.getLogger(__name__)

# A blip that mends itself wakes nobody, and DERs get time to come down to a new limit.
CONNECTION_GRACE_S = 10.0
LIMIT_GRACE = timedelta(seconds=60)
_MOST_SEPARATE_ALARMS = 3
# A shortfall under this share of the instruction is the noise in the readings.
_SHORT_SHARE = 0.005
_OVERLOADED = "Overloaded"
_SOURCES = Link("live", {"tab": "sources"})


class AlarmMonitor:
    """Raises and clears the live alarms, and logs outages."""

    def __init__(self, desk: Desk, writes: WriteQueue) -> None:
        self._desk, self._writes = desk, writes
        self._queued: list[Alarm] | None = None
        self._reworded: set[str] = set()
        self._open = {kind: outages.list_active_subjects(desk.db, kind) for kind in TelemetryOutageKind}
        self._down_since_s: dict[tuple[TelemetryOutageKind, str], float] = {}
        self._beyond_since: dict[str, datetime] = {}
        self._last_heard: dict[str, datetime] = {}
        self._troubled: set[int] = set()

    def log_outages(self, assessment: FleetState, picture: LiveSnapshot) -> None:
        """A site's outage runs from its last sample to its next."""
        fleet, sites, now = assessment.fleet, assessment.sites, assessment.at
        lost = {fleet.sites[index].account: index for index in np.flatnonzero(assessment.lost)}
        heard_at = {account: from_stored(sites["at_ms"][index] / 1000) for account, index in lost.items()}
        ended = {}
        if waiting := self._open[TelemetryOutageKind.SITE] - lost.keys():
            places = {site.account: at for at, site in enumerate(fleet.sites) if site.account in waiting}
            for account in waiting:
                if (index := places.get(account)) is None:
                    ended[account] = now
                    continue
                at = from_stored(sites["at_ms"][index] / 1000)
                is_back_late = assessment.delayed[index] and at > self._last_heard.get(account, at)
                if sites["quality"][index] == Quality.GOOD or is_back_late:
                    ended[account] = at
        self._last_heard |= heard_at
        self._log(TelemetryOutageKind.SITE, heard_at, ended)
        for kind, healths in (
            (TelemetryOutageKind.SOURCE, picture.sources),
            (TelemetryOutageKind.LINK, picture.masters),
        ):
            down = {name: now for name, health in healths.items() if not health.connected and health.problem}
            back = [name for name in self._open[kind] if name not in healths or healths[name].connected]
            self._log(kind, down, dict.fromkeys(back, now))
        if any(health.overloaded for health in picture.sources.values()):
            self._log(TelemetryOutageKind.DESK, {_OVERLOADED: now}, {})
        elif _OVERLOADED in self._open[TelemetryOutageKind.DESK]:
            self._log(TelemetryOutageKind.DESK, {}, {_OVERLOADED: now})
            log.info("The desk has caught up with its telemetry, and is no longer overloaded.")

    def update_alarms(
        self,
        assessment: FleetState,
        picture: LiveSnapshot,
        calls: Mapping[int, DispatchInputs],
        plans: Mapping[int, DispatchPlan],
        rules: Rules,
    ) -> None:
        current = [
            *self._connection_alarms(TelemetryOutageKind.SOURCE, picture.sources),
            *self._connection_alarms(TelemetryOutageKind.LINK, picture.masters),
            *_refusal_alarms(picture.sources),
            *_overload_alarms(picture.sources),
            *_lateness_alarms(picture.sources),
            *_stale_alarms(assessment),
            *self._lasting(list(_limit_alarms(assessment, calls, rules)), assessment.at),
            *_shortfall_alarms(plans),
        ]
        if current != self._queued:
            self._writes.put(partial(store_alarms, self._desk, ALARM_PREFIX, current, assessment.at))
            self._queued = current
        if self._writes.is_behind:
            show_unstored(self._desk, ALARM_PREFIX, current)
        else:
            forget_unstored(self._desk, ALARM_PREFIX)
        troubled = {value.aggregation_id for value in assessment.values if value.has_problem}
        if troubled != self._troubled:
            self._writes.put(partial(self._desk.touch, "telemetry"))
            self._troubled = troubled

    def reword_events(self, assessment: FleetState, calls: Mapping[int, DispatchInputs]) -> None:
        """Only a banner still on show is reworded: the event's alarm is the poller's to raise and clear."""
        db, reworded = self._desk.db, {}
        for aggregation, value in zip(assessment.fleet.aggregations, assessment.values, strict=True):
            own = calls.get(aggregation.id)
            standing = (
                {event.id: alarms.get_active_alarm(db, alarm_key(event)) for event in own.events}
                if own
                else {}
            )
            if (
                own
                and value.expected
                and any(alarm and not alarm.acknowledged_at for alarm in standing.values())
            ):
                for progress in event_progress(self._desk, aggregation, own):
                    if (alarm := standing[progress.event.id]) and alarm.text != progress.sentence:
                        reworded[alarm.key] = replace(alarm, text=progress.sentence)
        # A countdown is not worth storing late, so while the database lags it runs in memory.
        in_memory = reworded if self._writes.is_behind else {}
        for key in self._reworded - in_memory.keys():
            self._desk.unstored_alarms.pop(key, None)
        self._desk.unstored_alarms.update(in_memory)
        self._reworded = set(in_memory)
        for alarm in () if in_memory else reworded.values():
            self._writes.put(partial(alarms.update_text, db, alarm.id, alarm))

    def log_downtime(self, last: datetime | None) -> None:
        """`last` is when a collector last ran."""
        if last and self._desk.now() - last > MINUTE:
            self._writes.put(
                partial(self._store_outages, TelemetryOutageKind.DESK, {"": last}, {"": self._desk.now()})
            )

    def close(self) -> None:
        for prefix in (ALARM_PREFIX, *self._reworded):
            forget_unstored(self._desk, prefix)

    def _log(
        self, kind: TelemetryOutageKind, down: Mapping[str, datetime], ended: Mapping[str, datetime]
    ) -> None:
        began = {subject: instant for subject, instant in down.items() if subject not in self._open[kind]}
        if began or ended:
            self._writes.put(partial(self._store_outages, kind, began, ended))
            self._open[kind] = (self._open[kind] | began.keys()) - ended.keys()

    def _store_outages(
        self, kind: TelemetryOutageKind, began: Mapping[str, datetime], ended: Mapping[str, datetime]
    ) -> None:
        with self._desk.transaction():
            outages.begin(self._desk.db, kind, began)
            outages.end(self._desk.db, kind, ended)

    def _connection_alarms(
        self, kind: TelemetryOutageKind, healths: Mapping[str, FeedHealth]
    ) -> Iterator[Alarm]:
        troubled = {}
        for name, health in healths.items():
            if not health.problem or (kind is TelemetryOutageKind.SOURCE and health.connected):
                self._down_since_s.pop((kind, name), None)
            elif (
                time.monotonic() - self._down_since_s.setdefault((kind, name), time.monotonic())
                >= CONNECTION_GRACE_S
            ):
                troubled[name] = health.problem
        what = "PJM's link" if kind is TelemetryOutageKind.LINK else "Telemetry source"
        link = Link("live", {"tab": "link" if kind is TelemetryOutageKind.LINK else "sources"})
        if len(troubled) > _MOST_SEPARATE_ALARMS:
            text = f"{len(troubled):,} telemetry sources are down: {listed(troubled, 3)}."
            yield Alarm(key=f"{ALARM_PREFIX}{kind}s", text=text, link=link)
            return
        for name, problem in troubled.items():
            yield Alarm(key=f"{ALARM_PREFIX}{kind}:{name}", text=f"{what}, {name}: {problem}", link=link)

    def _lasting(self, raised: list[Alarm], now: datetime) -> list[Alarm]:
        self._beyond_since = {alarm.key: self._beyond_since.get(alarm.key, now) for alarm in raised}
        return [alarm for alarm in raised if now - self._beyond_since[alarm.key] >= LIMIT_GRACE]


def _refusal_alarms(sources: Mapping[str, FeedHealth]) -> Iterator[Alarm]:
    """At once, since an event may have only ten minutes."""
    refusing = {name: health for name, health in sources.items() if health.refused}
    texts = {name: f"{name}: {health.problem}" for name, health in refusing.items()}
    if len(texts) > _MOST_SEPARATE_ALARMS:
        texts = {"": f"{len(texts):,} sources refuse setpoints: {listed(texts, 3)}."}
    for name, text in texts.items():
        yield Alarm(key=f"{ALARM_PREFIX}refused:{name}", text=text, severity=Severity.ERROR, link=_SOURCES)


def _overload_alarms(sources: Mapping[str, FeedHealth]) -> Iterator[Alarm]:
    if names := [name for name, health in sources.items() if health.overloaded]:
        text = (
            f"This desk is overloaded: telemetry from {listed(names, 3)} came faster than it or the broker "
            "could handle. Close other programs, or slow the sites' scan. The sites are not at fault, and "
            "setpoints still go. This clears once samples come on time."
        )
        yield Alarm(key=f"{ALARM_PREFIX}overload", text=text, severity=Severity.ERROR, link=_SOURCES)


def _lateness_alarms(sources: Mapping[str, FeedHealth]) -> Iterator[Alarm]:
    for name, health in sources.items():
        if health.late_s:
            text = (
                f"Samples from {name} are steadily about {health.late_s:,} seconds old when they come, and "
                "stale ones are left out of the MW. Check the sites' clocks, this computer's clock, and "
                "any delay on the way."
            )
            yield Alarm(key=f"{ALARM_PREFIX}late:{name}", text=text, severity=Severity.ERROR, link=_SOURCES)


def _stale_alarms(assessment: FleetState) -> Iterator[Alarm]:
    """For aggregations that have lost sites. One that was never set up is a task on Today instead."""
    fleet = assessment.fleet
    lost = fleet.total(assessment.lost & (assessment.sites["quality"] > Quality.MANUAL))
    stale = [
        (aggregation, value)
        for aggregation, value, count in zip(fleet.aggregations, assessment.values, lost, strict=True)
        if count and value.quality > Quality.MANUAL
    ]
    if len(stale) > _MOST_SEPARATE_ALARMS:
        names = listed((each.name for each, _ in stale), 3)
        text = f"Telemetry is stale for {len(stale):,} aggregations: {names}."
        yield Alarm(key=f"{ALARM_PREFIX}stale", text=text, link=Link("live"))
        return
    for aggregation, value in stale:
        silent = f"{value.silent:,} of {counted(value.expected, 'site')}"
        yield Alarm(
            key=f"{ALARM_PREFIX}stale:{aggregation.id}",
            text=f"Telemetry is stale for {aggregation.name}: {silent} not reporting.",
            link=Link("live", {"aggregation": aggregation.name}),
        )


def _limit_alarms(
    assessment: FleetState, calls: Mapping[int, DispatchInputs], rules: Rules
) -> Iterator[Alarm]:
    """DERs on one meter cannot be told apart, so a site is held to the sum of theirs.

    A reduction is a difference of two loads, so the baseline counts toward the size that sets the tolerance.
    """
    accuracy = rules.number("telemetry.accuracy")
    baselines_kw = np.nan_to_num(assessment.sites["baseline_kw"].astype(float))
    for position, (aggregation, value) in enumerate(
        zip(assessment.fleet.aggregations, assessment.values, strict=True)
    ):
        ranges = calls[aggregation.id].ranges_kw(assessment.at) if aggregation.id in calls else {}
        measured = []
        if None in ranges and value.kw is not None:
            least_kw, most_kw = ranges[None]
            is_whole = value.quality <= Quality.MANUAL
            size_kw = aggregation.max_offer_kw + baselines_kw[assessment.positions(position)].sum()
            measured.append((aggregation.name, value.kw, least_kw * is_whole, most_kw, size_kw))
        for index in assessment.positions(position) if ranges.keys() - {None} else ():
            site = assessment.fleet.sites[index]
            if any(der.id in ranges for der in site.ders):
                sizes = [max(der.nameplate_kw or 0, der.max_offer_kw or 0) for der in site.ders]
                own = [ranges.get(der.id, (0.0, size)) for der, size in zip(site.ders, sizes, strict=True)]
                least_kw, most_kw = (sum(ends) for ends in zip(*own, strict=True))
                supply_kw = float(assessment.sites["supply_kw"][index])
                measured.append((site.name, supply_kw, least_kw, most_kw, sum(sizes) + baselines_kw[index]))
        beyond = [
            f"{name} is at {kw:,.0f} kW, and its EDC limit is {describe_range(least_kw, most_kw)}"
            for name, kw, least_kw, most_kw, size_kw in measured
            if kw > most_kw + accuracy * size_kw or (least_kw and kw < least_kw - accuracy * size_kw)
        ]
        if beyond:
            more = (
                f" So {'is' if len(beyond) == 2 else 'are'} {len(beyond) - 1:,} more." if beyond[1:] else ""
            )
            yield Alarm(
                key=f"{ALARM_PREFIX}limit:{aggregation.id}",
                text=f"Beyond a limit: {beyond[0]}.{more}",
                severity=Severity.ERROR,
                link=Link("live", {"aggregation": aggregation.name}),
            )


def _shortfall_alarms(plans: Mapping[int, DispatchPlan]) -> Iterator[Alarm]:
    """When sites fall behind, decline or drop out, or an event asks too much, and no DER is spare."""
    for key, plan in plans.items():
        if plan.instruction is None or plan.short_kw < max(1, _SHORT_SHARE * abs(plan.instruction.target_kw)):
            continue
        if behind := [share.der.name for share in plan.shares if share.behind]:
            cause = f"{listed(behind, 3)} fell behind, and no DER is spare"
        elif any(share.available_kw and not share.online for share in plan.shares):
            cause = "DERs have dropped out"
        elif declined := [share.der.name for share in plan.shares if share.declined]:
            cause = f"{listed(declined, 3)} declined, and no DER is spare"
        else:
            cause = "no DER is spare" if plan.instruction.event else ""
        if cause:
            name = plan.aggregation.name
            text = f"{name} is {plan.short_kw:,.0f} kW short of its instruction: {cause}."
            link = Link("live", {"aggregation": name, "tab": "dispatch"})
            yield Alarm(key=f"{ALARM_PREFIX}short:{key}", text=text, link=link)
