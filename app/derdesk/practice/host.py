"""Runs the sandbox beside a practice database, and keeps the two in step."""

import logging
import threading
from typing import Self

from filelock import FileLock, Timeout

from derdesk.base.errors import DeskError, InputError
from derdesk.desk.connection.setup import environment_of
from derdesk.desk.desk import PRACTICE_CLOCK, Desk
from derdesk.desk.live.calls import revision_of_calls
from derdesk.market.connection import Connection, Environment
from derdesk.practice.controls import enrol_portfolio, follow_clock
from derdesk.practice.paths import sandbox_folder
from derdesk.practice.telemetry import apply_fleet_limits, connect_fleet
from derdesk.sandbox.sandbox import Sandbox

log = logging.getLogger(__name__)


class SandboxHost:
    """Starts the desk's sandbox, unless another process is running it: `sandbox` is then None."""

    def __init__(self, desk: Desk, port: int = 0) -> None:
        if environment_of(desk) not in (None, Environment.SANDBOX):
            raise InputError(f"{desk.db.path} is for use with PJM. Practice on a database of its own.")
        self._desk = desk
        self._folder = sandbox_folder(desk.db.path)
        self._folder.mkdir(exist_ok=True)
        self._lock = FileLock(self._folder / "running.lock", thread_local=False)
        self._stop = threading.Event()
        self._follower = threading.Thread(target=self._follow, name="practice", daemon=True)
        self.sandbox: Sandbox | None = None
        try:
            self._start_if_free(port)
        except BaseException:
            self.close()
            raise
        self._follower.start()

    def _start_if_free(self, port: int = 0) -> None:
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            return
        desk = self._desk
        self.sandbox = sandbox = Sandbox(self._folder, port, with_fleet=True)
        if not desk.clock.is_true:
            sandbox.world.set_clock(desk.now(), speed=1)
        desk.clock.setting = sandbox.world.clock.setting
        old = desk.pjm.connection
        with desk.transaction():
            desk.save_setting(PRACTICE_CLOCK, desk.clock.setting)
            desk.pjm.save(connection_to(sandbox, old))
            desk.touch("connection")
        enrol_portfolio(desk)
        if sandbox.feed:
            connect_fleet(desk, sandbox.feed)

    def _follow(self) -> None:
        """Another process may move the clock, change the portfolio or leave the sandbox to this one."""
        desk = self._desk
        enrolled, followed = desk.revisions().get("portfolio"), desk.setting(PRACTICE_CLOCK)
        limited: object = None
        while not self._stop.wait(0.5):
            try:
                if self.sandbox is None:
                    self._start_if_free()
                followed = follow_clock(desk, followed)
                if (revision := desk.revisions().get("portfolio")) != enrolled:
                    enrol_portfolio(desk)
                    enrolled = revision
                if self.sandbox and (state := (desk.today(), revision_of_calls(desk))) != limited:
                    apply_fleet_limits(desk, self.sandbox.world)
                    limited = state
            except DeskError as error:
                log.warning("The sandbox is out of step: %s", error)

    def close(self) -> None:
        self._stop.set()
        if self._follower.is_alive():
            self._follower.join()
        if self.sandbox:
            # Left fast, the clock would run on by weeks before the next start.
            if self._desk.clock.setting.speed != 1:
                self._desk.clock.set(speed=1)
                self._desk.save_setting(PRACTICE_CLOCK, self._desk.clock.setting)
            self._desk.pjm.close()
            self.sandbox.close()
        self._lock.release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def connection_to(sandbox: Sandbox, old: Connection | None = None) -> Connection:
    """A connection to this sandbox. It keeps the organisations and protocol details of an `old` one."""
    return Connection(
        environment=Environment.SANDBOX,
        username="practice",
        server=sandbox.url,
        certificate_file=str(sandbox.certificates.client.absolute()),
        ca_bundle_file=str(sandbox.certificates.authority.absolute()),
        organisations=old.organisations if old else (),
        details=old.details if old else {},
    )
