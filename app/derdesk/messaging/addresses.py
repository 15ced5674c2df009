"""The addresses of mail servers and web pages, as users type them."""

from dataclasses import dataclass
from ipaddress import ip_address
from urllib.parse import SplitResult, unquote, urlsplit

from derdesk.base.errors import InputError
from derdesk.market.mail import parse_address

_MAIL_PORTS = {"smtp": 587, "smtps": 465}


@dataclass(frozen=True, kw_only=True)
class MailServer:
    """The server that takes the desk's e-mail, and the address that it comes from."""

    url: str
    sender: str
    host: str
    port: int
    user: str
    starts_with_tls: bool

    @property
    def is_local(self) -> bool:
        return is_loopback(self.host)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def parse_mail_server(url: str, sender: str) -> MailServer:
    parts = _split(url)
    if not parts or parts.scheme not in _MAIL_PORTS or parts.path.strip("/") or parts.query:
        raise InputError("Give the mail server like smtp://mail.example.com:587.", field="url")
    if parts.password is not None:
        raise InputError("Leave the password out of the address. It is asked for separately.", field="url")
    if not (address := parse_address(sender)):
        raise InputError("The sender must be an e-mail address, like desk@example.com.", field="sender")
    return MailServer(
        url=url.strip(),
        sender=address,
        host=parts.hostname or "",
        port=parts.port or _MAIL_PORTS[parts.scheme],
        user=unquote(parts.username or ""),
        starts_with_tls=parts.scheme == "smtps",
    )


def check_web_address(url: str, field: str) -> str:
    """An `https://` address, or an `http://` one on this computer."""
    parts = _split(url)
    if not parts or parts.scheme not in ("https", "http"):
        raise InputError("Give a web address that starts with https://.", field=field)
    if parts.scheme == "http" and not is_loopback(parts.hostname or ""):
        raise InputError("Use https://. With http://, others on the way could read the address.", field=field)
    return url.strip()


def _split(url: str) -> SplitResult | None:
    try:
        parts = urlsplit(url.strip())
        (parts.hostname or "").encode("idna")
        return parts if parts.hostname and parts.port != 0 and len(url.split()) == 1 else None
    except ValueError:
        return None
