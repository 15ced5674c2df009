"""Records what sites answer, by phone or through a notice's link."""

from derdesk.base.errors import InputError
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import event_by_id, event_subject
from derdesk.desk.queries.portfolio import aggregation_by_id, portfolio
from derdesk.market.notices import Answer, SiteAnswer
from derdesk.store import notices

LONGEST_REASON = 500


def record_call(
    desk: Desk, event_id: int, site_id: int, answer: Answer, *, person: str = "", reason: str = ""
) -> None:
    """Record a phone call to a site. A decline moves its kW to the others."""
    event = event_by_id(desk, event_id)
    ders = aggregation_by_id(desk, event.aggregation_id, event.day).ders if event.aggregation_id else ()
    if all(der.site_id != site_id for der in ders):
        raise InputError(f"That site is not in {event.name}.", field="site")
    said = SiteAnswer(
        event_id=event_id,
        site_id=site_id,
        answer=answer,
        at=desk.now(),
        person=person.strip(),
        reason=" ".join(reason.split()),
        by_phone=True,
    )
    record_answer(desk, said)


def record_answer(desk: Desk, said: SiteAnswer) -> None:
    if len(said.reason) > LONGEST_REASON:
        raise InputError(f"Keep the reason within {LONGEST_REASON} characters.", field="reason")
    site = portfolio(desk).site(said.site_id)
    how = "by phone" if said.by_phone else "through the link"
    summary = ", ".join(
        filter(None, [f"{site.name or site.account}: {said.answer.label.lower()} {how}", said.person])
    )
    with desk.transaction():
        notices.add_answer(desk.db, said)
        subject = event_subject(said.event_id) if said.event_id else ""
        desk.record("notices.answer", f"{summary}. {said.reason}".strip(), subject=subject)
        desk.touch("answers")
