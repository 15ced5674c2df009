"""Polls DR Hub for events, follows each to its end, and catches up after time offline."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial
from typing import Self

from derdesk.base.errors import PjmError, StorageError
from derdesk.desk import outbox
from derdesk.desk.desk import Desk
from derdesk.desk.events.acknowledgements import queue_acknowledgement
from derdesk.desk.events.alarms import clear_ended_alarms, show_unstored_event
from derdesk.desk.events.intake import find_unstored_events, link_unmatched_events, store_hub_event
from derdesk.desk.queries.events import event_by_id, events_between
from derdesk.desk.queries.unstored import unstored_events
from derdesk.market.clock import DAY, MINUTE, operating_day
from derdesk.market.events import FEEDS, Event, HubFeed
from derdesk.market.messages import MessageState
from derdesk.pjm.drhub import events as hub
from derdesk.pjm.errors import NotSentError
from derdesk.pjm.session import Session

# The history also shows events that someone acknowledged in DR Hub's own pages, which a poll never lists.
_CATCH_UP_EVERY = 15 * MINUTE
_FIRST_CATCH_UP = 14 * DAY
_LONGEST_CATCH_UP = 366 * DAY
_CAUGHT_UP = "events.caught_up."
# An event that takes longer than this to store goes to the banner and to control from memory.
PATIENCE_S = 0.5


@dataclass
class PollResult:
    """What one poll of DR Hub found, acknowledged and failed to do."""

    new: list[Event] = field(default_factory=list)
    acknowledged: int = 0
    faults: list[str] = field(default_factory=list)
    unstored: list[str] = field(default_factory=list)
    storage_trouble: StorageError | None = None


def poll_events(desk: Desk) -> PollResult:
    """Poll DR Hub once.

    A fault in one feed or organisation does not stop the others: it is raised once they are done.
    """
    session, polled = desk.pjm.session(), PollResult()
    with _Storing(desk, polled) as storing:
        storing.write(partial(link_unmatched_events, desk))
        for step in (_poll_feeds, _read_history):
            for organisation in desk.pjm.organisations:
                step(desk, session, organisation, storing)
    if trouble := polled.storage_trouble:
        raise StorageError(" ".join([*dict.fromkeys(polled.unstored), str(trouble)])) from trouble
    clear_ended_alarms(desk)
    if polled.faults:
        raise PjmError(" ".join(dict.fromkeys(polled.faults)))
    polled.new = [event_by_id(desk, event.id) for event in polled.new]
    return polled


def catch_up_next(desk: Desk) -> None:
    """Make the next poll read DR Hub's history, however lately it was read."""
    for organisation in desk.pjm.organisations:
        if saved := desk.setting(key := _CAUGHT_UP + organisation):
            desk.save_setting(key, min(datetime.fromisoformat(saved), desk.now() - _CATCH_UP_EVERY))


class _Storing:
    """A poll's writes, made in order on another thread, so that a busy database hides no event.

    After one has failed the rest are left to the next poll. The `with` block ends when all are done.
    """

    def __init__(self, desk: Desk, polled: PollResult) -> None:
        self._desk, self.polled = desk, polled
        self._thread = ThreadPoolExecutor(1, "storing events")
        self._writes: list[Future[None]] = []
        self._showing = threading.Lock()
        self._message_ids: list[int] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._thread.shutdown()
        for write in self._writes:
            write.result()
        if not exception[0]:  # otherwise the outbox sends them
            self.acknowledge()

    def write(self, work: Callable[[], object]) -> None:
        """Waits a moment for it, unless an earlier write is still waiting."""
        is_free = self._is_idle
        self._writes.append(write := self._thread.submit(self._run, work))
        wait([write], PATIENCE_S if is_free else 0)

    def take_in(self, announcement: hub.HubEvent, organisation: str, session: Session | None) -> None:
        """Store an announcement or, until that is done, show it. With a `session`, queue its receipt."""
        desk, is_stored = self._desk, threading.Event()
        show = partial(
            show_unstored_event, desk, f"{organisation}:{announcement.feed.key}", announcement.pjm_id
        )

        def store() -> None:
            with desk.transaction():
                new = store_hub_event(desk, announcement, organisation)
                message_id = session and queue_acknowledgement(desk, session, announcement, organisation)
            self.polled.new += new
            self._message_ids += [message_id] if message_id else []
            with self._showing:
                is_stored.set()
                show([])

        self.write(store)
        with self._showing:
            if not is_stored.is_set():
                self.polled.unstored += show(find_unstored_events(desk, announcement, organisation))

    def acknowledge(self) -> None:
        """Send the receipts of what is stored, unless that would wait for the database."""
        if self._is_idle and self._message_ids:
            message_ids, self._message_ids = self._message_ids, []
            self._run(partial(self._deliver, message_ids))

    @property
    def _is_idle(self) -> bool:
        return not self._writes or self._writes[-1].done()

    def _deliver(self, message_ids: list[int]) -> None:
        delivered = outbox.deliver(self._desk, message_ids)
        self.polled.acknowledged += sum(sent.state is MessageState.ACCEPTED for sent in delivered)

    def _run(self, work: Callable[[], object]) -> None:
        try:
            if not self.polled.storage_trouble:
                work()
        except StorageError as error:
            self.polled.storage_trouble = error


def _poll_feeds(desk: Desk, session: Session, organisation: str, storing: _Storing) -> None:
    for feed in FEEDS.values():
        for heard in _listed(partial(hub.fetch_acknowledgeable, session, feed, organisation), storing.polled):
            storing.take_in(heard, organisation, session)
        storing.acknowledge()


def _read_history(desk: Desk, session: Session, organisation: str, storing: _Storing) -> None:
    polled = storing.polled
    now, key, faults = desk.now(), _CAUGHT_UP + organisation, len(polled.faults)
    saved = desk.setting(key)
    caught_up = datetime.fromisoformat(saved) if saved else now - _FIRST_CATCH_UP
    first_days = _feeds_to_follow(desk, organisation)
    if is_due := abs(now - caught_up) >= _CATCH_UP_EVERY:
        since = operating_day(max(min(caught_up, now), now - _LONGEST_CATCH_UP) - DAY)
        first_days = {feed: min(since, first_days.get(feed, since)) for feed in FEEDS.values()}
    for feed, first in first_days.items():
        read = partial(hub.fetch_history, session, feed, organisation, first, desk.today() + DAY)
        for announcement in _listed(read, polled):
            storing.take_in(announcement, organisation, None)
    if is_due and len(polled.faults) == faults:
        storing.write(partial(desk.save_setting, key, now))


def _feeds_to_follow(desk: Desk, organisation: str) -> dict[HubFeed, date]:
    """For each feed with an event still open, the day of the oldest. Only the history tells of its end."""
    now = desk.now()
    followed = [*events_between(desk, now, now + DAY), *unstored_events(desk)]
    return {
        event.source: operating_day(event.notified_at)
        for event in sorted(followed, key=lambda each: each.notified_at, reverse=True)
        if isinstance(event.source, HubFeed) and event.organisation == organisation
    }


def _listed(read: Callable[[], hub.HubEventList], polled: PollResult) -> list[hub.HubEvent]:
    try:
        listing = read()
    except NotSentError:
        raise  # DR Hub is out of reach, so the other feeds would only wait in turn
    except PjmError as error:
        polled.faults.append(str(error))
        return []
    polled.faults += listing.faults
    return listing.announcements
