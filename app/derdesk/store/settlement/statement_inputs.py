"""Digests of the stored rows that a statement is worked out from.

A table that a statement comes to read must be added here, or a change to it would go unseen until the next
month is closed. The whole-desk test compares `TABLES` with what statements read.
"""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime

from derdesk.market.clock import operating_day
from derdesk.market.offers.awards import AwardProduct
from derdesk.store.columns import to_stored
from derdesk.store.database import Database

_DAY_S = 86_400
_PUBLISHED = "write_id NOT IN (SELECT id FROM bulk_writes)"
_OF_EVENT = "JOIN events e ON e.id = event_id"

# What may bear on any month. Rows that are only ever added are known by their ids.
_UNDATED = {
    "portfolio_changes": "SELECT token FROM portfolio_changes ORDER BY id DESC LIMIT 1",
    # An edit dated ahead changes today's portfolio, which lists the meters, on its day.
    "portfolio_edits": "SELECT max(effective) FROM portfolio_edits WHERE effective <= :today",
    "registration_steps": "SELECT id, revision_id, day, stage FROM registration_steps",
    "capacity_resource_versions": "SELECT id FROM capacity_resource_versions",
    "capacity_test_scores": "SELECT id FROM capacity_test_scores",
    **{
        table: f"SELECT * FROM {table}"
        for table in (
            "registration_revisions",
            "capacity_resources",
            "capacity_der_terms",
            "capacity_tests",
            "capacity_emergencies",
            "capacity_pai_scopes",
            "settlement_terms",
            "marked_event_days",
        )
    },
}
# What bears only on the time from its first column on: a day, or an instant.
_DATED = {
    "meter_days_in_force": """SELECT i.first_at, s.id, s.version FROM meter_sources s
        JOIN meter_imports i ON i.id = s.import_id WHERE s.version IS NOT NULL""",
    # In these three a correction adds a row, so a day's count tells.
    **{
        table: f"SELECT min(start), count(*) FROM {table} WHERE {condition} GROUP BY start / {_DAY_S}"
        for table, condition in (("lmps", _PUBLISHED), ("reserve_prices", _PUBLISHED), ("awards", "TRUE"))
    },
    "events": """SELECT notified_at, id, kind, aggregation_id, start_at, end_at, target_kw, cancelled,
        source, source_id, registration_id FROM events""",
    "compliance_records": f"SELECT e.notified_at, r.* FROM compliance_records r {_OF_EVENT}",
    "hub_compliance": f"""SELECT e.notified_at, e.id, h.type, h.status, h.due_day, h.summary
        FROM hub_compliance h JOIN compliance_records r ON r.hub_id = h.id {_OF_EVENT}""",
    "compliance_uploads": f"""SELECT e.notified_at, u.message_id, o.state FROM compliance_uploads u
        JOIN outbox o ON o.id = u.message_id {_OF_EVENT}""",
    "offers": "SELECT day, id, status FROM offers",
    **{
        table: f"SELECT t.{column}, t.* FROM {table} t"
        for table, column in (
            ("offer_holdings", "day"),
            ("known_award_days", "day"),
            ("rule_overrides", "first_day"),
            ("outages", "start"),
            ("retail_hours", "start_at"),
            ("reserve_event_log", "start"),
            ("active_subzones", "start"),
            ("telemetry_assignments", "starts_at"),
        )
    },
}
# Those named here change only along with one of the others.
TABLES = {*_UNDATED, *_DATED, "registration_inventories", "meter_series", "outbox", "bulk_writes"}


def digest_rows(db: Database, today: date, horizons: Sequence[datetime]) -> list[bytes]:
    """For each horizon, a digest of the rows that bear on the time before it."""
    common = hashlib.sha256()
    for table, sql in _UNDATED.items():
        rows = db.tuples(sql, {"today": today.isoformat()} if ":today" in sql else ())
        common.update(repr((table, sorted(map(repr, rows)))).encode())
    digests = [common.copy() for _ in horizons]
    for table, sql in _DATED.items():
        by_time: dict[str | int, list[str]] = defaultdict(list)
        for row in db.tuples(sql):
            by_time[row[0]].append(repr(row))
        hashed = [
            (at, hashlib.sha256(repr((table, sorted(rows))).encode()).digest())
            for at, rows in sorted(by_time.items())
        ]
        for digest, horizon in zip(digests, horizons, strict=True):
            day, seconds = operating_day(horizon).isoformat(), to_stored(horizon)
            digest.update(
                b"".join([own for at, own in hashed if (at <= day if isinstance(at, str) else at <= seconds)])
            )
    return [digest.digest() for digest in digests]


def list_accounts_with_several_series(db: Database) -> list[str]:
    sql = "SELECT account FROM meter_series GROUP BY account HAVING count(*) > 1 ORDER BY account"
    return [account for (account,) in db.tuples(sql)]


def list_regulating(db: Database) -> list[int]:
    """The aggregations that have ever been assigned regulation."""
    sql = "SELECT DISTINCT aggregation_id FROM awards WHERE product = ? AND mw <> 0 ORDER BY aggregation_id"
    return [key for (key,) in db.tuples(sql, [AwardProduct.REGULATION.value])]
