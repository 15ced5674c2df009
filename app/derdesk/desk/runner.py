"""The background work of a desk: polling, collecting and sending. One process at a time does it."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Self

from filelock import FileLock, Timeout

from derdesk.base.errors import DeskError
from derdesk.desk.areas import Routine, all_areas
from derdesk.desk.desk import Desk
from derdesk.desk.outbox import send_waiting
from derdesk.store import link_health
from derdesk.store.outbox import Lane

log = logging.getLogger(__name__)

TICK_S = 0.2
RESEND_S = 5.0


class Runner:
    """While another process holds the lock it stands by, and takes over when that one ends."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._lock = FileLock(f"{desk.db.path}.runner.lock", thread_local=False)
        self._stop = threading.Event()
        self._supervisor = threading.Thread(target=self._supervise, name="runner", daemon=True)

    @property
    def is_active(self) -> bool:
        return self._lock.is_locked

    def start(self) -> None:
        self._take_lock()
        self._supervisor.start()

    def stop(self) -> None:
        self._stop.set()
        with self._desk.queued:
            self._desk.queued.notify_all()
        if self._supervisor.is_alive():
            self._supervisor.join()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def _take_lock(self) -> bool:
        try:
            self._lock.acquire(blocking=False)
        except Timeout:
            return False
        return True

    def _supervise(self) -> None:
        while not self.is_active and not self._take_lock():
            if self._stop.wait(1):
                return
        jobs: list[Callable[[], None]] = [partial(self._send, lane) for lane in Lane]
        for area in all_areas():
            jobs += [partial(self._repeat, routine) for routine in area.routines]
            jobs += [partial(service, self._desk, self._stop) for service in area.services]
        threads = [threading.Thread(target=job, daemon=True) for job in jobs]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        self._lock.release()

    def _send(self, lane: Lane) -> None:
        while not self._stop.is_set():
            try:
                if self._desk.pjm.connection:
                    send_waiting(self._desk, lane)
            except Exception:
                log.exception("Sending failed")
            with self._desk.queued:
                if not self._stop.is_set():
                    self._desk.queued.wait(RESEND_S)

    def _repeat(self, routine: Routine) -> None:
        last_run = None
        while not self._stop.is_set():
            now = self._desk.now()
            if last_run is None or abs((now - last_run).total_seconds()) >= routine.every_s:
                last_run = now
                try:
                    run_routine(self._desk, routine)
                except Exception:
                    log.exception("%s failed", routine.name)
            self._stop.wait(TICK_S)


def run_routine(desk: Desk, routine: Routine) -> None:
    if not routine.link:
        routine.run(desk)
    elif desk.pjm.connection:
        try:
            routine.run(desk)
        except DeskError as error:
            link_health.report(desk.db, routine.link, desk.now(), str(error))
        else:
            link_health.report(desk.db, routine.link, desk.now())
