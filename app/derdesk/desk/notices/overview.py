"""How notices are set up, and those that have gone, as the window and commands show them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.mail.accounts import is_practice, list_services, mail_server
from derdesk.desk.mail.outbox import recent_mail
from derdesk.desk.notices.recipients import AddressBook
from derdesk.desk.notices.settings import notice_settings
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.mail import Mail, MailState
from derdesk.market.notices import SiteAnswer, SiteNotice
from derdesk.store import notices
from derdesk.store.database import NO_LIMIT

_MOST_SHOWN = 1000


@dataclass(frozen=True, slots=True)
class NoticeRow:
    """A notice, with its site's name and account, and the latest answer through its link."""

    notice: SiteNotice
    site: str
    account: str
    answer: SiteAnswer | None


def describe_settings(desk: Desk) -> dict[str, str]:
    """Each setting in words, by its title."""
    chosen, server = notice_settings(desk), mail_server(desk)
    enabled = listed(each.name for each in aggregations(desk) if each.id in chosen.enabled)
    return {
        "Tell the sites of": f"{enabled}. Silence escalates after {chosen.escalate_minutes:g} min"
        if enabled
        else "No aggregation, so no site is told",
        "Mail server": f"{server.url}, from {server.sender}" if server else "None",
        "Text, chat and paging": listed(service.name for service in list_services(desk)) or "None",
        "Answer page": chosen.page_url or "Not published, so sites can answer only by phone",
        "On call": f"{', then '.join(chosen.on_call)}, after {chosen.alarm_minutes:g} min each"
        if chosen.on_call
        else "Nobody",
        "Outside monitor": f"{chosen.monitor_host}, called every minute" if chosen.monitor_host else "None",
    }


def list_notices(desk: Desk, event_id: int | None = None, limit: int | None = None) -> list[NoticeRow]:
    """Newest first."""
    if event_id is None:
        found = notices.list_recent(desk.db, limit or NO_LIMIT)
    else:
        found = notices.of_event(desk.db, event_id)[::-1][:limit]
    answers = {
        answer.notice_id: answer
        for each in {notice.call.event_id for notice in found}
        for answer in notices.list_answers(desk.db, each)
    }
    book = AddressBook(desk)
    return [
        NoticeRow(
            each,
            book.name_of(each.call.site_id),
            book.portfolio.site(each.call.site_id).account,
            answers.get(each.id),
        )
        for each in found
    ]


@dataclass(frozen=True, slots=True)
class MailRow:
    """A message to a person, and the latest answer through its link."""

    mail: Mail
    answer: SiteAnswer | None


@dataclass(frozen=True, kw_only=True)
class NoticesOverview:
    """What the Notices tab shows. `names` are all the aggregations', and `enabled` those that are told."""

    settings: Mapping[str, str] = field(default_factory=dict)
    names: Sequence[str] = ()
    enabled: Sequence[str] = ()
    is_practice: bool = False
    rows: Sequence[MailRow] = ()


def read_overview(desk: Desk) -> NoticesOverview:
    answers = {each.notice.mail.id: each.answer for each in list_notices(desk, limit=_MOST_SHOWN)}
    every, enabled = aggregations(desk), notice_settings(desk).enabled
    # One that did not go stays in view however many have gone since.
    lost = recent_mail(desk, _MOST_SHOWN, [MailState.FAILED, MailState.UNKNOWN])
    shown = {mail.id: mail for mail in (*recent_mail(desk, _MOST_SHOWN), *lost)}
    return NoticesOverview(
        settings=describe_settings(desk),
        names=[each.name for each in every],
        enabled=[each.name for each in every if each.id in enabled],
        is_practice=is_practice(desk),
        rows=[MailRow(mail, answers.get(mail.id)) for mail in shown.values()],
    )
