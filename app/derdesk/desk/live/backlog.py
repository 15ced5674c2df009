"""How far the desk has read each source, so that its own backlog is not blamed on the sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from derdesk.desk.desk import Desk
from derdesk.telemetry.feed import OVERLOADED_S, TelemetryFeed

# Less than this is a feed's usual wait for the next message.
_NOTICED_S = 1.0
# This many sites arriving late together have been held up on the way. A few may only have wrong clocks.
MANY_SITES = 500
_LAG_STANDS = timedelta(seconds=5)


@dataclass(frozen=True)
class SourceBacklog:
    """A source of which the desk has everything only up to `read_until`.

    `is_dated` says that its samples carry their own time.
    """

    read_until: datetime
    is_overloaded: bool
    is_dated: bool


class BacklogWatch:
    """Keeps `backlogs`, by source name, for the sources that are behind.

    An overload lasts until the sites have had their scans in which to report again, since a broker may have
    dropped their samples.
    """

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self.backlogs: dict[str, SourceBacklog] = {}
        self._overloaded_at: dict[str, datetime] = {}
        self._lags: dict[str, tuple[datetime, float]] = {}

    def note_arrivals(self, name: str, ages_s: NDArray[np.float64]) -> None:
        """Given the age of the latest sample of each site just heard. A broker's backlog shows only so."""
        if len(ages_s) >= MANY_SITES:
            self._lags[name] = self._desk.now(), float(np.median(ages_s))

    @property
    def overloaded(self) -> list[str]:
        return [name for name, backlog in self.backlogs.items() if backlog.is_overloaded]

    def update(self, feeds: Mapping[str, TelemetryFeed], missed_scans: float) -> None:
        now, was_overloaded, found = self._desk.now(), self.overloaded, {}
        for name, feed in feeds.items():
            settling = timedelta(seconds=missed_scans * feed.source.scan_s)
            noted_at, lag_s = self._lags.get(name, (now, 0.0))
            lag_s = lag_s if abs(now - noted_at) <= _LAG_STANDS else 0.0
            behind_s = max(feed.behind_s * self._desk.clock.setting.speed, lag_s)
            # With this much lag, sites go stale between one scan and the next.
            most_lag_s = max((missed_scans - 1) * feed.source.scan_s, OVERLOADED_S)
            if is_overloaded := feed.is_overloaded or lag_s >= most_lag_s:
                self._overloaded_at[name] = now
            if name in was_overloaded and abs(now - self._overloaded_at[name]) <= settling:
                found[name] = self.backlogs[name]
            elif is_overloaded or lag_s >= _NOTICED_S or feed.behind_s >= _NOTICED_S:
                read_until = now - timedelta(seconds=behind_s)
                found[name] = SourceBacklog(read_until, is_overloaded, bool(feed.source.mqtt.time_field))
        self.backlogs = found
