"""Sets, changes and ends the connection, and takes its secrets."""

import ipaddress
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from urllib.parse import SplitResult, urlsplit

from derdesk.base.errors import InputError, NotFoundError
from derdesk.base.running_clock import ClockSetting
from derdesk.base.wording import listed
from derdesk.desk.alarms import clear_alarm
from derdesk.desk.connection.monitor import CERTIFICATE_FACTS, REFUSAL_ALARM
from derdesk.desk.connection.profiles import PROFILE_TITLES, profile_of
from derdesk.desk.credentials import CREDENTIALS_ENTERED, SIGN_ON_REFUSED, TITLES, secret_for
from derdesk.desk.desk import Desk
from derdesk.desk.pjm_link import CONNECTION, ENVIRONMENT
from derdesk.desk.secrets import forget_secret, save_secret
from derdesk.market.connection import Connection, Credential, Environment, ProtocolDetail
from derdesk.pjm.connection import PjmService
from derdesk.pjm.unverified import CONFIRMED, all_details
from derdesk.store import link_health

REPLY_TIMEOUT_RANGE_S = (1, 600)


def environment_of(desk: Desk) -> Environment | None:
    """The only environment that this data may meet. None while a database of the user's own has met none."""
    met = desk.setting(ENVIRONMENT)
    return Environment(met) if met else profile_of(desk.db.path)


def require_connection(desk: Desk) -> Connection:
    if connection := desk.pjm.connection:
        return connection
    raise InputError("There is no connection yet. Set one under Settings, or with `derdesk connection set`.")


def save_connection(desk: Desk, typed: Connection) -> Connection:
    _require_same_environment(desk, typed.environment)
    connection = _checked(typed)
    with desk.transaction():
        before = desk.pjm.connection
        desk.pjm.save(connection)
        if before is None or before.certificate_file != connection.certificate_file:
            desk.save_setting(CERTIFICATE_FACTS, None)
        if before is None or _identity(before) != _identity(connection):
            _lift_refusal(desk)
        summary = f"Set the connection to {PROFILE_TITLES[connection.environment]} as {connection.username}"
        desk.record("connection.set", summary, subject="connection", before=before, after=connection)
    if connection.environment is Environment.PRODUCTION:
        desk.clock.setting = ClockSetting()
    return connection


def disconnect(desk: Desk) -> None:
    """End the connection.

    Nothing is polled or sent afterwards, and the keyring forgets the connection's secrets.
    """
    with desk.transaction():
        connection = require_connection(desk)
        for key in (CONNECTION, CERTIFICATE_FACTS):
            desk.save_setting(key, None)
        for service in PjmService:
            link_health.delete_link(desk.db, service)
        _lift_refusal(desk)
        desk.record("connection.end", "Disconnected from PJM", subject="connection", before=connection)
    desk.pjm.close()
    for credential in Credential:
        forget_secret(secret_for(connection, credential))


def enter_credentials(desk: Desk, entered: Mapping[Credential, str]) -> bool:
    """Save the connection's secrets.

    True if the keyring took them all. Entering the PJM password allows one more sign-on.
    """
    desk.db.require_writable()
    connection = require_connection(desk)
    for credential, value in entered.items():
        if not value or any(character < " " for character in value):
            raise InputError(f"The {TITLES[credential]} is empty or holds a line break.", field=credential)
    kept = [save_secret(secret_for(connection, credential), value) for credential, value in entered.items()]
    with desk.transaction():
        if Credential.PASSWORD in entered:
            _lift_refusal(desk)
        _renew_sessions(desk)
        titles = listed(TITLES[credential] for credential in entered)
        desk.record("connection.secret", f"Entered the {titles}", subject="connection")
    return all(kept)


def allow_sign_on(desk: Desk) -> None:
    """After a refusal, try the same password once more, as when PJM has unlocked the account."""
    with desk.transaction():
        _lift_refusal(desk)
        desk.record("connection.allow", "Allowed one more sign-on", subject="connection")


def set_detail(desk: Desk, key: str, value: str | None) -> ProtocolDetail:
    """Change an unverified protocol detail. None puts back the shipped value."""
    details = {detail.key: detail for detail in all_details()}
    if confirmed := next((each for each in CONFIRMED if each.key == key), None):
        return confirmed
    if key not in details:
        raise NotFoundError("protocol detail", key, list(details))
    detail = details[key]
    value = detail.default if value is None else value.strip()
    if detail.choices and value not in detail.choices:
        raise InputError(f"Choose one of: {', '.join(map(repr, detail.choices))}.", field="value")
    if not value.isprintable() or (detail.default and not value):
        raise InputError("Type the value on one line.", field="value")
    with desk.transaction():
        connection = require_connection(desk)
        changes = {name: text for name, text in connection.details.items() if name != key}
        if value != detail.default:
            changes[key] = value
        desk.pjm.save(replace(connection, details=changes))
        summary = f"Set “{detail.title}” to {value}"
        desk.record(
            "connection.detail", summary, subject="connection", before=connection.detail(detail), after=value
        )
    return detail


def _identity(connection: Connection) -> tuple[str, ...]:
    return connection.username, connection.certificate_file, connection.server


def _lift_refusal(desk: Desk) -> None:
    desk.save_setting(SIGN_ON_REFUSED, False)
    clear_alarm(desk, REFUSAL_ALARM, dismiss=True)
    _renew_sessions(desk)


def _renew_sessions(desk: Desk) -> None:
    desk.save_setting(CREDENTIALS_ENTERED, desk.setting(CREDENTIALS_ENTERED, 0) + 1)


def _require_same_environment(desk: Desk, wanted: Environment) -> None:
    own = environment_of(desk)
    if own not in (None, wanted):
        raise InputError(
            f"This data belongs to the {own} profile, and never goes to another. Switch profile first, under"
            f" Settings or with `derdesk connection use {wanted}`.",
            field="environment",
        )


def _checked(typed: Connection) -> Connection:
    organisations = tuple(dict.fromkeys(name.strip() for name in typed.organisations if name.strip()))
    for field, texts in (("username", [typed.username.strip()]), ("organisations", organisations)):
        if not all(text and text.isprintable() for text in texts):
            raise InputError("Give each name as plain text on one line.", field=field)
    least_s, most_s = REPLY_TIMEOUT_RANGE_S
    if not least_s <= typed.reply_timeout_s <= most_s:
        raise InputError(f"The time-out must be from {least_s} to {most_s} seconds.", field="reply_timeout_s")
    proxy = _proxy(typed.proxy.strip())
    return replace(
        typed,
        username=typed.username.strip(),
        organisations=organisations,
        certificate_file=_existing_file(typed.certificate_file, "certificate_file"),
        ca_bundle_file=_ca_bundle(typed.ca_bundle_file) if typed.ca_bundle_file else "",
        server=_server(typed.server.strip(), typed.environment),
        proxy=proxy,
        proxy_username=typed.proxy_username.strip() if proxy else "",
    )


def _existing_file(name: str, field: str) -> str:
    path = Path(name).expanduser()
    if not path.is_file():
        raise InputError(f"There is no file {name!r}. Choose it again.", field=field)
    return str(path.resolve())


def _ca_bundle(name: str) -> str:
    from derdesk.pjm.tls import CertificateError, verifying_context

    file = _existing_file(name, "ca_bundle_file")
    try:
        verifying_context(file)
    except CertificateError as error:
        raise InputError(str(error), field="ca_bundle_file") from error
    return file


def is_loopback(host: str) -> bool:
    """Whether an address is on this computer, and not across a network."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _server(address: str, environment: Environment) -> str:
    if not address and environment is not Environment.SANDBOX:
        return ""
    parts = _address(address, "server", "https://127.0.0.1:8443")
    if environment is Environment.SANDBOX and not is_loopback(parts.hostname or ""):
        raise InputError("The sandbox runs on this computer, so its address is 127.0.0.1.", field="server")
    return f"https://{parts.netloc}"


def _proxy(address: str) -> str:
    if not address:
        return ""
    address = address if "://" in address else f"http://{address}"
    parts = _address(address, "proxy", "http://proxy.example.com:8080")
    return f"http://{parts.netloc}"


def _address(text: str, field: str, example: str) -> SplitResult:
    """No message quotes `text`, which may hold a password."""
    if "@" in text:
        raise InputError("Leave the user name and password out of the address.", field=field)
    try:
        parts = urlsplit(text)
        is_plain = text.isascii() and text.isprintable() and " " not in text and parts.path in ("", "/")
        if (
            is_plain
            and parts.scheme == urlsplit(example).scheme
            and parts.hostname
            and parts.port != 0
            and not parts.query
        ):
            return parts
    except ValueError:
        pass
    raise InputError(f"Type the {field}'s address like {example}.", field=field)
