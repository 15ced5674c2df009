"""The ids of telemetry series, given out in memory so that a new site's samples need not wait."""

from collections.abc import Iterable
from functools import partial

from derdesk.desk.desk import Desk
from derdesk.desk.live.write_queue import WriteQueue
from derdesk.desk.queries.unstored import unstored_state
from derdesk.market.telemetry.samples import SeriesKind
from derdesk.store.telemetry import history


class SeriesIds:
    """Every series' id, by kind and key. Only the one running collector adds series."""

    def __init__(self, desk: Desk, writes: WriteQueue) -> None:
        self._db, self._writes = desk.db, writes
        self._ids: dict[str, dict[str, int]] = {
            kind: history.series_ids(desk.db, kind) for kind in SeriesKind
        }
        unstored_state(desk).series = self._ids

    def of(self, kind: SeriesKind) -> dict[str, int]:
        return self._ids[kind]

    def add(self, kind: SeriesKind, keys: Iterable[str]) -> None:
        ids = self._ids[kind]
        if new := [key for key in dict.fromkeys(keys) if key not in ids]:
            ids |= history.series_ids(self._db, kind, new)
        if new := [key for key in new if key not in ids]:
            # Sites count upward and the rest downward, so neither can take the other's ids.
            rivals = (own for own in SeriesKind if (own is SeriesKind.SITE) == (kind is SeriesKind.SITE))
            taken = (number for own in rivals for number in self._ids[own].values())
            added = history.number_series(self._db, kind, new, taken)
            self._writes.put(partial(history.add_series, self._db, kind, added), vital=True)
            ids |= added
