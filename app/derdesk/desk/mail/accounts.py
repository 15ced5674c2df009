"""The mail server and the other services that carry messages, and which of them practice may use."""

import re
from dataclasses import dataclass

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.desk import Desk
from derdesk.desk.secrets import Secret, forget_secret, save_secret
from derdesk.market.connection import Environment
from derdesk.messaging.addresses import MailServer, parse_mail_server
from derdesk.messaging.services import PHONE, check_service_address

SERVER_SETTING = "mail.server"
SERVICES_SETTING = "mail.services"
# Set in the demo, whose every message goes to its own mailbox whatever else is set.
MAILBOX_ONLY = "mail.mailbox_only"
NO_SERVER = "No mail server is set. Set one under Settings, Notices, or with `derdesk notify email`."


@dataclass(frozen=True)
class MessageService:
    """A text, chat or paging service. Its address holds its keys, so only the keyring has that.

    One that `takes_phone` texts each recipient's own number. Any other has one fixed destination.
    """

    name: str
    takes_phone: bool

    @property
    def secret(self) -> Secret:
        variable = f"DERDESK_SERVICE_{re.sub('[^A-Z0-9]', '_', self.name.upper())}"
        return Secret(f"service:{self.name}", f"address of {self.name}", variable)


def is_practice(desk: Desk) -> bool:
    """Whether the desk's events are make-believe: the sandbox's, or those of PJM's training system."""
    return desk.pjm.environment not in (None, Environment.PRODUCTION) or bool(desk.setting(MAILBOX_ONLY))


def mail_server(desk: Desk) -> MailServer | None:
    saved = desk.setting(SERVER_SETTING)
    return parse_mail_server(**saved) if saved else None


def require_mail_server(desk: Desk) -> None:
    """A practice desk needs none, since it has its own mailbox."""
    if not (mail_server(desk) or is_practice(desk)):
        raise InputError(NO_SERVER)


def mail_password(server: MailServer) -> Secret:
    return Secret(f"smtp:{server.user}@{server.host}", "mail server's password", "DERDESK_SMTP_PASSWORD")


def set_mail_server(desk: Desk, url: str, sender: str, password: str = "") -> MailServer:
    server = parse_mail_server(url, sender)
    if password and not server.user:
        raise InputError("A password needs a user: smtp://USER@HOST:PORT.", field="url")
    saved = {"url": server.url, "sender": server.sender}
    with desk.transaction():
        before = desk.setting(SERVER_SETTING)
        desk.save_setting(SERVER_SETTING, saved)
        desk.record("notices.email", f"Set the mail server to {server.url}", before=before, after=saved)
    if password:
        save_secret(mail_password(server), password)
    return server


def list_services(desk: Desk) -> list[MessageService]:
    return [MessageService(*pair) for pair in desk.setting(SERVICES_SETTING, {}).items()]


def find_service(desk: Desk, name: str) -> MessageService:
    known = {service.name: service for service in list_services(desk)}
    if name not in known:
        raise NotFoundError("service", name, list(known))
    return known[name]


def save_service(desk: Desk, name: str, url: str) -> MessageService:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9 _-]{0,39}", name := name.strip()):
        raise InputError("Name the service in letters and digits, like Texts.", field="name")
    check_service_address(url := url.strip())
    service = MessageService(name, PHONE in url)
    with desk.transaction():
        desk.save_setting(SERVICES_SETTING, {**desk.setting(SERVICES_SETTING, {}), name: service.takes_phone})
        desk.record("notices.service", f"Set the service {name}")
    save_secret(service.secret, url)
    return service


def remove_service(desk: Desk, name: str) -> None:
    with desk.transaction():
        service = find_service(desk, name)
        kept = {each.name: each.takes_phone for each in list_services(desk) if each != service}
        desk.save_setting(SERVICES_SETTING, kept)
        desk.record("notices.service", f"Removed the service {name}")
    forget_secret(service.secret)
