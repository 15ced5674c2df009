"""Runs file, network and database work off the GUI thread, and hands the result back on it."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import shiboken6
from PySide6.QtCore import QObject, Qt, Signal

from derdesk.base.progress import Progress


@dataclass(eq=False)
class BackgroundJob:
    """One piece of work for a worker thread.

    `done` or `failed` is called only if `owner` still exists. A `progress` shows in the status bar.
    """

    work: Callable[[], Any]
    done: Callable[[Any], object]
    failed: Callable[[BaseException], object]
    owner: QObject
    progress: Progress | None = None
    key: object = None


class JobRunner(QObject):
    """The thread pool that runs jobs, and hands their results back on the GUI thread."""

    changed = Signal()
    _ended = Signal(object, object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(max_workers=8, thread_name_prefix="job")
        self._next: dict[object, BackgroundJob] = {}
        self._closed = False
        self.running: list[BackgroundJob] = []
        self._ended.connect(self._finish, Qt.ConnectionType.QueuedConnection)

    def start(self, job: BackgroundJob) -> None:
        """Jobs with one `key` run one at a time; of those waiting, only the latest runs."""
        if self._closed:
            return
        if job.key is not None and any(other.key == job.key for other in self.running):
            self._next[job.key] = job
            return
        self.running.append(job)
        self._pool.submit(job.work).add_done_callback(lambda future: self._ended.emit(job, future))
        self.changed.emit()

    def _finish(self, job: BackgroundJob, future: "Future[Any]") -> None:
        self.running.remove(job)
        if self._closed:
            return
        successor = self._next.pop(job.key, None)
        if successor:
            self.start(successor)
        self.changed.emit()
        if shiboken6.isValid(job.owner):
            if error := future.exception():
                job.failed(error)
            else:
                job.done(future.result())

    def close(self) -> None:
        """Cancel what can be cancelled, and wait for the rest."""
        self._closed = True
        for job in self.running:
            if job.progress:
                job.progress.cancel()
        self._pool.shutdown(cancel_futures=True)
