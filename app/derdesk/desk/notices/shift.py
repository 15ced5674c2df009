"""Who hears when nobody is watching: the people on call, and an outside monitor."""

from collections.abc import Sequence
from urllib.parse import urlsplit
from uuid import uuid4

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.desk.alarms import open_alarms
from derdesk.desk.desk import Desk
from derdesk.desk.mail import deliver_mail, queue_mail
from derdesk.desk.mail.accounts import is_practice
from derdesk.desk.notices.recipients import AddressBook, Recipient
from derdesk.desk.notices.settings import change_settings, check_minutes, notice_settings
from derdesk.desk.secrets import Secret, forget_secret, read_secret, save_secret
from derdesk.market.alerts import Alarm, Severity
from derdesk.market.clock import DAY, MINUTE, show_instant
from derdesk.market.mail import Mail, MailLane
from derdesk.messaging.addresses import check_web_address, is_loopback
from derdesk.messaging.errors import DeliveryError
from derdesk.messaging.monitor import ping_monitor

MONITOR = Secret("monitor", "outside monitor's address", "DERDESK_MONITOR_URL")
# For each person on call, the ids of the open alarms that they have been sent.
_PASSED_ON = "notices.passed_on"
_LAST_ALIVE = "notices.last_alive"
_MOST_LISTED = 20


def set_on_call(desk: Desk, entries: Sequence[str], minutes: float) -> None:
    """Each entry is an e-mail address, a phone number or a service's name. They are tried in order."""
    book, entries = AddressBook(desk), list(dict.fromkeys(filter(None, map(str.strip, entries))))
    for entry in entries:
        _require_ways(book, entry, "on_call")
    summary = f"On call: {', '.join(entries) or 'nobody'}"
    change_settings(desk, summary, on_call=entries, alarm_minutes=check_minutes(minutes, "alarm_minutes"))


def send_test(desk: Desk, entry: str) -> list[Mail]:
    """Send a test message now, to an address, number or service. Returns it as it then stands."""
    messages = [
        Mail(
            key=f"test:{uuid4().hex}",
            to=recipient.to,
            service=recipient.service,
            subject="DER Desk: a test",
            body="Messages from DER Desk reach you here. There is nothing to do.",
            expires_at=desk.now() + MINUTE,
        )
        for recipient in _require_ways(AddressBook(desk), entry.strip(), "to")
    ]
    queue_mail(desk, messages)
    return deliver_mail(desk, [mail.key for mail in messages])


def _require_ways(book: AddressBook, entry: str, field: str) -> list[Recipient]:
    if ways := book.read_entry("", entry):
        return ways
    cure = "Give an e-mail address, a service's name or, once a text service is set, a phone number."
    raise InputError(f"Nothing can be sent to {entry!r}. {cure}", field=field)


def pass_on_alarms(desk: Desk) -> None:
    """Send the alarms that nobody has acknowledged to whoever is on call: one more person after each wait."""
    settings, now = notice_settings(desk), desk.now()
    if not settings.on_call:
        return
    alarms = [
        alarm
        for alarm in open_alarms(desk)
        if alarm.id > 0 and not alarm.cleared_at and alarm.severity is not Severity.INFO
    ]
    passed_on, messages = desk.setting(_PASSED_ON, {}), []
    for place, entry in enumerate(settings.on_call, 1):
        before, sent = now - place * settings.alarm_minutes * MINUTE, passed_on.get(entry, [])
        if due := [each for each in alarms if each.id not in sent and (each.raised_at or now) <= before]:
            passed_on[entry] = [alarm.id for alarm in alarms if alarm in due or alarm.id in sent]
            messages += [
                Mail(
                    key=f"alarm:{due[0].id}:{recipient.key}",
                    to=recipient.to,
                    service=recipient.service,
                    subject=f"DER Desk: {counted(len(due), 'alarm')} not acknowledged",
                    body=_describe(due),
                    lane=MailLane.ALARMS,
                    expires_at=now + DAY,
                )
                for recipient in AddressBook(desk).read_entry("", entry)
            ]
    if messages:
        with desk.transaction():
            queue_mail(desk, messages)
            desk.save_setting(_PASSED_ON, passed_on)


def _describe(alarms: Sequence[Alarm]) -> str:
    lines = [f"{show_instant(each.raised_at)} EPT: {each.text}" for each in alarms if each.raised_at]
    rest = [f"And {len(lines) - _MOST_LISTED:,} more."] if len(lines) > _MOST_LISTED else []
    return "\n\n".join([*lines[:_MOST_LISTED], *rest])


def set_monitor(desk: Desk, url: str) -> None:
    """Call this address every minute from now on. With none, stop."""
    host = urlsplit(check_web_address(url, "url")).hostname if url else ""
    summary = f"Set the outside monitor at {host}" if url else "Stopped calling the outside monitor"
    change_settings(desk, summary, monitor_host=host)
    if url:
        save_secret(MONITOR, url.strip())
    else:
        forget_secret(MONITOR)


def report_alive(desk: Desk) -> None:
    """Call the outside monitor, which raises its own alarm when the calls stop."""
    if not notice_settings(desk).monitor_host:
        return
    if not (url := read_secret(MONITOR, ask=False)):
        raise DeliveryError(f"This computer lacks the {MONITOR.title}. Enter it again.")
    # Practice must not hide the death of the real desk.
    if is_practice(desk) and not is_loopback(urlsplit(url).hostname or ""):
        return
    desk.save_setting(_LAST_ALIVE, desk.now())  # a desk that cannot write is as good as dead
    ping_monitor(check_web_address(url, "url"))
