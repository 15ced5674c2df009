"""How each area of work plugs into the outbox, the background runner and Today.

An area is a package here with a module `load_area` that defines `AREA`. It is imported only when needed.
"""

import importlib
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING

from derdesk.desk.desk import Desk
from derdesk.market.alerts import Task
from derdesk.market.messages import Message

if TYPE_CHECKING:
    from derdesk.pjm.session import Session

# In the order they start. An event may leave only minutes, and a sample sent before the desk listens is lost.
AREA_NAMES = (
    "events",
    "live",
    "offers",
    "overrides",
    "notices",
    "compliance",
    "meter",
    "registration",
    "prices",
    "settlement",
    "capacity",
    "load_management",
    "connection",
    "safety",
    "today",
)
# This many of them may be given a head start.
URGENT_AREAS = 2
# Those that have an `on_inventory_change`. Listed so that a command need not load every area to find them.
INVENTORY_LISTENERS = ("offers",)


@dataclass(frozen=True)
class PjmReply:
    """PJM's answer to a message. `reference` is its id for the message, and `detail` its own words."""

    accepted: bool
    reference: str = ""
    detail: str = ""


@dataclass(frozen=True, kw_only=True)
class MessageHandler:
    """Sends one kind of message to PJM.

    `send` posts it. `read_back` runs when the reply was lost: it asks PJM what it holds, and returns None if
    the message never arrived, which is then sent again. Neither runs inside a transaction. `settled` runs
    inside the transaction that makes the message accepted, refused, held or superseded.
    """

    send: Callable[[Desk, "Session", Message], PjmReply]
    read_back: Callable[[Desk, "Session", Message], PjmReply | None]
    settled: Callable[[Desk, Message], None] | None = None


@dataclass(frozen=True, kw_only=True)
class PeriodicJob:
    """Work repeated every `every_s` seconds of the desk's clock, on a thread of its own.

    One with a `link`, such as "DR Hub", needs a connection, and its result is that link's health.
    """

    name: str
    every_s: float
    run: Callable[[Desk], object]
    link: str = ""
    # For a link that not every desk uses: while this says no, it does not run and shows no health.
    wanted: Callable[[Desk], bool] | None = None


@dataclass(frozen=True)
class InventoryChange:
    """An event: what aggregations may sell changes from `start` on. `cause` is shown to the user."""

    start: datetime
    cause: str


@dataclass(frozen=True, kw_only=True)
class Area:
    """What one area adds to the outbox, the background runner and Today.

    `handlers` are keyed by message kind. A service runs on its own thread until its event is set.
    """

    handlers: Mapping[str, MessageHandler] = field(default_factory=dict)
    jobs: Sequence[PeriodicJob] = ()
    services: Sequence[Callable[[Desk, threading.Event], None]] = ()
    tasks: Callable[[Desk], Iterable[Task]] | None = None
    # Wraps the change, so that it sees the records before and after, and adds its own in one transaction.
    on_inventory_change: Callable[[Desk, InventoryChange], AbstractContextManager[object]] | None = None


def load_area(name: str) -> Area:
    found: Area = importlib.import_module(f"derdesk.desk.{name}.area").AREA
    return found


def all_areas() -> Iterator[Area]:
    return map(load_area, AREA_NAMES)


def handler_for(kind: str) -> MessageHandler:
    return load_area(kind.partition(".")[0]).handlers[kind]


@contextmanager
def announce_change(desk: Desk, change: InventoryChange) -> Iterator[None]:
    """Tell the higher areas of the change made inside this block. They follow it in the same transaction."""
    with ExitStack() as stack:
        for name in INVENTORY_LISTENERS:
            if listener := load_area(name).on_inventory_change:
                stack.enter_context(listener(desk, change))
        with desk.transaction():
            yield
