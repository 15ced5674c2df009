"""The secrets of a connection to PJM, and the memory of a refused sign-on."""

from dataclasses import dataclass

from derdesk.desk.secrets import Secret, read_secret
from derdesk.market.connection import Connection, Credential, Environment
from derdesk.pjm.errors import NotSentError
from derdesk.store import change_counters, settings
from derdesk.store.database import Database

SIGN_ON_REFUSED = "connection.sign_on_refused"
# Counts the times a secret was entered, so that every process drops the session that used the old one.
CREDENTIALS_ENTERED = "connection.credentials_entered"

TITLES = {
    Credential.PASSWORD: "PJM password",
    Credential.CERTIFICATE_PASSWORD: "certificate password",
    Credential.DATA_MINER_KEY: "Data Miner key",
    Credential.PROXY_PASSWORD: "proxy password",
}
# The sandbox guards nothing, so its sign-on is public and needs no keyring.
SANDBOX_PASSWORD = "practice"


def secret_for(connection: Connection, credential: Credential) -> Secret:
    """The secret that holds one of a connection's credentials.

    The key names where the secret goes, so that a changed address is never sent the old one's password.
    """
    if credential is Credential.PROXY_PASSWORD:
        owner = f"{connection.proxy_username} at {connection.proxy}"
    else:
        owner = f"{connection.username} at {connection.server or 'PJM'} {connection.environment}"
    is_sent = credential is not Credential.CERTIFICATE_PASSWORD
    return Secret(f"{credential} of {owner}", TITLES[credential], f"DERDESK_{credential.name}", is_sent)


@dataclass(frozen=True)
class StoredCredentials:
    """Gives a session its secrets, and remembers a refused sign-on in the database."""

    db: Database
    connection: Connection

    def get(self, credential: Credential) -> str:
        if self.connection.environment is Environment.SANDBOX and credential is not Credential.PROXY_PASSWORD:
            return SANDBOX_PASSWORD
        secret = secret_for(self.connection, credential)
        value = read_secret(secret)
        if value is None:
            cure = f"Enter it under Settings › Connection, or set {secret.variable}."
            raise NotSentError(f"The {secret.title} is needed. {cure}")
        return value

    def is_refused(self) -> bool:
        return bool(settings.get_setting(self.db, SIGN_ON_REFUSED))

    def note_refusal(self) -> None:
        with self.db.transaction():
            settings.set_setting(self.db, SIGN_ON_REFUSED, True)
            change_counters.bump(self.db, "connection")
