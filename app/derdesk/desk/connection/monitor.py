"""Warns of what will stop the connection: a certificate near its end, a refused sign-on, a stuck outbox."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from derdesk.base.errors import PjmError
from derdesk.base.serialization import plain
from derdesk.base.wording import counted, listed
from derdesk.desk.alarms import sync_alarms
from derdesk.desk.credentials import SIGN_ON_REFUSED
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import aggregations
from derdesk.desk.sender.states import MESSAGES, is_replaced
from derdesk.market.alerts import Alarm, Link, Severity, Task
from derdesk.market.clock import operating_day, show_day
from derdesk.market.messages import WAITING, Message, MessageState, OutboxLane
from derdesk.store import outbox

CERTIFICATE_FACTS = "connection.certificate"
REFUSAL_ALARM = "connection:refused"
CERTIFICATE_NOTICE = timedelta(days=45)
CERTIFICATE_ALARM = timedelta(days=7)
_SETTINGS = Link("settings", {"tab": "connection"})
_LONG_WAIT = {OutboxLane.URGENT: timedelta(minutes=2), OutboxLane.BULK: timedelta(minutes=15)}
_STILL_WORTH_A_LOOK = timedelta(days=7)


@dataclass(frozen=True)
class CertificateSummary:
    """The client certificate's holder and expiry.

    Kept in the database, since reading the file itself takes its password.
    """

    holder: str
    expires_at: datetime

    def sentence(self, now: datetime) -> str:
        verb = "expires" if now < self.expires_at else "expired"
        return f"The certificate of {self.holder} {verb} on {show_day(operating_day(self.expires_at))}"


def certificate_facts(desk: Desk) -> CertificateSummary | None:
    saved = desk.setting(CERTIFICATE_FACTS)
    return CertificateSummary(saved["holder"], datetime.fromisoformat(saved["expires_at"])) if saved else None


def read_certificate_facts(desk: Desk) -> CertificateSummary:
    certificate = desk.pjm.session().certificate()
    facts = CertificateSummary(certificate.holder, certificate.expires_at)
    if plain(facts) != desk.setting(CERTIFICATE_FACTS):
        with desk.transaction():
            desk.save_setting(CERTIFICATE_FACTS, facts)
            desk.touch("connection")
    return facts


def refresh_certificate_facts(desk: Desk) -> None:
    """Read the certificate's holder and expiry again.

    A certificate that cannot be read is reported by the sign-on that needs it.
    """
    with suppress(PjmError):
        read_certificate_facts(desk)


def raise_connection_alarms(desk: Desk) -> None:
    sync_alarms(desk, "connection:", _alarms(desk) if desk.pjm.connection else (), dismiss=True)


def _alarms(desk: Desk) -> Iterator[Alarm]:
    now = desk.now()
    if desk.setting(SIGN_ON_REFUSED):
        text = "PJM refused the sign-on. Nothing is polled or sent until you enter the password again."
        yield Alarm(key=REFUSAL_ALARM, text=text, severity=Severity.ERROR, link=_SETTINGS)
    if (facts := certificate_facts(desk)) and facts.expires_at - now < CERTIFICATE_ALARM:
        text = f"{facts.sentence(now)}. Without a current one, nothing reaches PJM."
        yield Alarm(key="connection:certificate", text=text, link=_SETTINGS)
    waiting = outbox.find(desk.db, states=WAITING)
    if late := [one for one in waiting if now - (one.queued_at or now) > _LONG_WAIT[one.lane]]:
        text = f"{counted(len(late), 'message')} could not be sent. {_with_detail(late[-1])}"
        yield Alarm(key="connection:waiting", text=text, severity=Severity.ERROR, link=MESSAGES)


def connection_tasks(desk: Desk) -> Iterator[Task]:
    now = desk.now()
    if desk.setting(SIGN_ON_REFUSED):
        detail = "PJM refused the sign-on, so nothing is polled or sent."
        yield Task(
            title="Enter the PJM password again",
            detail=detail,
            link=_SETTINGS,
            severity=Severity.ERROR,
            verb="Fix",
        )
    if (facts := certificate_facts(desk)) and facts.expires_at - now < CERTIFICATE_NOTICE:
        yield Task(
            title="Renew the PJM certificate",
            detail=f"{facts.sentence(now)}.",
            due=facts.expires_at,
            link=_SETTINGS,
            severity=Severity.ERROR if facts.expires_at - now < CERTIFICATE_ALARM else Severity.WARNING,
        )
    yield from _unwatched_organisations(desk)
    stopped = [
        one
        for one in outbox.find(desk.db, states=[MessageState.REFUSED, MessageState.HELD], limit=500)
        if not one.discarded
        and now - (one.settled_at or now) < _STILL_WORTH_A_LOOK
        and not is_replaced(desk, one)
    ]
    if stopped:
        title = f"{counted(len(stopped), 'message')} refused or held back"
        yield Task(title=title, detail=_with_detail(stopped[0]), link=MESSAGES, severity=Severity.ERROR)


def _unwatched_organisations(desk: Desk) -> Iterator[Task]:
    """PJM lists events by organisation, so one that the connection leaves out would miss them all."""
    connection = desk.pjm.connection
    if connection is None:
        return
    named = {one.organisation for one in aggregations(desk) if one.organisation}
    is_main_account = not connection.organisations and len(named) == 1
    if not is_main_account and (missing := sorted(named - set(connection.organisations))):
        detail = f"Events for {listed(missing)} may be missed. List each organization in the connection."
        yield Task(
            title="An organization is not polled",
            detail=detail,
            link=_SETTINGS,
            severity=Severity.ERROR,
            verb="Fix",
        )


def _with_detail(message: Message) -> str:
    return f"{message.summary.rstrip('.')}: {message.detail}"
