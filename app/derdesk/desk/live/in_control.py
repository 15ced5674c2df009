"""What this process would release if it stopped. Kept in memory, so that a closing window can ask at once."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

from derdesk.base.wording import listed
from derdesk.desk.desk import Desk

_duties: WeakKeyDictionary[Desk, Sequence[str]] = WeakKeyDictionary()


def note_duties(desk: Desk, duties: Sequence[str]) -> None:
    """Each names an armed aggregation, and what is being asked of it."""
    _duties[desk] = duties


def describe_duties(desk: Desk) -> str:
    """Empty if there are none, as when another process does the steering."""
    return listed(_duties.get(desk, ()), 5)
