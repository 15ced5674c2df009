"""Keeps a restored backup from telling people again what they have been told since."""

from collections.abc import Iterator

from derdesk.desk.desk import Desk
from derdesk.desk.mail.outbox import recent_mail
from derdesk.desk.mail.sender import NOTICES
from derdesk.desk.notices.settings import change_settings, notice_settings
from derdesk.market.alerts import Severity, Task
from derdesk.market.mail import MailState
from derdesk.store import mail
from derdesk.store.database import NO_LIMIT

_MAY_HAVE_GONE = "It was waiting when the backup was made, and may have been sent since."


def stop_notices(ready: Desk) -> Iterator[Task]:
    waiting = recent_mail(ready, NO_LIMIT, [MailState.QUEUED, MailState.SENDING])
    mail.set_state(ready.db, [each.id for each in waiting], MailState.UNKNOWN, ready.now(), _MAY_HAVE_GONE)
    if notice_settings(ready).enabled:
        change_settings(ready, "Turned notices off for a restore", enabled=[])
        yield Task(
            title="Notices to sites are off",
            detail="A backup was restored. Check its events and contacts, then turn notices on again.",
            link=NOTICES,
            severity=Severity.ERROR,
        )
