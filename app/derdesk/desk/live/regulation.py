"""Stores each finished hour's regulation score."""

from derdesk.desk.desk import Desk
from derdesk.desk.queries.regulation import score_hour, scoring_tail, signalled_hours
from derdesk.desk.queries.telemetry import retention_days
from derdesk.market.clock import DAY, HOUR, hour_at
from derdesk.market.telemetry.samples import SeriesKind
from derdesk.store.telemetry import history, scores


def store_scores(desk: Desk) -> None:
    """Keep each finished hour's score before its samples go. One that lacked its award is tried again."""
    end = desk.now() - HOUR - scoring_tail(desk.rules())
    start = hour_at(end - retention_days(desk) * DAY).start
    for key in map(int, history.series_ids(desk.db, SeriesKind.REGULATION)):
        stored = {hour.start: hour for hour in scores.list_between(desk.db, key, start, end)}
        for hour in signalled_hours(desk, key, start, end):
            is_due = hour not in stored or (stored[hour].counted is None and hour > end - 2 * DAY)
            if is_due and (found := score_hour(desk, key, hour)):
                scores.save(desk.db, key, found)
