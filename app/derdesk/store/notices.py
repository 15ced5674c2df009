"""Notices to sites, and their answers."""

from collections.abc import Sequence

from derdesk.market.notices import Answer, NoticeKind, SiteAnswer, SiteCall, SiteNotice
from derdesk.store.columns import from_stored, from_stored_or_none, to_stored
from derdesk.store.database import NO_LIMIT, Database
from derdesk.store.mail import to_mail

_CALL = ("event_id", "event_name", "aggregation_id", "site_id", "target_kw", "load_limit_kw")
_COLUMNS = (*_CALL, "start_at", "end_at", "mail_key", "kind", "step", "person", "token")
_JOINED = "notices JOIN mail ON mail.key = notices.mail_key"


def add(db: Database, notices: Sequence[SiteNotice]) -> None:
    """Add those that are new."""
    keys = [each.mail.key for each in notices]
    known = {row[0] for row in db.tuples("SELECT mail_key FROM notices WHERE mail_key IN ?", [keys])}
    rows = [
        (
            *(getattr(each.call, name) for name in _CALL),
            *(to_stored(each.call.start), to_stored(each.call.end)),
            *(each.mail.key, each.kind.value, each.step, each.person, each.token),
        )
        for each in notices
        if each.mail.key not in known
    ]
    db.insert_many("notices", _COLUMNS, rows)


def of_event(db: Database, event_id: int) -> list[SiteNotice]:
    """Oldest first."""
    return _where(db, "event_id = ?", [event_id])[::-1]


def of_site(db: Database, event_id: int, site_id: int) -> list[SiteNotice]:
    """Oldest first."""
    return _where(db, "event_id = ? AND site_id = ?", [event_id, site_id])[::-1]


def with_token(db: Database, token: str) -> SiteNotice | None:
    return next(iter(_where(db, "token = ?", [token])), None)


def list_recent(db: Database, limit: int) -> list[SiteNotice]:
    """Newest first."""
    return _where(db, "TRUE", [], limit)


def list_fates(db: Database, event_id: int) -> list[tuple[int, str, int | None]]:
    """For each notice that calls on a site: the site, its mail's state, and when that was settled."""
    sql = f"""SELECT site_id, state, settled_at FROM {_JOINED}
              WHERE event_id = ? AND kind != 'all_clear' ORDER BY notices.id"""
    return db.tuples(sql, [event_id])


def list_unsent(db: Database, aggregation_id: int) -> list[int]:
    """The ids of the mail that is still queued for an aggregation's sites."""
    sql = f"SELECT mail.id FROM {_JOINED} WHERE state = 'queued' AND aggregation_id = ?"
    return [row[0] for row in db.tuples(sql, [aggregation_id])]


def add_answer(db: Database, answer: SiteAnswer) -> None:
    as_they_are = ("event_id", "site_id", "notice_id", "answer", "person", "reason", "by_phone")
    db.insert(
        "notice_answers",
        {**{name: getattr(answer, name) for name in as_they_are}, "at": to_stored(answer.at)},
    )


def list_answers(db: Database, event_id: int | None) -> list[SiteAnswer]:
    """Those of an event or, with None, of every drill. Oldest first."""
    condition, parameters = ("event_id IS NULL", []) if event_id is None else ("event_id = ?", [event_id])
    return [
        SiteAnswer(
            **{name: row[name] for name in ("event_id", "site_id", "notice_id", "person", "reason")},
            answer=Answer(row["answer"]),
            at=from_stored(row["at"]),
            by_phone=bool(row["by_phone"]),
        )
        for row in db.rows(f"SELECT * FROM notice_answers WHERE {condition} ORDER BY id", parameters)
    ]


def _where(
    db: Database, condition: str, parameters: Sequence[object], limit: int = NO_LIMIT
) -> list[SiteNotice]:
    sql = f"""SELECT mail.*, notices.id AS notice_id, {", ".join(_COLUMNS)} FROM {_JOINED}
              WHERE {condition} ORDER BY notices.id DESC LIMIT ?"""
    return [
        SiteNotice(
            id=row["notice_id"],
            call=SiteCall(
                **{name: row[name] for name in _CALL},
                start=from_stored(row["start_at"]),
                end=from_stored_or_none(row["end_at"]),
            ),
            kind=NoticeKind(row["kind"]),
            step=row["step"],
            person=row["person"],
            token=row["token"],
            mail=to_mail(row),
        )
        for row in db.rows(sql, [*parameters, limit])
    ]
