"""A database's connection to PJM, and the session opened on it when first needed."""

import threading
from typing import TYPE_CHECKING

from derdesk.desk.credentials import CREDENTIALS_ENTERED, StoredCredentials
from derdesk.market.connection import Connection, Environment
from derdesk.pjm.errors import NotSentError
from derdesk.store import settings
from derdesk.store.database import NOT_LEADING, Database

if TYPE_CHECKING:
    from derdesk.pjm.session import Session

CONNECTION = "connection"
# Outlives the connection: data that has met one environment never meets another.
ENVIRONMENT = "connection.environment"


class PjmLink:
    """A database's saved connection to PJM, and its session."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._session: Session | None = None
        self._opened_for: object = None
        self._lock = threading.Lock()

    @property
    def connection(self) -> Connection | None:
        """None until the user sets one: a new install connects to nothing."""
        saved = settings.get_setting(self._db, CONNECTION)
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
        """As it is. What a user types goes through `editing.save_connection`."""
        with self._db.transaction():
            settings.set_setting(self._db, CONNECTION, connection)
            settings.set_setting(self._db, ENVIRONMENT, connection.environment)

    def session(self) -> "Session":
        from derdesk.pjm.session import Session

        connection = self.connection
        if self._db.read_only:
            raise NotSentError("DER Desk is open read-only, so it does not call PJM.")
        if connection is None:
            raise NotSentError("There is no connection to PJM yet. Set one under Settings › Connection.")
        wanted = (connection, settings.get_setting(self._db, CREDENTIALS_ENTERED))
        with self._lock:
            if self._session is None or self._opened_for != wanted:
                # The old session is left to finish any call that another thread is making on it.
                self._session = Session(
                    connection, StoredCredentials(self._db, connection), self._require_lead
                )
                self._opened_for = wanted
            return self._session

    def _require_lead(self) -> None:
        if not self._db.may_act:
            raise NotSentError(NOT_LEADING)

    def interrupt(self) -> None:
        if self._session is not None:
            self._session.interrupt()

    def close(self) -> None:
        if self._session is not None:
            self._session.close()
