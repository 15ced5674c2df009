"""Sends queued messages to people.

A message is marked as being sent, and that is committed, before it goes. So two senders never take the same
one, and one that a crash cut off is never sent again unasked.
"""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from typing import TYPE_CHECKING

from derdesk.base.redaction import redact
from derdesk.base.wording import counted
from derdesk.desk.alarms import clear_alarm, open_alarms, raise_alarm
from derdesk.desk.desk import Desk
from derdesk.desk.mail.accounts import (
    MAILBOX_ONLY,
    NO_SERVER,
    MessageService,
    is_practice,
    mail_password,
    mail_server,
)
from derdesk.desk.secrets import read_secret
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.market.mail import Mail, MailLane, MailState, is_reserved_address
from derdesk.messaging.addresses import MailServer
from derdesk.messaging.errors import DeliveryError, MessageRefusedError, ReplyLostError, ServerDownError
from derdesk.messaging.services import send_by_service
from derdesk.store import mail as stored_mail

if TYPE_CHECKING:
    from derdesk.messaging.smtp import SmtpConnection

NOTICES = Link("settings", {"tab": "notices"})
FAILED_ALARM = "mail:failed"
_DOWN_ALARM = "mail:down"
_TOO_LATE = "Its time had passed before it could go."
_CUT_OFF = "DER Desk stopped while it was being sent."
_ABANDONED_AFTER = timedelta(minutes=2)
# A long queue is claimed in batches, since each commit waits for the disk. A crash leaves one batch in doubt.
_LARGEST_BATCH = 25
_LONGEST_BATCH_S = 5.0
_ROUND = 1500
# Each message waits for four replies, so a long queue is shared out. Some servers allow only three.
_CONNECTIONS, _LONG_QUEUE = 3, 100

Outcomes = dict[tuple[MailState, str], list[int]]


def goes_to_mailbox(desk: Desk, server: MailServer | None) -> Callable[[Mail], bool]:
    """Which messages stay in the practice mailbox.

    A practice desk may try a mail server on this computer, but only with addresses that nobody can have.
    """
    practice = is_practice(desk)
    may_try = server is not None and server.is_local and not desk.setting(MAILBOX_ONLY)
    return lambda mail: practice and not (may_try and not mail.service and is_reserved_address(mail.to))


def send_due(desk: Desk, lane: MailLane, stop: threading.Event) -> None:
    """Send what is due in one lane, until none is or the server is down."""
    while not stop.is_set() and (due := stored_mail.list_due(desk.db, lane, desk.now(), _ROUND)):
        count = _CONNECTIONS if len(due) >= _LONG_QUEUE else 1
        shares: dict[int, list[int]] = defaultdict(list)
        for mail_id, recipient in due:
            shares[hash(recipient) % count].append(mail_id)  # so that one person's messages stay in order
        with ThreadPoolExecutor(count, "mail") as pool:
            if not all(list(pool.map(lambda ids: MailSender(desk, stop).send(ids), shares.values()))):
                return


def settle_leftovers(desk: Desk) -> None:
    """Give up on the messages whose time has passed, and on those whose sender has died."""
    now = desk.now()
    if all(alarm.key != FAILED_ALARM for alarm in open_alarms(desk)):
        clear_alarm(desk, FAILED_ALARM)  # once it has been seen, the next failure raises it afresh
    if stored_mail.list_expired(desk.db, now) or stored_mail.list_abandoned(desk.db, now, _ABANDONED_AFTER):
        with desk.transaction():
            outcomes = {
                (MailState.EXPIRED, _TOO_LATE): stored_mail.list_expired(desk.db, now),
                (MailState.UNKNOWN, _CUT_OFF): stored_mail.list_abandoned(desk.db, now, _ABANDONED_AFTER),
            }
            _record(desk, outcomes)


class MailSender:
    """One round of sending, over one connection to the mail server."""

    def __init__(self, desk: Desk, stop: threading.Event | None = None) -> None:
        self._desk, self._stop = desk, stop or threading.Event()
        self._server = mail_server(desk)
        self._goes_to_mailbox = goes_to_mailbox(desk, self._server)
        self._connection: SmtpConnection | None = None
        self._outcomes: Outcomes = defaultdict(list)
        self._is_server_up = False

    def send(self, ids: Sequence[int]) -> bool:
        """Send those of them that are queued. False if the mail server is down."""
        desk, left = self._desk, list(ids)
        size = max(1, min(_LARGEST_BATCH, len(left) // 20))
        try:
            while left and not self._stop.is_set():
                with desk.db.bulk_transaction():
                    _record(desk, self._outcomes)
                    batch = stored_mail.claim(desk.db, left[:size], desk.now())
                self._outcomes.clear()
                left = self._send_batch(batch) + left[size:]
                size = 1 if any(mail.service or mail.attachments for mail in batch) else size
        except ServerDownError as error:
            self._report_down(left, redact(str(error)))
            return False
        finally:
            if self._outcomes:
                with desk.transaction():
                    _record(desk, self._outcomes)
            if self._connection:
                self._connection.close()
        if self._is_server_up:
            clear_alarm(desk, _DOWN_ALARM, dismiss=True)
        return True

    def _send_batch(self, batch: list[Mail]) -> list[int]:
        """Returns the ids of those that there was no time for, which go back in the queue."""
        end_s, untried = time.monotonic() + _LONGEST_BATCH_S, [mail.id for mail in batch]
        try:
            for mail in batch:
                self._outcomes[self._attempt(mail)].append(untried.pop(0))
                if time.monotonic() > end_s or self._stop.is_set():
                    break
        finally:
            self._outcomes[MailState.QUEUED, ""] += untried
        return untried

    def _attempt(self, mail: Mail) -> tuple[MailState, str]:
        if mail.expires_at and mail.expires_at <= self._desk.now():
            return MailState.EXPIRED, _TOO_LATE
        if self._goes_to_mailbox(mail):
            return MailState.PRACTICE, ""
        try:
            self._hand_over(mail)
        except ServerDownError:
            raise
        except ReplyLostError as error:
            return MailState.UNKNOWN, redact(str(error))
        except MessageRefusedError as error:
            return MailState.FAILED, redact(str(error))
        except DeliveryError as error:
            # Apprise does not say whether a message that failed may have arrived, so it is not tried again.
            return MailState.FAILED if mail.service else MailState.QUEUED, redact(str(error))
        except ValueError as error:
            return MailState.FAILED, f"It could not be put into a message ({type(error).__name__})."
        return MailState.SENT, ""

    def _hand_over(self, mail: Mail) -> None:
        if mail.service:
            secret = MessageService(mail.service, bool(mail.to)).secret
            if not (url := read_secret(secret, ask=False)):
                raise MessageRefusedError(f"This computer lacks the {secret.title}. Enter it again.")
            send_by_service(url, mail)
            return
        if (server := self._server) is None:
            raise ServerDownError(NO_SERVER)
        if self._connection is None:
            from derdesk.messaging.smtp import SmtpConnection

            password = read_secret(mail_password(server), ask=False) if server.user else None
            self._connection = SmtpConnection(server, password)
        self._connection.send(mail, self._desk.now())
        self._is_server_up = True

    def _report_down(self, ids: Sequence[int], cause: str) -> None:
        desk = self._desk
        with desk.transaction():
            _record(desk, self._outcomes)
            stored_mail.put_off(desk.db, ids, desk.now(), cause)
            text = f"E-mail is not going out. {cause}"
            raise_alarm(desk, Alarm(key=_DOWN_ALARM, text=text, severity=Severity.ERROR, link=NOTICES))
        self._outcomes.clear()


def _record(desk: Desk, outcomes: Outcomes) -> None:
    for (state, detail), ids in outcomes.items():
        if not ids:
            continue
        stored_mail.set_state(desk.db, ids, state, desk.now(), detail)
        desk.touch("notices")
        desk.log_on_commit(f"{counted(len(ids), 'message')} to people: {state}. {detail}".strip())
        if state in (MailState.FAILED, MailState.UNKNOWN):
            fate = "did not go" if state is MailState.FAILED else "may not have gone"
            text = f"{counted(len(ids), 'message')} to people {fate}. {detail}"
            raise_alarm(desk, Alarm(key=FAILED_ALARM, text=text, link=NOTICES))
