"""The desk: one open database, its clock and its link to PJM. Every job takes one."""

import logging
import os
import sys
import threading
from contextlib import AbstractContextManager
from datetime import date, datetime
from functools import partial
from typing import Any, Self

from derdesk.base.addresses import DatabaseAddress, show_address
from derdesk.base.errors import InputError
from derdesk.base.progress import Progress
from derdesk.base.running_clock import ClockSetting, RunningClock
from derdesk.desk.pjm_link import PjmLink
from derdesk.desk.secrets import Secret, read_secret
from derdesk.files.rule_tables import shipped_rules
from derdesk.market.activity import AuditEntry, Topic
from derdesk.market.alerts import Alarm
from derdesk.market.clock import operating_day, parse_instant
from derdesk.market.connection import Environment
from derdesk.market.rules import RuleBook, Rules
from derdesk.store import audit, change_counters, settings
from derdesk.store.engines import open_database
from derdesk.store.server.lease import ServerLease

log = logging.getLogger(__name__)

PRACTICE_CLOCK = "practice.clock"


class Desk:
    """One open database, with its clock, its rules and its link to PJM."""

    def __init__(
        self, address: DatabaseAddress, *, read_only: bool = False, progress: Progress | None = None
    ) -> None:
        """`address` is a SQLite file, or starts with `postgresql://`. `progress` hears of an upgrade."""
        self.db = open_database(
            address,
            read_only=read_only,
            password=lambda: read_secret(database_secret(address)),
            progress=progress,
        )
        self.read_only = self.db.read_only
        self.pjm = PjmLink(self.db)
        self.user = self.db.login or _user_name()
        self.clock = RunningClock()
        # Set whenever this process queues a message, so that the sender need not wait for its next round.
        self.queued = threading.Condition()
        # What the window must show but the database cannot hold, by cause: a full disk, a second copy.
        self.notices: dict[str, str] = {}
        # Alarms as they stand while the database lags, by key. One that it lacks has an id below zero.
        self.unstored_alarms: dict[str, Alarm] = {}
        self.lease: ServerLease | None = None
        self._start_clock()
        log.info("%s opened %s%s", self.user, self.db.name, ", read-only" if self.read_only else "")

    def _start_clock(self) -> None:
        environment = self.pjm.environment
        if environment is not Environment.PRODUCTION and (asked := os.environ.get("DERDESK_NOW")):
            try:
                self.clock.set(parse_instant(asked))
            except InputError as error:
                self.close()
                raise InputError(f"DERDESK_NOW: {error}") from error
        elif environment is Environment.SANDBOX and (saved := settings.get_setting(self.db, PRACTICE_CLOCK)):
            self.clock.setting = ClockSetting(**saved)

    def now(self) -> datetime:
        return self.clock.now()

    def today(self) -> date:
        return operating_day(self.now())

    def rule_book(self) -> RuleBook:
        return shipped_rules().with_overrides(settings.rule_overrides(self.db))

    def rules(self, day: date | None = None) -> Rules:
        """The rule values in force on `day`, or today, with the user's changes."""
        return self.rule_book().on(day or self.today())

    def transaction(self) -> AbstractContextManager[None]:
        """A user's action is one transaction, with its audit entry and whatever it queues for PJM."""
        return self.db.transaction()

    def record(
        self,
        action: str,
        summary: str,
        *,
        subject: str = "",
        before: Any = None,
        after: Any = None,
        at: datetime | None = None,
    ) -> int:
        """Add to the audit trail. `action` is `TOPIC.VERB`; screens that show the topic reload."""
        entry = AuditEntry(at or self.now(), self.user, action, subject, summary, before, after)
        with self.transaction():
            change_counters.bump(self.db, action.partition(".")[0])
            self.touch("audit")
            self.log_on_commit(f"{action}: {summary}")
            return audit.append(self.db, entry)

    def log_on_commit(self, text: str, level: int = logging.INFO) -> None:
        """Write to the log file once the change is saved, so that it tells of nothing that was undone."""
        self.db.after_commit(partial(log.log, level, "%s", text))

    def touch(self, *topics: Topic) -> None:
        """Tell screens of a change that is nobody's action, such as a download."""
        for topic in topics:
            change_counters.bump(self.db, topic)

    def revisions(self) -> dict[str, int]:
        return change_counters.current(self.db)

    def setting(self, key: str, default: Any = None) -> Any:
        return settings.get_setting(self.db, key, default)

    def save_setting(self, key: str, value: Any) -> None:
        settings.set_setting(self.db, key, value)

    def close(self) -> None:
        self.pjm.close()
        self.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def database_secret(address: DatabaseAddress) -> Secret:
    key = f"password of {show_address(address).partition('?')[0]}"
    return Secret(key, "database password", "DERDESK_DB_PASSWORD", is_sent=False)


def _user_name() -> str:
    """The system's own answer. `getpass` would take it from the environment, which anyone can set."""
    if sys.platform == "win32":
        return os.getlogin()
    import pwd

    try:
        return pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        return f"user {os.getuid()}"
