"""The lease that makes one process the leader of a shared desk.

The server's clock ends a lease that is not renewed. Its holder gives up sooner, by its own clock, so two
never act at once. Each of its writes is also checked against the lease, on the server.
"""

import platform
import secrets
import threading
import time
from contextlib import suppress

from derdesk.base.errors import StorageError
from derdesk.store.database import Database

LEASE_S = 10.0
# The share of a lease for which its holder trusts it, and after which it renews it.
_TRUSTED, _RENEWED = 0.8, 0.1
_UNTIL = "expires_at = clock_timestamp() + make_interval(secs => :seconds)"


class _Term:
    """One spell as leader. Once it has lapsed it is over, even if the server would still renew it."""

    def __init__(self) -> None:
        self.token = secrets.token_hex(16)
        self.ended = threading.Event()
        self.renewed_at = _read_clocks()

    @property
    def is_held(self) -> bool:
        if any(
            now - then > _TRUSTED * LEASE_S for now, then in zip(_read_clocks(), self.renewed_at, strict=True)
        ):
            self.ended.set()
        return not self.ended.is_set()


def _read_clocks() -> tuple[float, float]:
    """Both, since the steady one may stand still while a laptop sleeps."""
    return time.monotonic(), time.time()


class ServerLease:
    """A process's hold on the lease. Its threads share it, and the last to let go gives it up."""

    def __init__(self, db: Database) -> None:
        self._db, self._lock, self._holders = db, threading.Lock(), 0
        self._term: _Term | None = None

    def acquire(self) -> bool:
        """False at once if another process leads."""
        with self._lock:
            if self._term is None:
                self._start_term()
            if self._term is None or not self._term.is_held:
                if not self._holders:
                    self._end_term()
                return False
            self._holders += 1
            return True

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._end_term()

    def _start_term(self) -> None:
        db, term = self._db, _Term()
        sql = f"""UPDATE derdesk_leader SET token = :token, holder = :holder, {_UNTIL}
                  WHERE expires_at <= clock_timestamp() RETURNING 1"""
        holder = f"{db.login} on {platform.node()}"
        if not db.run_alone(sql, {"token": term.token, "holder": holder, "seconds": LEASE_S}):
            return
        db.fence = self._term = term
        threading.Thread(target=self._renew, args=[term], name="lease", daemon=True).start()
        try:
            with db.transaction():  # waits out a write that the old leader had begun
                pass
        except BaseException:
            self._end_term()
            raise

    def _renew(self, term: _Term) -> None:
        sql = f"UPDATE derdesk_leader SET {_UNTIL} WHERE token = :token RETURNING 1"
        while not term.ended.wait(_RENEWED * LEASE_S) and term.is_held:
            asked_at = _read_clocks()
            with suppress(StorageError):  # a restart that is over in time costs nothing
                if not self._db.run_alone(sql, {"token": term.token, "seconds": LEASE_S}):
                    term.ended.set()
                elif term.is_held:
                    term.renewed_at = asked_at

    def _end_term(self) -> None:
        if term := self._term:
            term.ended.set()
            sql = "UPDATE derdesk_leader SET token = '', expires_at = '-infinity' WHERE token = ? RETURNING 1"
            with suppress(StorageError):  # then it runs out
                self._db.run_alone(sql, [term.token])
        self._db.fence = self._term = None


def read_leader(db: Database) -> str:
    """The leader's login and computer. Empty if there is none."""
    return db.value("SELECT holder FROM derdesk_leader WHERE expires_at > clock_timestamp()") or ""


def may_hold_lease(db: Database) -> bool:
    return bool(db.value("SELECT has_table_privilege('derdesk_leader', 'UPDATE')"))
