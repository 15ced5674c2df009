"""Hourly data sent to PJM, and the days on which it is owed."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from functools import lru_cache

from derdesk.base.serialization import to_json
from derdesk.market.clock import operating_day
from derdesk.market.messages import WAITING, MessageState
from derdesk.market.settlement.submissions import MeterDataSubmission, SubmissionChannel, SubmissionStatus
from derdesk.store import change_counters
from derdesk.store.columns import from_stored, from_stored_or_none, to_stored
from derdesk.store.database import Database, Row
from derdesk.store.offers.awards import AWARDS, IN_FORCE


def add(db: Database, submission: MeterDataSubmission) -> int:
    as_they_are = ("aggregation_id", "channel", "digest", "gaps", "message_id")
    return db.insert(
        "hourly_submissions",
        {
            **{name: getattr(submission, name) for name in as_they_are},
            "day": submission.day.isoformat(),
            "at": to_stored(submission.at),
            "rules_used": to_json(submission.rules_used),
        },
    )


def save_reply(db: Database, message_id: int, saved: int, problems: Sequence[str]) -> None:
    sql = "UPDATE hourly_submissions SET saved = ?, problems = ? WHERE message_id = ?"
    db.execute(sql, [saved, to_json(problems), message_id])


def list_between(db: Database, first: date, last: date) -> list[MeterDataSubmission]:
    """The submissions from `first` to `last`, oldest first. A submission's status follows its message's."""
    sql = """SELECT sent.*, outbox.state, outbox.detail FROM hourly_submissions AS sent
        LEFT JOIN outbox ON outbox.id = sent.message_id WHERE day BETWEEN ? AND ? ORDER BY sent.id"""
    return [_submission(row) for row in db.rows(sql, [first.isoformat(), last.isoformat()])]


def _submission(row: Row) -> MeterDataSubmission:
    unexplained = [row["detail"]] if row["detail"] and row["state"] != MessageState.ACCEPTED else []
    return MeterDataSubmission(
        **{name: row[name] for name in ("id", "aggregation_id", "digest", "gaps", "message_id", "saved")},
        channel=SubmissionChannel(row["channel"]),
        day=date.fromisoformat(row["day"]),
        at=from_stored(row["at"]),
        status=_status(row),
        problems=json.loads(row["problems"]) or unexplained,
        rules_used=json.loads(row["rules_used"]),
    )


def _status(row: Row) -> SubmissionStatus:
    if row["state"] is None:
        return SubmissionStatus.HANDLED
    if row["state"] in WAITING:
        return SubmissionStatus.WAITING
    if row["state"] == MessageState.ACCEPTED:
        return SubmissionStatus.PARTIAL if row["gaps"] else SubmissionStatus.ACCEPTED
    return SubmissionStatus.PARTIAL if row["saved"] else SubmissionStatus.REFUSED


def awarded_days(db: Database, start: datetime, end: datetime) -> Mapping[int, frozenset[date]]:
    """The days with an energy award, by aggregation id. Today asks often, so the answer is kept."""
    span = (to_stored(start), to_stored(end))
    return _awarded_days(db, span, _award_count(db, span, change_counters.current(db).get(AWARDS)))


@lru_cache(maxsize=8)
def _award_count(db: Database, span: tuple[int, int], _revision: int | None) -> int:
    """Every aggregation asks in turn, so they are counted again only once there is a new one."""
    return int(db.value("SELECT count(*) FROM awards WHERE start >= ? AND start < ?", span))


@lru_cache(maxsize=8)
def _awarded_days(db: Database, span: tuple[int, int], _versions: int) -> Mapping[int, frozenset[date]]:
    """A changed award is a new row, so the same count of them means the same awards."""
    # An operating day starts four or five hours after UTC's, so each group lies within one.
    sql = f"""SELECT aggregation_id, min(start) FROM awards
        WHERE start >= ? AND start < ? AND product = 'energy' AND mw != 0 AND {IN_FORCE}
        GROUP BY aggregation_id, (start - 4 * 3600) / 86400, (start - 5 * 3600) / 86400"""
    days: dict[int, set[date]] = defaultdict(set)
    for aggregation_id, at in db.pairs(sql, span):
        days[aggregation_id].add(operating_day(from_stored(at)))
    return {aggregation_id: frozenset(found) for aggregation_id, found in days.items()}


def first_used(db: Database) -> datetime | None:
    """When anything was first done on this database."""
    return from_stored_or_none(db.value("SELECT at FROM audit ORDER BY id LIMIT 1"))
