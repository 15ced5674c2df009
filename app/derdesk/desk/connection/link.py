"""A database's connection to PJM, and the session opened on it when first needed."""

import threading
from typing import TYPE_CHECKING

from derdesk.pjm.connection import Connection, Credentials, Environment
from derdesk.pjm.errors import NotSentError
from derdesk.store import settings
from derdesk.store.database import Database

if TYPE_CHECKING:
    from derdesk.pjm.session import Session

# The sandbox guards nothing, so its sign-on is public and needs no keyring.
SANDBOX_CREDENTIALS = Credentials("practice", "practice", "practice")


class PjmLink:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._session: Session | None = None
        self._lock = threading.Lock()

    @property
    def connection(self) -> Connection | None:
        """None until the user sets one: a new install connects to nothing."""
        saved = settings.get_setting(self._db, "connection")
        if saved is None:
            return None
        typed = {
            "environment": Environment(saved["environment"]),
            "organisations": tuple(saved["organisations"]),
        }
        return Connection(**{**saved, **typed})

    @property
    def environment(self) -> Environment | None:
        connection = self.connection
        return connection.environment if connection else None

    @property
    def organisations(self) -> tuple[str, ...]:
        """Those to poll, one by one. The empty name is the user's main account."""
        connection = self.connection
        return (connection.organisations or ("",)) if connection else ()

    def save(self, connection: Connection) -> None:
        settings.set_setting(self._db, "connection", connection)

    def session(self) -> "Session":
        from derdesk.pjm.session import Session

        connection = self.connection
        if connection is None:
            raise NotSentError("There is no connection to PJM yet. Set one under Settings › Connection.")
        with self._lock:
            if self._session is None or self._session.connection != connection:
                self._session = Session(connection, SANDBOX_CREDENTIALS)
            return self._session

    def close(self) -> None:
        if self._session is not None:
            self._session.close()
