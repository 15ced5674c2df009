"""The service that collects telemetry, serves PJM's link and steers the armed aggregations."""

import logging
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from derdesk.base.errors import StorageError
from derdesk.base.memory import without_cycle_collection
from derdesk.desk.desk import Desk
from derdesk.desk.failures import explain_failure
from derdesk.desk.live.alarm_monitor import AlarmMonitor
from derdesk.desk.live.backlog import BacklogWatch
from derdesk.desk.live.calls import read_calls
from derdesk.desk.live.controller import DispatchController
from derdesk.desk.live.feeds import FeedManager
from derdesk.desk.live.fleet_state import FleetEstimator, FleetState, transit_ms
from derdesk.desk.live.intake import AHEAD_MS, SampleIntake
from derdesk.desk.live.link_service import Dnp3LinkService
from derdesk.desk.live.members import ders_by_feed, submeters_on
from derdesk.desk.live.missed_samples import count_missed
from derdesk.desk.live.recorder import TelemetryRecorder
from derdesk.desk.live.series import SeriesIds
from derdesk.desk.live.status import is_telemetry_set_up
from derdesk.desk.live.write_queue import WriteQueue
from derdesk.desk.queries.sellable import sellables
from derdesk.desk.queries.telemetry import sources, to_ms
from derdesk.desk.queries.unstored import unstored_state
from derdesk.market.activity import Topic
from derdesk.market.clock import operating_day
from derdesk.market.meter.meters import measuring_point
from derdesk.market.telemetry.dispatch import DispatchInputs
from derdesk.market.telemetry.snapshot import FeedHealth, LiveSnapshot
from derdesk.market.telemetry.sources import MessageOutcome
from derdesk.store.telemetry import control, live
from derdesk.telemetry.feed import TelemetryFeed, drain

log = logging.getLogger(__name__)

TICK_S = 1.0
# After the practice clock jumps, every sample is old until the fleet has reported again.
SETTLE_S = 2.5
_LAST_RECEIPTS_S = 2.0
_NOTICE = "Collecting telemetry"
_FLEET_TOPICS: tuple[Topic, ...] = ("portfolio", "registration", "rules")


def collect(desk: Desk, feeds: FeedManager, stop: threading.Event) -> None:
    """Run the live path until told to stop.

    A failed round is reported and tried again: the feeds and the link stay up.
    """
    collector = TelemetryCollector(desk, feeds)
    try:
        while True:
            began_s = time.monotonic()
            try:
                with desk.db.riding_through():  # a failed read must not cost a beat of control
                    if not is_telemetry_set_up(desk):
                        return
                    collector.tick()
                desk.notices.pop(_NOTICE, None)
            except Exception as error:
                if _NOTICE not in desk.notices:
                    desk.notices[_NOTICE] = f"{_NOTICE} failed. {explain_failure(error)}"
                    log.warning("%s", desk.notices[_NOTICE])
            if stop.wait(max(TICK_S - (time.monotonic() - began_s), 0.05)):
                return
    finally:
        collector.close()


class TelemetryCollector:
    """One round of the live path for each `tick`. It reads the database, and leaves writing to `writes`."""

    def __init__(self, desk: Desk, feeds: FeedManager) -> None:
        self._desk = desk
        self.writes = WriteQueue(desk)
        series = SeriesIds(desk, self.writes)
        self._intake = SampleIntake(desk, series)
        self.feeds = feeds
        self._link = Dnp3LinkService(desk)
        self._backlog = BacklogWatch(desk)
        self._assessor = FleetEstimator(desk, self._intake, self._backlog)
        self._controller = DispatchController(desk, self.feeds, self._intake.source_of)
        self._recorder = TelemetryRecorder(desk, self._intake, series, self.writes)
        self._alarms = AlarmMonitor(desk, self.writes)
        self._seen: dict[str, object] = {}
        self._rules = desk.rules()
        self._calls: Mapping[int, DispatchInputs] = {}
        self._armed: set[int] = set()
        self._manual: list[live.ManualValue] = []
        self._refusals: dict[str, str] = {}
        self._last_round = (desk.now(), time.monotonic(), desk.clock.setting)
        self._settled_s = 0.0
        self._is_closed = False
        self._last_ran = live.load_snapshot(desk.db).at
        self._alarms.log_downtime(self._last_ran)

    def tick(self) -> None:
        self.writes.show_state()
        revisions = self._desk.revisions()
        self._follow_changes(revisions)
        self._backlog.update(self.feeds.running, self._rules.number("telemetry.missed_scans"))
        self._gather(self.feeds.running.values())
        if self._is_settling():
            self._recorder.write(None, None)
            return
        assessment, picture = self._assess(revisions)
        self._link.publish(assessment)
        self._controller.steer(assessment, self._armed, self._calls, picture)
        picture = replace(
            picture,
            held_kw=self._controller.held_kw,
            feedback=self._controller.feedback,
            responses=self._controller.responses,
        )
        self._recorder.add_computed(assessment, picture.signals)
        self._recorder.write(assessment, picture)
        self._link.store_assignments(self.writes)
        self._controller.record(self.writes)
        self._alarms.log_outages(assessment, picture)
        self._alarms.update_alarms(assessment, picture, self._calls, self._controller.plans, self._rules)
        self._alarms.reword_events(assessment, self._calls)
        self._recorder.archive_samples()

    def close(self) -> None:
        """Hands back control, and stores whatever has arrived. Raises `StorageError` if some is lost."""
        if self._is_closed:
            return
        self._is_closed = True
        self._controller.release()
        with suppress(StorageError):  # while brokers are still there to be told, lest they send it all again
            self._gather(self.feeds.running.values())
            self._recorder.write(None, None)
            self.writes.flush(_LAST_RECEIPTS_S)
        ended = self.feeds.follow([])
        self._link.close()
        try:
            self._gather(ended)
            self._recorder.write(*self._assess(self._desk.revisions()), stopping=True)
            self._link.store_assignments(self.writes)
            self._controller.record(self.writes)
            self._recorder.archive_samples(now=True)
        finally:
            self._assessor.close()
            try:
                self.writes.close()
            finally:
                self._alarms.close()
                unstored_state(self._desk).forget_telemetry()

    def _follow_changes(self, revisions: Mapping[str, int]) -> None:
        desk, now = self._desk, self._desk.now()
        steps = (
            (self._load_fleet, _FLEET_TOPICS, operating_day(now)),
            (self._load_settings, ("live", "rules"), None),
        )
        for load, topics, period in steps:
            state = (period, *(revisions.get(topic) for topic in topics))
            if self._seen.get(load.__name__) != state:
                load(desk)
                self._seen[load.__name__] = state
        if (calls := read_calls(desk)) is not self._calls:
            self._calls = calls
            self._controller.forget_availability()

    def _load_fleet(self, desk: Desk) -> None:
        self._rules = desk.rules()
        today = desk.today()
        sold = sellables(desk, today).values()
        aggregations = [each.aggregation for each in sold]
        with without_cycle_collection():
            sites, traded = ders_by_feed(desk), (der for each in aggregations for der in each.ders)
            # An approval may still hold a meter that the portfolio no longer has.
            sites |= {point: [der] for der in traded if (point := measuring_point(der)) not in sites}
            self._intake.set_sites(sites)
            self._assessor.set_fleet(aggregations, self._rules, submeters_on(desk, today))
        self._controller.left_out = {each.aggregation.id: each.left_out for each in sold}

    def _load_settings(self, desk: Desk) -> None:
        self._gather(self.feeds.follow(sources(desk)))
        self._assessor.has_sources = bool(self.feeds.running)
        self._link.follow_settings(self._rules)
        self._armed, self._manual = control.list_armed(desk.db), live.manual_values(desk.db)

    def _gather(self, feeds: Iterable[TelemetryFeed]) -> None:
        slack_ms = transit_ms(self._desk)
        for feed in feeds:
            source, received = feed.source, feed.received
            if readings := drain(feed.readings):
                late_ms = 1000 * self._rules.number("telemetry.missed_scans") * source.scan_s + slack_ms
                now_ms = to_ms(self._desk.now())
                before_ms = self._intake.latest["at_ms"].copy()
                samples = self._intake.take(source, readings, now_ms, late_ms, AHEAD_MS + slack_ms)
                self._recorder.add(samples)
                heard_ms = self._intake.latest["at_ms"][np.unique(samples["series"])]
                self._backlog.note_arrivals(source.name, (now_ms - slack_ms - heard_ms[heard_ms > 0]) / 1000)
                left_ms = feed.left_ms or (self._last_ran and to_ms(self._last_ran))
                if left_ms and feed.back_ms:
                    known = samples[samples["series"] < len(before_ms)]
                    missed = count_missed(known, before_ms, (left_ms, feed.back_ms), 1000 * source.scan_s)
                    self._intake.counts[source.name, MessageOutcome.MISSED] += missed
            self._recorder.after_storing(partial(feed.note_stored, received))
            if refusals := drain(feed.malformed):
                self._intake.counts[source.name, MessageOutcome.MALFORMED] += len(refusals)
                self._refusals[source.name] = refusals[-1]

    def _assess(self, revisions: Mapping[str, int]) -> tuple[FleetState, LiveSnapshot]:
        now = self._desk.now()
        lapse_s = self._rules.number("telemetry.missed_scans") * self._rules.number(
            "telemetry.weather_scan_s"
        )
        slack_ms = transit_ms(self._desk)
        self._intake.forget(
            extras_before_ms=to_ms(now) - 1000 * lapse_s - slack_ms, after_ms=to_ms(now) + AHEAD_MS + slack_ms
        )
        signals = self._link.signals(now)
        assessment = self._assessor.assess(now, self._calls, signals, self._manual, revisions.get("meter", 0))
        healths = {name: self._health(name, feed) for name, feed in self.feeds.running.items()}
        values = {value.aggregation_id: value for value in assessment.values}
        return assessment, LiveSnapshot(
            at=now, values=values, signals=signals, sources=healths, masters=self._link.health
        )

    def _health(self, name: str, feed: TelemetryFeed) -> FeedHealth:
        """A refusal no longer matters once the site reports on another source."""
        refused = sorted(each for each in feed.refused.copy() if self._intake.source_of.get(each) == name)
        problem = feed.problem or (feed.setpoint_problem if refused else "")
        health = FeedHealth(feed.connected, problem, self._refusals.get(name, ""), refused)
        backlog = self._backlog.backlogs.get(name)
        return replace(health, overloaded=backlog.is_overloaded, late_s=backlog.late_s) if backlog else health

    def _is_settling(self) -> bool:
        then, then_s, setting = self._last_round
        self._last_round = now, now_s, current = self._desk.now(), time.monotonic(), self._desk.clock.setting
        most_s = (now_s - then_s) * max(setting.speed, current.speed) + SETTLE_S
        jumped = not 0 <= (now - then).total_seconds() <= most_s
        # A fast clock's allowance ends when it slows, so that needs settling too.
        if current != setting and (jumped or current.speed < setting.speed):
            self._settled_s = now_s + SETTLE_S
        return now_s < self._settled_s
