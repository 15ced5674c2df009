"""Shows the live picture to this process at once, and queues it for the database with the samples."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from derdesk.base.errors import StorageError
from derdesk.desk.desk import Desk
from derdesk.desk.live.fleet_state import FleetState
from derdesk.desk.live.intake import SampleIntake
from derdesk.desk.live.series import SeriesIds
from derdesk.desk.live.status import true_time_s
from derdesk.desk.live.write_queue import WriteQueue
from derdesk.desk.queries.telemetry import retention_days, to_ms
from derdesk.desk.queries.unstored import unstored_state
from derdesk.market.clock import DAY
from derdesk.market.telemetry.aggregate import fleet_kw
from derdesk.market.telemetry.samples import Quality, Samples, SeriesKind, concatenate_samples, new_samples
from derdesk.market.telemetry.snapshot import LiveSnapshot, PjmSignals
from derdesk.market.telemetry.sources import MessageOutcome
from derdesk.store.telemetry import heartbeat, history, live, sources

COMPACT_EVERY_S = 60.0
STEP_MS = 2000
# Just after a start, a partial sum only means that the other sites' turn has not come.
WARM_UP_S = 15.0
_MANUAL_STEP_MS = 20_000
# A large fleet's sites are written less often, to spare the disk.
_SITES_PER_SECOND = 4000


class TelemetryRecorder:
    """Publishes the live picture, and queues samples for the database."""

    def __init__(self, desk: Desk, intake: SampleIntake, series: SeriesIds, writes: WriteQueue) -> None:
        self._desk, self._intake, self._series, self._writes = desk, intake, series, writes
        self._waiting: list[Samples] = []
        self._when_stored: list[Callable[[], None]] = []
        self._latest = unstored_state(desk)
        self._latest.samples = writes.samples_between
        self._beat = heartbeat.load(desk.db)
        self._stored_beat: heartbeat.Heartbeat | None = None
        self._step = self._manual_step = 0
        self._started_s = self._compacted_s = time.monotonic()
        self._sites_written_s = 0.0

    def add(self, samples: Samples) -> None:
        self._waiting.append(samples)

    def after_storing(self, tell: Callable[[], None]) -> None:
        """Call `tell`, on the writer's thread, once the samples added so far are in the database."""
        self._when_stored.append(tell)

    def add_computed(self, assessment: FleetState, signals: Mapping[int, PjmSignals]) -> None:
        """Aggregations' values and PJM's signals every 2 seconds, and values entered by hand now and then."""
        at_ms = to_ms(assessment.at)
        if at_ms // _MANUAL_STEP_MS != self._manual_step:
            self._manual_step = at_ms // _MANUAL_STEP_MS
            self.add(assessment.by_hand)
        if at_ms // STEP_MS != self._step:
            self._step = at_ms // STEP_MS
            rows = computed_values(assessment, signals)
            if time.monotonic() - self._started_s < WARM_UP_S:
                rows = [row for row in rows if row[-1] <= Quality.MANUAL]
            if rows:
                for kind in SeriesKind:
                    self._series.add(kind, [key for own, key, _, _ in rows if own is kind])
                series, kw, quality = zip(
                    *((self._series.of(kind)[key], *rest) for kind, key, *rest in rows), strict=True
                )
                self.add(new_samples(series, at_ms, kw, quality))

    def write(
        self, assessment: FleetState | None, picture: LiveSnapshot | None, *, stopping: bool = False
    ) -> None:
        """Without an assessment, the last picture stands."""
        counts = self._beat[1:]
        if assessment and picture:
            self._latest.picture, self._latest.sites = picture, assessment.feeds
            counts = sum(v.reporting for v in assessment.values), sum(v.expected for v in assessment.values)
        self._latest.heartbeat = self._beat = heartbeat.Heartbeat(0 if stopping else true_time_s(), *counts)
        samples, self._waiting = concatenate_samples(self._waiting), []
        told, self._when_stored = self._when_stored, []
        self._writes.put(
            partial(self._store, samples, dict(self._intake.counts), told), samples, vital=stopping
        )
        self._intake.counts.clear()

    def archive_samples(self, *, now: bool = False) -> None:
        if (now or time.monotonic() - self._compacted_s >= COMPACT_EVERY_S) and not self._writes.is_behind:
            self._compacted_s = time.monotonic()
            self._writes.put(self._compact)

    def _store(
        self,
        samples: Samples,
        counts: Mapping[tuple[str, MessageOutcome], int],
        told: list[Callable[[], None]],
    ) -> None:
        """Runs on the writer's thread. The picture is the newest, since only that one matters."""
        db, beat, picture, sites = self._desk.db, self._beat, self._latest.picture, self._latest.sites
        is_news = beat is not self._stored_beat
        with self._desk.transaction():
            history.append(db, samples)
            sources.add_counts(db, counts)
            if is_news and picture and sites is not None:
                live.save_snapshot(db, picture)
                rested_s = time.monotonic() - self._sites_written_s
                if not beat.true_s or rested_s >= len(sites) // _SITES_PER_SECOND:
                    live.save_sites(db, sites)
                    self._sites_written_s = time.monotonic()
            if is_news:
                heartbeat.save(db, beat)
        self._stored_beat = beat
        for tell in told:
            tell()

    def _compact(self) -> None:
        """If this fails the journal keeps the samples, so it must not hold up the queue."""
        with suppress(StorageError):
            history.compact(self._desk.db)
            history.prune(self._desk.db, to_ms(self._desk.now() - retention_days(self._desk) * DAY))


def computed_values(
    assessment: FleetState, signals: Mapping[int, PjmSignals]
) -> list[tuple[SeriesKind, str, float, Quality]]:
    """The aggregations' values and PJM's signals, as they are recorded.

    Kind, key, kW and quality. What is not known is left out, and so shows as a gap.
    """
    rows: list[tuple[SeriesKind, str, float | None, Quality]] = []
    for aggregation, value in zip(assessment.fleet.aggregations, assessment.values, strict=True):
        key, sent = str(aggregation.id), signals.get(aggregation.id, PjmSignals())
        rows.append((SeriesKind.SUPPLY, key, value.kw, value.quality))
        rows.append((SeriesKind.BASEPOINT, key, sent.basepoint_kw, Quality.GOOD))
        if sent.regulation_kw is not None:
            rows.append((SeriesKind.REGULATION, key, sent.regulation_kw, Quality.GOOD))
            rows.append((SeriesKind.RESPONSE, key, value.response_kw, value.quality))
    if (total_kw := fleet_kw(assessment.values)) is not None:
        worst = max(value.quality for value in assessment.values if value.expected)
        rows.append((SeriesKind.FLEET, "", total_kw, min(worst, Quality.STALE)))
    return [(kind, key, kw, quality) for kind, key, kw, quality in rows if kw is not None]
