"""Puts samples, counts and the live picture into the database."""

import time
from collections.abc import Mapping

from derdesk.desk.desk import Desk
from derdesk.desk.live.assessor import Assessment
from derdesk.desk.live.intake import Intake
from derdesk.desk.live.reporting import true_time_s
from derdesk.desk.queries.telemetry import retention_days, to_ms
from derdesk.market.clock import DAY
from derdesk.market.telemetry.picture import Picture, Signals
from derdesk.market.telemetry.samples import Quality, Samples, SeriesKind, joined, new_samples
from derdesk.store.telemetry import heartbeat, history, live, sources

COMPACT_EVERY_S = 60.0
STEP_MS = 2000
# Just after a start, a partial sum only means that the other sites' turn has not come.
WARM_UP_S = 15.0
_MANUAL_STEP_MS = 20_000
# While the database cannot be written, this many samples wait in memory: a large fleet's half hour.
_MOST_WAITING = 2_000_000
# A large fleet's sites are written less often, to spare the disk.
_SITES_PER_SECOND = 4000


class Recorder:
    def __init__(self, desk: Desk, intake: Intake) -> None:
        self._desk, self._intake = desk, intake
        self._waiting: list[Samples] = []
        self._ids: dict[SeriesKind, dict[str, int]] = {
            kind: history.series_ids(desk.db, kind) for kind in SeriesKind if kind is not SeriesKind.SITE
        }
        self._step = self._manual_step = 0
        self._started_s = self._compacted_s = time.monotonic()
        self._sites_written_s = 0.0

    def add(self, samples: Samples) -> None:
        self._waiting.append(samples)
        while sum(map(len, self._waiting)) > _MOST_WAITING and len(self._waiting) > 1:
            del self._waiting[0]

    def add_computed(self, assessment: Assessment, signals: Mapping[int, Signals]) -> None:
        """Aggregations' values and PJM's signals every 2 seconds, and values entered by hand now and then."""
        at_ms = to_ms(assessment.at)
        if at_ms // _MANUAL_STEP_MS != self._manual_step:
            self._manual_step = at_ms // _MANUAL_STEP_MS
            by_hand = assessment.sites[assessment.sites["quality"] == Quality.MANUAL]
            self.add(new_samples(by_hand["series"], at_ms, by_hand["kw"], Quality.MANUAL))
        if at_ms // STEP_MS != self._step:
            self._step = at_ms // STEP_MS
            rows = computed_values(assessment, signals)
            if time.monotonic() - self._started_s < WARM_UP_S:
                rows = [row for row in rows if row[-1] <= Quality.MANUAL]
            if rows:
                self._register([(kind, key) for kind, key, _, _ in rows if key not in self._ids[kind]])
                series, kw, quality = zip(
                    *((self._ids[kind][key], *rest) for kind, key, *rest in rows), strict=True
                )
                self.add(new_samples(series, at_ms, kw, quality))

    def write(
        self, assessment: Assessment | None, picture: Picture | None, *, stopping: bool = False
    ) -> None:
        """Without an assessment, the picture that was last written stands."""
        db = self._desk.db
        with self._desk.transaction():
            history.append(db, joined(self._waiting))
            sources.add_counts(db, self._intake.counts)
            counts = heartbeat.load(db)[1:]
            if assessment and picture:
                live.save_picture(db, picture)
                counts = (
                    sum(v.reporting for v in assessment.values),
                    sum(v.expected for v in assessment.values),
                )
                if (
                    stopping
                    or time.monotonic() - self._sites_written_s >= len(assessment.sites) // _SITES_PER_SECOND
                ):
                    live.save_sites(db, assessment.sites)
                    self._sites_written_s = time.monotonic()
            heartbeat.save(db, heartbeat.Heartbeat(0 if stopping else true_time_s(), *counts))
        self._waiting = []
        self._intake.counts.clear()

    def file_away(self, *, now: bool = False) -> None:
        if now or time.monotonic() - self._compacted_s >= COMPACT_EVERY_S:
            self._compacted_s = time.monotonic()
            history.compact(self._desk.db)
            history.prune(self._desk.db, to_ms(self._desk.now() - retention_days(self._desk) * DAY))

    def _register(self, new: list[tuple[SeriesKind, str]]) -> None:
        for kind in {kind for kind, _ in new}:
            self._ids[kind] |= history.ensure_series(
                self._desk.db, kind, [key for of, key in new if of is kind]
            )


def computed_values(
    assessment: Assessment, signals: Mapping[int, Signals]
) -> list[tuple[SeriesKind, str, float, Quality]]:
    """Kind, key, kW and quality. What is not known is left out, and so shows as a gap."""
    rows: list[tuple[SeriesKind, str, float | None, Quality]] = []
    for aggregation, value in zip(assessment.fleet.aggregations, assessment.values, strict=True):
        key, sent = str(aggregation.id), signals.get(aggregation.id, Signals())
        rows.append((SeriesKind.SUPPLY, key, value.kw, value.quality))
        rows.append((SeriesKind.BASEPOINT, key, sent.basepoint_kw, Quality.GOOD))
        if sent.regulation_kw is not None:
            rows.append((SeriesKind.REGULATION, key, sent.regulation_kw, Quality.GOOD))
            rows.append((SeriesKind.RESPONSE, key, value.response_kw, value.quality))
    if known := [value.kw for value in assessment.values if value.kw is not None]:
        worst = max(value.quality for value in assessment.values if value.expected)
        rows.append((SeriesKind.FLEET, "", sum(known), min(worst, Quality.STALE)))
    return [(kind, key, kw, quality) for kind, key, kw, quality in rows if kw is not None]
