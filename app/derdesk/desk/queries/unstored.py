"""What this process knows of the live path, which the database may not hold yet.

Each field has one thread that writes it, and readers on any. It loads no numpy, for the window's sake.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from derdesk.desk.desk import Desk
from derdesk.market.events import Event
from derdesk.store.telemetry.heartbeat import Heartbeat

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from derdesk.market.telemetry.samples import Samples
    from derdesk.market.telemetry.snapshot import LiveSnapshot
    from derdesk.store.telemetry.assignments import ReserveAssignment


@dataclass
class UnstoredState:
    """The latest from this process's collector and poller. A None says to ask the database.

    `series` has the ids given out, by kind and key. `samples` takes a period in milliseconds.
    `events` is keyed by announcement; an event that is new has an id below zero.
    """

    heartbeat: Heartbeat | None = None
    picture: "LiveSnapshot | None" = None
    sites: "NDArray[np.void] | None" = None
    series: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    samples: "Callable[[int, int], Samples] | None" = None
    assignments: "Sequence[ReserveAssignment]" = ()
    events: Mapping[str, Sequence[Event]] = field(default_factory=dict)

    def forget_telemetry(self) -> None:
        self.heartbeat = self.picture = self.sites = self.samples = None
        self.series, self.assignments = {}, ()


_by_desk: WeakKeyDictionary[Desk, UnstoredState] = WeakKeyDictionary()


def unstored_state(desk: Desk) -> UnstoredState:
    return _by_desk.get(desk) or _by_desk.setdefault(desk, UnstoredState())


def unstored_events(desk: Desk) -> tuple[Event, ...]:
    """Events as DR Hub last gave them, where the database has none or an older version."""
    return tuple(event for heard in unstored_state(desk).events.values() for event in heard)
