"""Records what sites answer, by phone or through a notice's link."""

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.desk import Desk
from derdesk.desk.notices.notifier import open_events
from derdesk.desk.notices.recipients import AddressBook
from derdesk.desk.notices.templates import describe_call
from derdesk.desk.queries.events import event_by_id, event_subject
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.desk.queries.responses import latest_answers
from derdesk.market.events import Event
from derdesk.market.notices import LONGEST_REASON, Answer, AnswerView, NoticeKind, SiteAnswer, SiteNotice
from derdesk.market.portfolio import Der
from derdesk.messaging.errors import LinkExpiredError
from derdesk.store import notices


def record_call(
    desk: Desk, event_id: int, site_id: int, answer: Answer, *, person: str = "", reason: str = ""
) -> None:
    """Record a phone call to a site. A decline moves its kW to the others."""
    said = SiteAnswer(
        event_id=event_id,
        site_id=site_id,
        answer=answer,
        at=desk.now(),
        person=person.strip(),
        reason=" ".join(reason.split()),
        by_phone=True,
    )
    _record(desk, _find_event(desk, event_id), said)


def find_site_id(desk: Desk, event_id: int, name: str) -> int:
    """The site in an event that has this account, name or DER."""
    book, wanted = AddressBook(desk), name.strip().casefold()
    ders = _ders_in(desk, _find_event(desk, event_id))
    found = {
        der.site_id
        for der in ders
        if wanted
        and wanted in (text.casefold() for text in (der.account, der.name, book.name_of(der.site_id)))
    }
    if not found:
        raise NotFoundError("site in that event named", name, [der.name for der in ders[:5000]])
    if len(found) > 1:
        raise InputError(f"{len(found):,} sites match {name!r}. Give the account.", field="site")
    return found.pop()


def view_link(desk: Desk, token: str) -> AnswerView:
    """What a link's page shows. It changes nothing."""
    notice, event = _open_link(desk, token)
    call, book = notice.call, AddressBook(desk)
    if event:
        call = notices.of_site(desk.db, event.id, call.site_id)[-1].call
        said = latest_answers(desk, event.id).get(call.site_id)
    else:
        said = {each.notice_id: each for each in notices.list_answers(desk.db, None)}.get(notice.id)
    return AnswerView(
        **describe_call(call, book.portfolio.site(call.site_id).zone_info),
        site=book.name_of(call.site_id),
        is_drill=event is None,
        answer=said.answer if said and said.answer is not Answer.NO_ANSWER else None,
    )


def answer_link(desk: Desk, token: str, answer: Answer, reason: str) -> None:
    notice, event = _open_link(desk, token)
    reason = " ".join(reason.replace("\0", " ").split()) if answer is Answer.DECLINED else ""
    if answer is Answer.DECLINED and not reason:
        raise InputError("Please say why you cannot take part.", field="reason")
    said = SiteAnswer(
        event_id=notice.call.event_id,
        site_id=notice.call.site_id,
        answer=answer,
        at=desk.now(),
        person=notice.person or notice.mail.recipient,
        reason=reason,
        notice_id=notice.id,
    )
    last = latest_answers(desk, event.id).get(said.site_id) if event else None
    if last is None or (last.answer, last.reason) != (answer, reason):  # a second tap is not a second answer
        _record(desk, event, said)


def _open_link(desk: Desk, token: str) -> tuple[SiteNotice, Event | None]:
    notice = notices.with_token(desk.db, token)
    if notice is None or notice.kind is NoticeKind.ALL_CLEAR:
        raise NotFoundError("link", "")
    call = notice.call
    if call.event_id is None:
        if call.end and desk.now() < call.end:
            return notice, None
    elif (event := open_events(desk).get(call.event_id)) and (
        notices.of_site(desk.db, event.id, call.site_id)[-1].kind is not NoticeKind.ALL_CLEAR
    ):
        return notice, event
    raise LinkExpiredError("This link has expired.")


def _find_event(desk: Desk, event_id: int) -> Event:
    return open_events(desk).get(event_id) or event_by_id(desk, event_id)


def _ders_in(desk: Desk, event: Event) -> list[Der]:
    return list(aggregation_by_id(desk, event.aggregation_id, event.day).ders) if event.aggregation_id else []


def _record(desk: Desk, event: Event | None, said: SiteAnswer) -> None:
    if len(said.reason) > LONGEST_REASON:
        raise InputError(f"Keep the reason within {LONGEST_REASON} characters.", field="reason")
    if event and all(der.site_id != said.site_id for der in _ders_in(desk, event)):
        raise InputError(f"That site is not in {event.name}.", field="site")
    how = ("by phone" if said.by_phone else "through the link") + (f" ({said.person})" if said.person else "")
    summary = f"{AddressBook(desk).name_of(said.site_id)}: {said.answer.label.lower()} {how}. {said.reason}"
    with desk.transaction():
        notices.add_answer(desk.db, said)
        desk.record("notices.answer", summary.strip(), subject=event_subject(event.id) if event else "")
        desk.touch("answers")
