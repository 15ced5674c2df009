"""The connection as Settings and `derdesk connection show` describe it."""

from dataclasses import dataclass
from pathlib import Path

from derdesk.desk.connection.monitor import CertificateSummary, certificate_facts
from derdesk.desk.connection.setup import environment_of
from derdesk.desk.credentials import SIGN_ON_REFUSED, TITLES, secret_for
from derdesk.desk.desk import Desk
from derdesk.desk.secrets import SecretLocation, has_keyring, locate_secret
from derdesk.market.clock import operating_day, show_day
from derdesk.market.connection import Connection, Credential, Environment, ProtocolDetail
from derdesk.market.messages import WAITING
from derdesk.pjm.unverified import all_details
from derdesk.store import outbox

_PLACES = {
    SecretLocation.KEYRING: "In the system keyring",
    SecretLocation.ENVIRONMENT: "From the environment",
    SecretLocation.MEMORY: "Kept until DER Desk closes",
    None: "Not entered",
}


@dataclass(frozen=True, kw_only=True)
class ConnectionOverview:
    """The connection's settings and state.

    `secrets` says where each is kept, never what it is.
    """

    profile: Environment | None
    database: str
    connection: Connection | None
    certificate: CertificateSummary | None
    secrets: dict[Credential, SecretLocation | None]
    has_keyring: bool
    sign_on_refused: bool
    messages_waiting: int

    def lines(self) -> list[tuple[str, str]]:
        """Captions and values, leaving out what is not set."""
        connection, facts = self.connection, self.certificate
        if connection is None:
            return []
        lines = [
            ("User name", connection.username),
            ("Organizations", "; ".join(connection.organisations) or "The main account"),
            ("Certificate", Path(connection.certificate_file).name),
            ("Valid until", show_day(operating_day(facts.expires_at)) if facts else ""),
            ("Server", connection.server),
            ("Proxy", connection.proxy),
            ("CA bundle", Path(connection.ca_bundle_file).name),
        ]
        for credential, place in self.secrets.items():
            title = TITLES[credential]
            lines.append((title[0].upper() + title[1:], _PLACES[place]))
        return [(caption, text) for caption, text in lines if text]


@dataclass(frozen=True)
class DetailInForce:
    """An unverified protocol detail, with the value now in use."""

    detail: ProtocolDetail
    value: str

    @property
    def is_changed(self) -> bool:
        return self.value != self.detail.default


def credentials_needed(connection: Connection) -> list[Credential]:
    own = [Credential.PASSWORD, Credential.CERTIFICATE_PASSWORD, Credential.DATA_MINER_KEY]
    proxy = [Credential.PROXY_PASSWORD] if connection.proxy_username else []
    return proxy if connection.environment is Environment.SANDBOX else own + proxy


def _places(connection: Connection) -> dict[Credential, SecretLocation | None]:
    return {each: locate_secret(secret_for(connection, each)) for each in credentials_needed(connection)}


def connection_overview(desk: Desk) -> ConnectionOverview:
    connection = desk.pjm.connection
    secrets = _places(connection) if connection else {}
    return ConnectionOverview(
        profile=environment_of(desk),
        database=desk.db.name,
        connection=connection,
        certificate=certificate_facts(desk),
        secrets=secrets,
        has_keyring=has_keyring(),
        sign_on_refused=bool(desk.setting(SIGN_ON_REFUSED)),
        messages_waiting=len(outbox.find(desk.db, states=WAITING)),
    )


def details_in_force(desk: Desk) -> list[DetailInForce]:
    connection = desk.pjm.connection
    return [
        DetailInForce(detail, connection.detail(detail) if connection else detail.default)
        for detail in all_details()
    ]
