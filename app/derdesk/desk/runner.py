"""The background work of a desk: polling, collecting and sending. One process at a time does it."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from derdesk.base.errors import DeskError, StorageError
from derdesk.desk.areas import PeriodicJob, all_areas
from derdesk.desk.clock_watch import ClockWatch
from derdesk.desk.desk import Desk
from derdesk.desk.failures import explain_failure
from derdesk.desk.sender.channels import OutboxChannel, is_due, send_channel
from derdesk.desk.sender.states import is_past_gate
from derdesk.market.messages import WAITING, Message, MessageState
from derdesk.store import link_health, outbox

log = logging.getLogger(__name__)

TICK_S = 0.2
SEND_EVERY_S = 1.0
RESTART_S = 5.0
STANDING_BY = (
    "Another copy of DER Desk is open on this database, and does the polling, collecting and sending."
    " You can work here too. This copy takes over when that one closes."
)
_GRACE_S = 2.0
_started: dict[Path, "BackgroundRunner"] = {}


class BackgroundRunner:
    """Runs every area's services and periodic jobs, and sends the outbox.

    While another process holds the lock it stands by, and takes over when that one ends.

    A read-only desk runs nothing. Whatever fails is shown in `desk.notices`, logged and tried again.
    """

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._lock = _runner_lock(desk.db.path)
        self._stop = threading.Event()
        self._supervisor: threading.Thread | None = None
        self._senders: dict[OutboxChannel, threading.Thread] = {}

    @property
    def is_active(self) -> bool:
        return self._lock.is_locked

    def start(self) -> None:
        if self._desk.read_only:
            return
        self._stop = threading.Event()
        self._take_lock()
        self._supervisor = _start_thread("runner", self._supervise)

    def stop(self) -> None:
        self._halt()
        if self.is_active:
            _started.pop(self._desk.db.path, None)
            self._lock.release()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stops the work but keeps the lock."""
        self._halt()
        try:
            yield
        finally:
            self.start()

    def _halt(self) -> None:
        self._stop.set()
        with self._desk.queued:
            self._desk.queued.notify_all()
        if supervisor := self._supervisor:
            supervisor.join(_GRACE_S)
            while supervisor.is_alive():
                self._desk.pjm.interrupt()
                supervisor.join(TICK_S)

    def _take_lock(self) -> bool:
        try:
            if not self.is_active:
                self._lock.acquire(blocking=False)
        except Timeout:
            self._desk.notices["second copy"] = STANDING_BY
        except OSError as error:
            self._desk.notices["second copy"] = explain_failure(error)
        else:
            self._desk.notices.pop("second copy", None)
            _started[self._desk.db.path] = self
        return self.is_active

    def _supervise(self) -> None:
        while not self._take_lock():
            if self._stop.wait(1):
                return
        watch = ClockWatch(self._desk)
        threads = [_start_thread("sender", self._dispatch)]
        for area in all_areas():
            threads += [_start_thread(job.name, partial(self._repeat, job)) for job in area.jobs]
            threads += [
                _start_thread("service", partial(self._keep_up, service)) for service in area.services
            ]
        while not self._stop.wait(1):
            self._guarded("Watching the clock", lambda: watch.check(time.time()))
        for thread in threads:
            thread.join()
        for thread in self._senders.values():
            thread.join()

    def _guarded(self, name: str, work: Callable[[], object]) -> bool:
        try:
            work()
        except Exception as error:
            # One full disk stops every job, and needs saying only once.
            cause = (
                str(error) if isinstance(error, StorageError) else f"{name} failed. {explain_failure(error)}"
            )
            if cause not in self._desk.notices.values():
                log.warning("%s", cause)
                self._desk.notices[name] = cause
            return False
        self._desk.notices.pop(name, None)
        return True

    def _dispatch(self) -> None:
        while not self._stop.is_set():
            self._guarded("Reading the outbox", self._start_senders)
            with self._desk.queued:
                woken = not self._stop.is_set() and self._desk.queued.wait(SEND_EVERY_S)
            if woken:  # from inside the transaction that queues the message, which has yet to commit
                self._stop.wait(TICK_S)

    def _start_senders(self) -> None:
        desk = self._desk
        connected = desk.pjm.connection is not None

        def wanted(message: Message) -> bool:
            if message.state is MessageState.QUEUED and is_past_gate(desk, message):
                return True
            return connected and is_due(desk, message) and not self._stop.is_set()

        for channel in {OutboxChannel.of(due) for due in outbox.find(desk.db, states=WAITING) if wanted(due)}:
            if channel not in self._senders or not self._senders[channel].is_alive():
                send = partial(self._guarded, "Sending", partial(send_channel, desk, channel, wanted))
                self._senders[channel] = _start_thread(f"sender {channel.area}", send)

    def _repeat(self, job: PeriodicJob) -> None:
        last_run: datetime | None = None
        while not self._stop.is_set():
            now = self._desk.now()
            # After sleep, or a clock set back, it runs at once, and only once.
            if last_run is None or not 0 <= (now - last_run).total_seconds() < job.every_s:
                last_run = now
                self._guarded(job.name, partial(run_periodic_job, self._desk, job))
            self._stop.wait(TICK_S)

    def _keep_up(self, service: Callable[[Desk, threading.Event], None]) -> None:
        name = "A background service"
        while not self._guarded(name, partial(service, self._desk, self._stop)):
            if self._stop.wait(RESTART_S):
                return
            self._desk.notices.pop(name, None)


def run_periodic_job(desk: Desk, job: PeriodicJob) -> None:
    if job.wanted and not job.wanted(desk):
        link_health.delete_link(desk.db, job.link)
    elif not job.link:
        job.run(desk)
    elif desk.pjm.connection:
        try:
            job.run(desk)
        except StorageError:
            raise
        except Exception as error:
            link_health.record_result(desk.db, job.link, desk.now(), explain_failure(error))
            if not isinstance(error, DeskError):
                raise
        else:
            link_health.record_result(desk.db, job.link, desk.now())


@contextmanager
def background_stopped(database: Path) -> Iterator[None]:
    """Stop the background work for the length of this block.

    Nothing polls, collects or sends on `database` meanwhile, in this process or another.
    """
    if runner := _started.get(database):
        with runner.paused():
            yield
        return
    lock = _runner_lock(database)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise StorageError("Another copy of DER Desk is running on this database. Close it first.") from None
    try:
        yield
    finally:
        lock.release()


def _runner_lock(database: Path) -> FileLock:
    return FileLock(f"{database.resolve()}.runner.lock", thread_local=False)


def _start_thread(name: str, work: Callable[[], object]) -> threading.Thread:
    thread = threading.Thread(target=work, name=name, daemon=True)
    thread.start()
    return thread
