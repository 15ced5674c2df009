"""Each event's readings, kept until the meter data changes: Today asks for every open record's, often."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

from derdesk.desk.desk import Desk
from derdesk.desk.meter.loads import net_load
from derdesk.market.readings import Loads
from derdesk.market.reserves.windows import Window

# For each desk: the meter data's revision, and the loads read at it by event id.
_KEPT: WeakKeyDictionary[Desk, tuple[int, dict[int, Loads]]] = WeakKeyDictionary()


def event_loads(desk: Desk, event_id: int, accounts: Sequence[str], window: Window) -> Loads:
    """The result is shared: do not alter it."""
    if desk.db.connection.in_transaction:  # its revision may yet be rolled back, and then used again
        return net_load(desk, accounts, window.start, window.end, 1)
    revision = desk.revisions().get("meter", 0)
    kept = _KEPT.get(desk)
    if kept is None or kept[0] != revision:
        kept = _KEPT[desk] = revision, {}
    loads = kept[1].get(event_id)
    if loads is None or (loads.accounts, loads.start, loads.end) != (
        tuple(accounts),
        window.start,
        window.end,
    ):
        loads = kept[1][event_id] = net_load(desk, accounts, window.start, window.end, 1)
    return loads
