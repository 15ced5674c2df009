"""The queue through which the live path writes, so that it never waits for the database."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from derdesk.base.errors import StorageError
from derdesk.base.wording import counted
from derdesk.desk.alarms import clear_alarm, raise_alarm
from derdesk.desk.desk import Desk
from derdesk.desk.failures import explain_failure
from derdesk.market.alerts import Alarm, Link, Severity
from derdesk.market.telemetry.samples import Samples, concatenate_samples

log = logging.getLogger(__name__)

# A large fleet's half hour, in about 60 MB.
MOST_SAMPLES = 2_000_000
MOST_WRITES = 200_000
RETRY_S = 1.0
BEHIND_S = 0.5
NOTICE_AFTER_S = 5.0
# Between the writes of a backlog, so that a waiting override gets the lock.
_PAUSE_S = 0.005
_NOTICE = "Saving telemetry"
_LOSS_ALARM = "telemetry-lost"


@dataclass(frozen=True, eq=False)
class _Write:
    run: Callable[[], object]
    samples: Samples | None
    span_ms: tuple[int, int]
    is_vital: bool
    queued_s: float = field(default_factory=time.monotonic)

    @property
    def size(self) -> int:
        return 0 if self.samples is None else len(self.samples)


class WriteQueue:
    """Writes that one thread makes in the order given. Each must be all or nothing.

    One that the database refuses keeps its place and is tried again. When the queue is full the oldest
    samples go first, and other records only when no samples are left.
    """

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._waiting: deque[_Write] = deque()
        self._size = 0
        self._lost_samples = self._lost_records = 0
        self._trouble = ""
        self._is_closing = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._write_all, name="live writer", daemon=True)
        self._thread.start()

    def put(self, run: Callable[[], object], samples: Samples | None = None, *, vital: bool = False) -> None:
        """Queue a write, which stores `samples` if any. A `vital` one is needed by later ones."""
        span_ms = (0, -1)
        if samples is not None and len(samples):
            span_ms = int(samples["at_ms"].min()), int(samples["at_ms"].max())
        write = _Write(run, samples, span_ms, vital)
        with self._changed:
            self._waiting.append(write)
            self._size += write.size
            while (self._size > MOST_SAMPLES or len(self._waiting) > MOST_WRITES) and self._drop_oldest():
                pass
            self._changed.notify_all()

    def record(self, action: str, summary: str, subject: str) -> None:
        """Queue an audit entry, with the present time."""
        self.put(partial(self._desk.record, action, summary, subject=subject, at=self._desk.now()))

    def samples_between(self, start_ms: int, end_ms: int) -> Samples:
        """The samples that are waiting, from `start_ms` up to `end_ms`."""
        with self._changed:
            waiting = list(self._waiting)
        found = concatenate_samples(
            [
                write.samples
                for write in waiting
                if write.samples is not None and write.span_ms[0] < end_ms and write.span_ms[1] >= start_ms
            ]
        )
        return found[(found["at_ms"] >= start_ms) & (found["at_ms"] < end_ms)]

    @property
    def is_behind(self) -> bool:
        return self._has_waited(BEHIND_S)

    def show_state(self) -> None:
        """Tell the window whether writes are delayed, and whether any have been dropped."""
        if not (self._trouble or self._loss or self._has_waited(NOTICE_AFTER_S)):
            self._desk.notices.pop(_NOTICE, None)
            return
        cause = self._trouble or "The database is busy."
        fate = self._loss or "Nothing is lost."
        notice = f"Telemetry and setpoints carry on, and their records wait to be saved. {fate} {cause}"
        self._desk.notices[_NOTICE] = notice

    def flush(self, timeout_s: float | None = None) -> bool:
        """Wait until everything is written. False if the time ran out."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._waiting and not self._loss, timeout_s)

    def close(self) -> None:
        """Write what is left. If the database refuses once more, raise `StorageError` with what is lost."""
        with self._changed:
            self._is_closing = True
            self._changed.notify_all()
        self._thread.join()
        self._desk.notices.pop(_NOTICE, None)
        while self._waiting:
            self._count_lost(self._waiting.popleft())
        if self._loss:
            raise StorageError(f"{self._loss} {self._trouble}")

    @property
    def _loss(self) -> str:
        counts = ((self._lost_samples, "telemetry sample"), (self._lost_records, "live record"))
        lost = " and ".join(counted(count, noun) for count, noun in counts if count)
        return f"Lost {lost}, which could not be saved in time." if lost else ""

    def _has_waited(self, seconds: float) -> bool:
        with self._changed:
            return bool(self._waiting) and time.monotonic() - self._waiting[0].queued_s >= seconds

    def _drop_oldest(self) -> bool:
        """The first in the queue is spared, since it may be being written."""
        first = self._waiting[0]
        oldest = next((write for write in self._waiting if write.size and write is not first), None)
        if oldest is None and len(self._waiting) > MOST_WRITES:
            oldest = next((each for each in self._waiting if not each.is_vital and each is not first), None)
        if oldest:
            self._waiting.remove(oldest)
            self._size -= oldest.size
            self._count_lost(oldest)
        return oldest is not None

    def _count_lost(self, write: _Write) -> None:
        self._lost_samples += write.size
        self._lost_records += write.samples is None

    def _write_all(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._loss or self._is_closing)
                is_last_try = self._is_closing
                if not self._waiting and not self._loss:
                    return
                write = self._waiting[0] if self._waiting else None
            try:
                if write:
                    self._write(write)
                else:
                    self._record_loss()
                self._trouble = ""
            except StorageError as error:
                if not self._trouble:
                    log.warning("Live records wait to be saved. %s", error)
                self._trouble = str(error)
                if is_last_try:
                    return
                with self._changed:
                    self._changed.wait_for(lambda: self._is_closing, RETRY_S)
            if self._waiting:
                time.sleep(_PAUSE_S)

    def _write(self, write: _Write) -> None:
        has_failed = False
        try:
            write.run()
        except StorageError:
            raise
        except Exception as error:  # trying again would not help, and would hold up all the rest
            log.warning("A live record could not be saved. %s", explain_failure(error))
            has_failed = True
        with self._changed:
            self._size -= self._waiting.popleft().size
            if has_failed:
                self._count_lost(write)
            self._changed.notify_all()

    def _record_loss(self) -> None:
        with self._changed:
            text, samples, records = self._loss, self._lost_samples, self._lost_records
        link = Link("live", {"tab": "reports"})
        with self._desk.transaction():
            self._desk.record("telemetry.lost", text)
            raise_alarm(self._desk, Alarm(key=_LOSS_ALARM, text=text, severity=Severity.ERROR, link=link))
            clear_alarm(self._desk, _LOSS_ALARM)  # it is over, and stays until acknowledged
        with self._changed:
            self._lost_samples -= samples
            self._lost_records -= records
            self._changed.notify_all()
