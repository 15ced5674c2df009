"""Turns what a site is asked into notices, and queues them."""

import secrets
from collections.abc import Iterable
from datetime import timedelta
from itertools import islice

from derdesk.desk.desk import Desk
from derdesk.desk.mail import queue_mail
from derdesk.desk.notices.recipients import AddressBook, Recipient
from derdesk.desk.notices.settings import page_address
from derdesk.desk.notices.templates import describe_call, list_templates
from derdesk.market.events import LONGEST
from derdesk.market.mail import Mail, MailLane
from derdesk.market.notices import NoticeKind, SiteCall, SiteNotice
from derdesk.store import notices

# An all-clear that is later than this would only puzzle its reader.
LATEST_ALL_CLEAR = timedelta(hours=6)
# The first notices go while the rest are written, and PJM's messages get the database between parts.
_FIRST_PART, _PART = 20, 400


class NoticeWriter:
    """Writes notices from the templates and contacts as they stand now."""

    def __init__(self, desk: Desk) -> None:
        self._desk, self._templates, self._page = desk, list_templates(desk), page_address(desk)
        self.book = AddressBook(desk)

    def write(self, call: SiteCall, kind: NoticeKind, to: Recipient, step: int, serial: object) -> SiteNotice:
        """`serial` tells this notice from the others that `to` gets about the same event and site."""
        site, token = self.book.portfolio.site(call.site_id), secrets.token_urlsafe(24)
        answer = (
            f"Confirm or decline here:\n{self._page}/r/{token}"
            if self._page
            else "Please call us to confirm."
        )
        subject, body = self._templates[kind].fill(
            describe_call(call, site.zone_info)
            | {"contact": to.person or "Hello", "site": self.book.name_of(site.id), "account": site.account}
            | {"answer": "" if kind is NoticeKind.ALL_CLEAR else answer}
        )
        is_over = kind is NoticeKind.ALL_CLEAR
        mail = Mail(
            key=f"notice:{call.event_id or 'drill'}:{call.site_id}:{to.key}:{serial}",
            to=to.to,
            service=to.service,
            subject=subject,
            body=body,
            lane=MailLane.URGENT,
            expires_at=self._desk.now() + LATEST_ALL_CLEAR if is_over else call.end or call.start + LONGEST,
        )
        return SiteNotice(call=call, kind=kind, step=step, person=to.person, token=token, mail=mail)

    def queue(self, written: Iterable[SiteNotice]) -> int:
        """Returns how many were queued."""
        desk, rest, size, count = self._desk, iter(written), _FIRST_PART, 0
        while part := list(islice(rest, size)):
            with desk.db.bulk_transaction():
                count += queue_mail(desk, [notice.mail for notice in part])
                notices.add(desk.db, part)
            size = _PART
        return count
