"""Polls DR Hub for events, follows each to its end, and catches up after time offline."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial

from derdesk.base.errors import PjmError, StorageError
from derdesk.desk import outbox
from derdesk.desk.desk import Desk
from derdesk.desk.events.acknowledging import queue_acknowledgement
from derdesk.desk.events.alerting import announce_unstored, clear_ended
from derdesk.desk.events.intake import link_strays, news_in, take_in
from derdesk.desk.queries.events import event_by_id, events_between
from derdesk.market.clock import DAY, MINUTE, operating_day
from derdesk.market.events import Event
from derdesk.market.messages import State
from derdesk.pjm.drhub import events as hub
from derdesk.pjm.errors import NotSentError
from derdesk.pjm.session import Session

# The history also shows events that someone acknowledged in DR Hub's own pages, which a poll never lists.
_CATCH_UP_EVERY = 15 * MINUTE
_FIRST_CATCH_UP = 14 * DAY
_LONGEST_CATCH_UP = 366 * DAY
_CAUGHT_UP = "events.caught_up."


@dataclass
class Polled:
    new: list[Event] = field(default_factory=list)
    acknowledged: int = 0
    faults: list[str] = field(default_factory=list)
    unstored: list[str] = field(default_factory=list)
    storage_trouble: StorageError | None = None


def poll_events(desk: Desk) -> Polled:
    """A fault in one feed or organisation does not stop the others: it is raised once they are done."""
    session, polled = desk.pjm.session(), Polled()
    with _despite_storage(polled):
        link_strays(desk)
    for step in (_poll_feeds, _read_history):
        for organisation in desk.pjm.organisations:
            step(desk, session, organisation, polled)
    if trouble := polled.storage_trouble:
        raise StorageError(" ".join([*dict.fromkeys(polled.unstored), str(trouble)])) from trouble
    clear_ended(desk)
    if polled.faults:
        raise PjmError(" ".join(dict.fromkeys(polled.faults)))
    polled.new = [event_by_id(desk, event.id) for event in polled.new]
    return polled


def catch_up_next(desk: Desk) -> None:
    """Make the next poll read DR Hub's history, however lately it was read."""
    for organisation in desk.pjm.organisations:
        if saved := desk.setting(key := _CAUGHT_UP + organisation):
            desk.save_setting(key, min(datetime.fromisoformat(saved), desk.now() - _CATCH_UP_EVERY))


@contextmanager
def _despite_storage(polled: Polled) -> Iterator[None]:
    """A full disk must not keep the other feeds from being read."""
    try:
        yield
    except StorageError as error:
        polled.storage_trouble = error


@contextmanager
def _announcing(
    desk: Desk, announcement: hub.Announcement, organisation: str, polled: Polled
) -> Iterator[None]:
    """Store the announcement inside this. If that fails, it is shown all the same."""
    news = []
    try:
        yield
    except StorageError as error:
        polled.storage_trouble, news = error, news_in(desk, announcement, organisation)
    polled.unstored += announce_unstored(
        desk, f"{organisation}:{announcement.feed}", announcement.pjm_id, news
    )


def _poll_feeds(desk: Desk, session: Session, organisation: str, polled: Polled) -> None:
    for feed in hub.FEEDS:
        message_ids = []
        for announcement in _listed(partial(hub.acknowledgeable, session, feed, organisation), polled):
            with _announcing(desk, announcement, organisation, polled), desk.transaction():
                polled.new += take_in(desk, announcement, organisation)
                if message_id := queue_acknowledgement(desk, session, announcement, organisation):
                    message_ids.append(message_id)
        if not polled.storage_trouble:  # otherwise some of these messages were never stored
            with _despite_storage(polled):
                delivered = outbox.deliver(desk, message_ids)
                polled.acknowledged += sum(sent.state is State.ACCEPTED for sent in delivered)


def _read_history(desk: Desk, session: Session, organisation: str, polled: Polled) -> None:
    now, key, faults = desk.now(), _CAUGHT_UP + organisation, len(polled.faults)
    saved = desk.setting(key)
    caught_up = datetime.fromisoformat(saved) if saved else now - _FIRST_CATCH_UP
    first_days = _feeds_to_follow(desk, organisation)
    if is_due := abs(now - caught_up) >= _CATCH_UP_EVERY:
        since = operating_day(max(min(caught_up, now), now - _LONGEST_CATCH_UP) - DAY)
        first_days = {feed: min(since, first_days.get(feed, since)) for feed in hub.FEEDS}
    for feed, first in first_days.items():
        read = partial(hub.history, session, feed, organisation, first, desk.today() + DAY)
        for announcement in _listed(read, polled):
            with _announcing(desk, announcement, organisation, polled):
                polled.new += take_in(desk, announcement, organisation)
    if is_due and len(polled.faults) == faults and not polled.storage_trouble:
        with _despite_storage(polled):
            desk.save_setting(key, now)


def _feeds_to_follow(desk: Desk, organisation: str) -> dict[str, date]:
    """For each feed with an event still open, the day of the oldest. Only the history tells of its end."""
    now = desk.now()
    return {
        hub.feed_of(event.kind): operating_day(event.notified_at)
        for event in reversed(events_between(desk, now, now + DAY))
        if event.pjm_id is not None and event.organisation == organisation
    }


def _listed(read: Callable[[], hub.Listing], polled: Polled) -> list[hub.Announcement]:
    try:
        listing = read()
    except NotSentError:
        raise  # DR Hub is out of reach, so the other feeds would only wait in turn
    except PjmError as error:
        polled.faults.append(str(error))
        return []
    polled.faults += listing.faults
    return listing.announcements
