"""Queues messages for people, and says what became of them."""

from collections.abc import Sequence
from dataclasses import replace

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.alarms import clear_alarm
from derdesk.desk.desk import Desk
from derdesk.desk.mail.accounts import is_practice, mail_server
from derdesk.desk.mail.sender import FAILED_ALARM, MailSender, goes_to_mailbox
from derdesk.market.mail import Mail, MailLane, MailState, parse_address
from derdesk.store import mail as stored_mail
from derdesk.store.database import NO_LIMIT

_LARGEST_MB = 20


def queue_mail(desk: Desk, messages: Sequence[Mail]) -> int:
    """Queue the messages whose keys have never been queued. Returns how many those were.

    One with a bad address is stored as failed, so that it does not hold up the rest.
    """
    checked = [_check(mail) for mail in messages]
    if is_practice(desk):
        # Settled now, so that none is left waiting if the desk is later connected elsewhere.
        held = goes_to_mailbox(desk, mail_server(desk))
        mailbox = [mail.key for mail in checked if mail.state is MailState.QUEUED and held(mail)]
    else:
        mailbox = []
    with desk.transaction():
        if added := stored_mail.add_new(desk.db, checked, desk.now()):
            ids = [mail.id for mail in stored_mail.with_keys(desk.db, mailbox) if mail.state.is_waiting]
            stored_mail.set_state(desk.db, ids, MailState.PRACTICE, desk.now())
            desk.touch("notices")
    return added


def _check(mail: Mail) -> Mail:
    if sum(len(each.content) for each in mail.attachments) > _LARGEST_MB * 2**20:
        raise InputError(f"The files for {mail.to} come to over {_LARGEST_MB} MB, which is too much to mail.")
    if mail.service:
        return mail if mail.lane is MailLane.ALARMS else replace(mail, lane=MailLane.SERVICES)
    if address := parse_address(mail.to):
        return mail if address == mail.to else replace(mail, to=address)
    return replace(mail, state=MailState.FAILED, detail="This is not an e-mail address. Correct the contact.")


def deliver_mail(desk: Desk, keys: Sequence[str]) -> list[Mail]:
    """Send these now and return them as they then stand. One that could not go stays queued, saying why.

    Never call it inside a transaction.
    """
    waiting = [mail.id for mail in stored_mail.with_keys(desk.db, keys) if mail.state is MailState.QUEUED]
    MailSender(desk).send(waiting)
    return stored_mail.with_keys(desk.db, keys)


def find_mail(desk: Desk, prefix: str) -> list[Mail]:
    """The messages whose keys start with `prefix`, oldest first, without their attachments."""
    return stored_mail.with_prefix(desk.db, prefix)


def recent_mail(desk: Desk, limit: int, states: Sequence[MailState] = tuple(MailState)) -> list[Mail]:
    """Newest first, without their attachments."""
    return stored_mail.list_recent(desk.db, states, limit)


def retry_mail(desk: Desk, ids: Sequence[int] = ()) -> list[Mail]:
    """Send again these, or all, of those that failed or may not have gone. Returns them as they stand."""
    with desk.transaction():
        found = [
            mail
            for mail in recent_mail(desk, NO_LIMIT, [MailState.FAILED, MailState.UNKNOWN])
            if (not ids or mail.id in ids)
            and (mail.service or parse_address(mail.to))
            and (mail.expires_at is None or mail.expires_at > desk.now())
        ]
        if not found:
            raise InputError("Nothing can go again: only a message that failed, and is still in time, can.")
        stored_mail.set_state(desk.db, [mail.id for mail in found], MailState.QUEUED, desk.now())
        clear_alarm(desk, FAILED_ALARM, dismiss=True)
        desk.record("notices.retry", f"Sent {counted(len(found), 'message')} again")
    return deliver_mail(desk, [mail.key for mail in found])
