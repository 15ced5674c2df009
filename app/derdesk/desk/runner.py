"""The background work of a desk: polling, collecting and sending. One process at a time does it."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from typing import Self

from derdesk.base.errors import DeskError, StorageError
from derdesk.desk.areas import URGENT_AREAS, PeriodicJob, all_areas
from derdesk.desk.clock_watch import ClockWatch
from derdesk.desk.desk import Desk
from derdesk.desk.failures import explain_failure
from derdesk.desk.leadership import FileLead, find_lead, why_not_lead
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
_SELDOM_S = 300
_RETRY_S = 60
_GRACE_S = 2.0
_LOOK_EVERY_S = 0.5
_started: dict[Path, "BackgroundRunner"] = {}


class BackgroundRunner:
    """Runs every area's services and periodic jobs, and sends the outbox.

    While another process leads it stands by, and takes over when that one ends. If its own lease on a
    server lapses, it stops the work and stands by again.

    A read-only desk runs nothing. Whatever fails is shown in `desk.notices`, logged and tried again.
    """

    def __init__(
        self, desk: Desk, *, spacing_s: float = 0, head_start: Callable[[threading.Event], None] | None = None
    ) -> None:
        """Jobs that run seldom start `spacing_s` apart. All at once, they would freeze a window.

        Only events and telemetry start before `head_start` returns. Its event is set if the runner ends.
        """
        self._desk, self._spacing_s, self._head_start = desk, spacing_s, head_start
        self._lead = find_lead(desk)
        self.is_active = False
        # One ends the runner, and the other the work of its present spell as leader.
        self._ending = threading.Event()
        self._stop = threading.Event()
        self._supervisor: threading.Thread | None = None
        self._senders: dict[OutboxChannel, threading.Thread] = {}

    def start(self) -> None:
        if self._desk.read_only:
            return
        self._ending = threading.Event()
        self._take_lead()
        self._supervisor = _start_thread("runner", self._supervise)

    def stop(self) -> None:
        self._halt()
        self._give_up_lead()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @contextmanager
    def paused(self, *, for_good: bool = False) -> Iterator[None]:
        """Stops the work but keeps the lead. With `for_good` it starts again only if the block fails."""
        self._halt()
        try:
            yield
        except BaseException:
            self.start()
            raise
        if not for_good:
            self.start()

    def _halt(self) -> None:
        self._ending.set()
        if self._supervisor:
            self._supervisor.join()

    def _take_lead(self) -> bool:
        desk = self._desk
        try:
            self.is_active = self.is_active or (not why_not_lead(desk) and self._lead.acquire())
        except (OSError, StorageError) as error:
            desk.notices["second copy"] = explain_failure(error)
            return False
        if self.is_active:
            _started[desk.db.path] = self
        if self.is_active or desk.db.is_shared:  # where standing by is the usual thing
            desk.notices.pop("second copy", None)
        else:
            desk.notices["second copy"] = STANDING_BY
        return self.is_active

    def _give_up_lead(self) -> None:
        if self.is_active:
            self.is_active = False
            _started.pop(self._desk.db.path, None)
            self._lead.release()

    def _supervise(self) -> None:
        while True:
            if self._take_lead():
                self._work_while_leading()
                if not self._ending.is_set():
                    self._give_up_lead()
            if self._ending.wait(_LOOK_EVERY_S):
                return

    def _work_while_leading(self) -> None:
        desk, self._stop = self._desk, threading.Event()
        log.info("Started polling, collecting and sending")
        watch, earlier = ClockWatch(desk), set(desk.notices)
        threads = [_start_thread("sender", self._dispatch)]
        turns = count(1)
        for number, area in enumerate(all_areas(), 1):
            for job in area.jobs:
                wait_s = next(turns) * self._spacing_s if job.every_s >= _SELDOM_S else 0
                threads.append(_start_thread(job.name, partial(self._repeat, job, wait_s)))
            threads += [
                _start_thread("service", partial(self._keep_up, service)) for service in area.services
            ]
            if self._head_start and number == URGENT_AREAS:
                with suppress(StorageError):  # the jobs will report it
                    self._head_start(self._ending)
        while not self._ending.wait(1) and self._may_go_on():
            self._guarded("Watching the clock", lambda: watch.check(time.time()))
        self._stop.set()
        with desk.queued:
            desk.queued.notify_all()
        interrupt_at_s = time.monotonic() + (_GRACE_S if desk.db.may_act else 0)
        while running := [each for each in (*threads, *list(self._senders.values())) if each.is_alive()]:
            running[0].join(TICK_S)
            if time.monotonic() > interrupt_at_s:
                desk.pjm.interrupt()
        log.info("Stopped polling, collecting and sending")
        if not self._ending.is_set():  # those faults are now another leader's to report
            for name in set(desk.notices) - earlier:
                desk.notices.pop(name, None)

    def _may_go_on(self) -> bool:
        with suppress(StorageError):  # then the lease decides
            if why_not_lead(self._desk):
                return False
        return self._desk.db.may_act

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
        if self._desk.notices.pop(name, None):
            log.info("%s works again", name)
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

    def _repeat(self, job: PeriodicJob, wait_s: float) -> None:
        last_run: datetime | None = None
        every_s = job.every_s

        def run() -> None:
            nonlocal every_s
            # Until it has been tried again, its link shows as failing.
            every_s = job.every_s if run_periodic_job(self._desk, job) else min(job.every_s, _RETRY_S)

        self._stop.wait(wait_s)
        while not self._stop.is_set():
            now = self._desk.now()
            # After sleep, or a clock set back, it runs at once, and only once.
            if last_run is None or not 0 <= (now - last_run).total_seconds() < every_s:
                last_run = now
                self._guarded(job.name, run)
            self._stop.wait(TICK_S)

    def _keep_up(self, service: Callable[[Desk, threading.Event], None]) -> None:
        name = "A background service"
        while not self._guarded(name, partial(service, self._desk, self._stop)):
            if self._stop.wait(RESTART_S):
                return
            self._desk.notices.pop(name, None)


def run_periodic_job(desk: Desk, job: PeriodicJob) -> bool:
    """Returns False if its link failed."""
    if job.wanted and not job.wanted(desk):
        link_health.delete_link(desk.db, job.link)
    elif not job.link:
        job.run(desk)
    elif desk.pjm.connection:
        started_s = time.monotonic()
        try:
            job.run(desk)
        except StorageError:
            raise
        except Exception as error:
            link_health.record_result(desk.db, job.link, desk.now(), explain_failure(error))
            if not isinstance(error, DeskError):
                raise
            log.warning("%s failed. %s", job.name, error)
            return False
        else:
            log.info("%s: done in %.2f s", job.name, time.monotonic() - started_s)
            link_health.record_result(desk.db, job.link, desk.now())
    return True


@contextmanager
def background_stopped(database: Path | Desk, *, for_good: bool = False) -> Iterator[None]:
    """Stop the background work of a file or an open desk for the length of this block.

    Nothing polls, collects or sends on it meanwhile, in this process or another.
    """
    if runner := _started.get(database if isinstance(database, Path) else database.db.path):
        with runner.paused(for_good=for_good):
            yield
        return
    lead = FileLead(database) if isinstance(database, Path) else find_lead(database)
    if not lead.acquire():
        raise StorageError("Another copy of DER Desk is running on this database. Close it first.")
    try:
        yield
    finally:
        lead.release()


def _start_thread(name: str, work: Callable[[], object]) -> threading.Thread:
    thread = threading.Thread(target=work, name=name, daemon=True)
    thread.start()
    return thread
