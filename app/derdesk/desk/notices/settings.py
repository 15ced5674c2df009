"""Which aggregations' contacts are told, how soon silence escalates, and where the answer page is."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from ipaddress import IPv4Address
from typing import Any

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.desk import Desk
from derdesk.desk.mail.accounts import NO_SERVER, is_practice, list_services, mail_server
from derdesk.desk.notices.recipients import AddressBook
from derdesk.desk.queries.portfolio import aggregation, portfolio
from derdesk.market.mail import MailState
from derdesk.messaging.addresses import check_web_address, is_loopback
from derdesk.store import mail, notices

SETTING = "notices"
# The port that the page last took, so that links already sent outlast a restart.
LAST_PORT = "notices.last_port"
LOOPBACK = "127.0.0.1"
_LONGEST_WAIT_MINUTES = 24 * 60


@dataclass(frozen=True, kw_only=True)
class NoticeSettings:
    """The user's choices. `enabled` holds aggregations' ids, and `on_call` is in order of escalation."""

    enabled: Sequence[int] = ()
    escalate_minutes: float = 3
    page_url: str = ""
    page_host: str = LOOPBACK
    page_port: int | None = None
    on_call: Sequence[str] = ()
    alarm_minutes: float = 5
    monitor_host: str = ""


def notice_settings(desk: Desk) -> NoticeSettings:
    return NoticeSettings(**desk.setting(SETTING, {}))


def change_settings(desk: Desk, summary: str, **changes: Any) -> None:
    with desk.transaction():
        before = notice_settings(desk)
        after = replace(before, **changes)
        desk.save_setting(SETTING, asdict(after))
        desk.record("notices.settings", summary, before=before, after=after)
        desk.touch("answers")  # which wakes the notifier


def set_enabled(desk: Desk, name: str, enabled: bool) -> list[str]:
    """Start or stop telling an aggregation's contacts. Returns warnings."""
    found = aggregation(desk, name)
    with desk.transaction():
        ids = {*notice_settings(desk).enabled} - {found.id} | ({found.id} if enabled else set())
        change_settings(
            desk, f"Turned notices {'on' if enabled else 'off'} for {found.name}", enabled=sorted(ids)
        )
        if not enabled:
            unsent = notices.list_unsent(desk.db, found.id)
            mail.set_state(desk.db, unsent, MailState.EXPIRED, desk.now(), "Notices were turned off.")
            return []
    warnings = [] if can_send(desk) else [NO_SERVER]
    if names := sites_without_contact(desk, found.id):
        warnings.append(
            f"Nobody can be told at {counted(len(names), 'site')}: {listed(names)}. Add contacts."
        )
    return warnings


def can_send(desk: Desk) -> bool:
    return bool(mail_server(desk) or list_services(desk) or is_practice(desk))


def sites_without_contact(desk: Desk, aggregation_id: int) -> list[str]:
    """The names of an aggregation's sites that no notice can reach."""
    known, book = portfolio(desk), AddressBook(desk)
    site_ids = dict.fromkeys(der.site_id for der in known.aggregations_by_id[aggregation_id].ders)
    return [book.name_of(site_id) for site_id in site_ids if not book.steps_of(site_id)]


def check_minutes(minutes: float, field: str) -> float:
    if not 0 <= minutes <= _LONGEST_WAIT_MINUTES:
        raise InputError(f"Give a wait of 0 to {_LONGEST_WAIT_MINUTES:,} minutes.", field=field)
    return minutes


def set_escalation(desk: Desk, minutes: float) -> None:
    summary = f"Silence now escalates after {minutes:g} minutes"
    change_settings(desk, summary, escalate_minutes=check_minutes(minutes, "escalate_minutes"))


def set_page(desk: Desk, url: str, port: int | None, host: str = LOOPBACK) -> None:
    """Publish the answer page at `url`, which a TLS proxy passes on to `port`. Empty withdraws it."""
    url = check_web_address(url, "page_url").rstrip("/") if url else ""
    if "?" in url or "#" in url:
        raise InputError("Leave out the part from ? or # on.", field="page_url")
    try:
        IPv4Address(host)
    except ValueError:
        raise InputError(f"Give an address of this computer, like {LOOPBACK}.", field="page_host") from None
    if not url and not is_loopback(host):
        raise InputError("The page stays on this computer until it has a public address.", field="page_url")
    if (url and port is None) or not (port is None or 0 < port < 2**16):
        raise InputError("Give the port that the proxy passes requests to, like 8470.", field="page_port")
    summary = f"Published the answer page at {url}" if url else "Kept the answer page on this computer"
    change_settings(desk, summary, page_url=url, page_port=port, page_host=host)


def page_address(desk: Desk) -> str:
    """What a link starts with. Empty where the notices' readers could not open it."""
    settings, server = notice_settings(desk), mail_server(desk)
    if settings.page_url:
        return settings.page_url
    port = settings.page_port or desk.setting(LAST_PORT)
    stays_here = is_practice(desk) or (server is not None and server.is_local)
    return f"http://{settings.page_host}:{port}" if port and stays_here else ""
