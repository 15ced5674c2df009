"""Each event's readings, kept until the meter data changes: Today asks for every open record's, often."""

from collections.abc import Sequence

from derdesk.desk.desk import Desk
from derdesk.desk.keeping import kept_until_changed
from derdesk.desk.queries.loads import net_load
from derdesk.market.compliance.windows import MinuteSpan
from derdesk.market.readings import Loads


def event_loads(
    desk: Desk, event_id: int, accounts: Sequence[str], window: MinuteSpan, minutes: int
) -> Loads:
    """The result is shared: do not alter it."""
    kept = _loads_by_event(desk)
    loads, wanted = kept.get(event_id), (tuple(accounts), window.start, window.end, minutes)
    if loads is None or (loads.accounts, loads.start, loads.end, loads.minutes) != wanted:
        loads = kept[event_id] = net_load(desk, accounts, window.start, window.end, minutes)
    return loads


@kept_until_changed("meter", "portfolio")
def _loads_by_event(desk: Desk) -> dict[int, Loads]:
    """One place for each event, since a running event's window is new every minute."""
    return {}
