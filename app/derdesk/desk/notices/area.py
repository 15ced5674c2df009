"""Plugs notices into the background runner and Today."""

import threading
import time
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from derdesk.desk.alarms import clear_alarm, raise_alarm
from derdesk.desk.areas import Area, PeriodicJob
from derdesk.desk.cache import revision_of
from derdesk.desk.desk import Desk
from derdesk.desk.mail.accounts import NO_SERVER
from derdesk.desk.mail.sender import NOTICES, send_due, settle_leftovers
from derdesk.desk.notices.answers import answer_link, view_link
from derdesk.desk.notices.notifier import queue_due_notices
from derdesk.desk.notices.settings import LAST_PORT, can_send, notice_settings
from derdesk.desk.notices.shift import pass_on_alarms, report_alive
from derdesk.market.alerts import Alarm, Severity, Task
from derdesk.market.mail import MailLane

if TYPE_CHECKING:
    from derdesk.messaging.answer_page import AnswerServer

_TICK_S = 0.2
_REVIEW_EVERY_S = 5.0
# A review of thousands of sites takes a while. Only a change to an event cuts short the rest after one.
_REST_PER_WORK = 10
_PAGE_ALARM = "notices:page"


class PageHost:
    """Keeps the answer page up, where the settings say, for as long as it is wanted."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._server: AnswerServer | None = None
        self._address: tuple[str, int | None] | None = None

    def update(self) -> None:
        desk, settings = self._desk, notice_settings(self._desk)
        address = (settings.page_host, settings.page_port) if settings.enabled or settings.page_port else None
        if address != self._address:
            self.stop()
        if address and not self._server:
            try:
                self._server, self._address = self._listen(*address), address
            except OSError as error:
                text = f"The answer page cannot listen at {address[0]}:{address[1]} ({error.strerror})."
                raise_alarm(desk, Alarm(key=_PAGE_ALARM, text=f"{text} Choose another port.", link=NOTICES))
                return
            self._server.start()
            desk.save_setting(LAST_PORT, self._server.server_address[1])
        clear_alarm(desk, _PAGE_ALARM, dismiss=True)

    def stop(self) -> None:
        if self._server:
            self._server.stop()
        self._server = self._address = None

    def _listen(self, host: str, port: int | None) -> "AnswerServer":
        from derdesk.messaging.answer_page import AnswerServer

        handlers = partial(view_link, self._desk), partial(answer_link, self._desk)
        try:
            return AnswerServer((host, port or self._desk.setting(LAST_PORT, 0)), *handlers)
        except OSError:
            if port:
                raise
            return AnswerServer((host, 0), *handlers)


def _notify(desk: Desk, stop: threading.Event) -> None:
    page = PageHost(desk)
    seen: tuple[int, ...] = ()
    reviewed_at, rest_until_s = desk.now(), 0.0
    try:
        while not stop.is_set():
            revisions, began_s = (
                revision_of(desk, "events", "capacity", "answers", "overrides"),
                time.monotonic(),
            )
            is_due = (
                revisions != seen or not 0 <= (desk.now() - reviewed_at).total_seconds() < _REVIEW_EVERY_S
            )
            if revisions[:2] != seen[:2] or (is_due and began_s >= rest_until_s):
                seen, reviewed_at = revisions, desk.now()
                page.update()
                queue_due_notices(desk)
                rest_until_s = began_s + min(_REST_PER_WORK * (time.monotonic() - began_s), 15)
            stop.wait(_TICK_S)
    finally:
        page.stop()


def _send(lane: MailLane, desk: Desk, stop: threading.Event) -> None:
    while not stop.is_set():
        send_due(desk, lane, stop)
        stop.wait(_TICK_S if lane is MailLane.URGENT else 1)


def _tasks(desk: Desk) -> Iterator[Task]:
    settings = notice_settings(desk)
    if (settings.enabled or settings.on_call) and not can_send(desk):
        yield Task(title="Notices cannot go out", detail=NO_SERVER, link=NOTICES, severity=Severity.ERROR)


AREA = Area(
    services=[_notify, *(partial(_send, lane) for lane in MailLane)],
    jobs=[
        PeriodicJob(name="Checking the mail queue", every_s=15, run=settle_leftovers),
        PeriodicJob(name="Passing alarms on", every_s=5, run=pass_on_alarms),
        PeriodicJob(name="Calling the outside monitor", every_s=60, run=report_alive),
    ],
    tasks=_tasks,
)
