"""How far the desk has read each source, so that its own backlog is not blamed on the sites."""

from collections import defaultdict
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
# A backlog grows or shrinks. A lag that stays the same for this long is slow clocks, or a fixed delay.
_STEADY, _SAME_LAG_S = timedelta(seconds=60), 5.0


@dataclass(frozen=True)
class SourceBacklog:
    """A source of which the desk has everything only up to `read_until`.

    `is_dated` says that its samples carry their own time. If they are steadily `late_s` old as they come,
    only their arrival shows whether a site is still reporting.
    """

    read_until: datetime
    is_overloaded: bool
    is_dated: bool
    late_s: int = 0


class _Lag:
    """How late a source's samples have lately been arriving."""

    def __init__(self, now: datetime) -> None:
        self.noted: list[tuple[datetime, float]] = []
        self._level_s, self._level_since = 0.0, now

    def latest_s(self, now: datetime) -> float:
        return next((lag_s for at, lag_s in reversed(self.noted) if now - at <= _LAG_STANDS), 0.0)

    def follow_level(self, now: datetime, span: timedelta) -> float:
        """The worst lag in the last `span` if that has long been the same, or else 0."""
        self.noted = [(at, lag_s) for at, lag_s in self.noted if at <= now <= at + span]
        worst_s = max((lag_s for _, lag_s in self.noted), default=0.0)
        if abs(worst_s - self._level_s) > _SAME_LAG_S:
            self._level_s, self._level_since = worst_s, now
        return self._level_s if now - self._level_since >= _STEADY else 0.0


class BacklogWatch:
    """Keeps `backlogs`, by source name, for the sources that are behind.

    An overload lasts until the sites have had their scans in which to report again, since a broker may have
    dropped their samples.
    """

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self.backlogs: dict[str, SourceBacklog] = {}
        self._overloaded_at: dict[str, datetime] = {}
        self._lags: defaultdict[str, _Lag] = defaultdict(lambda: _Lag(desk.now()))

    def note_arrivals(self, name: str, ages_s: NDArray[np.float64]) -> None:
        """Given the age of the latest sample of each site just heard. A broker's backlog shows only so."""
        if len(ages_s) >= MANY_SITES:
            self._lags[name].noted.append((self._desk.now(), float(np.median(ages_s))))

    @property
    def overloaded(self) -> list[str]:
        return [name for name, backlog in self.backlogs.items() if backlog.is_overloaded]

    def update(self, feeds: Mapping[str, TelemetryFeed], missed_scans: float) -> None:
        now, was_overloaded, found = self._desk.now(), self.overloaded, {}
        for name, feed in feeds.items():
            settling = timedelta(seconds=missed_scans * feed.source.scan_s)
            # With this much lag, sites go stale between one scan and the next.
            most_lag_s = max((missed_scans - 1) * feed.source.scan_s, OVERLOADED_S)
            steady_s = self._lags[name].follow_level(now, max(settling, _LAG_STANDS))
            late_s = round(steady_s) if steady_s >= most_lag_s - _SAME_LAG_S else 0
            lag_s = 0.0 if late_s else self._lags[name].latest_s(now)
            behind_s = max(feed.behind_s * self._desk.clock.setting.speed, lag_s)
            if is_overloaded := feed.is_overloaded or lag_s >= most_lag_s:
                self._overloaded_at[name] = now
            if name in was_overloaded and abs(now - self._overloaded_at[name]) <= settling:
                found[name] = self.backlogs[name]
            elif is_overloaded or late_s or lag_s >= _NOTICED_S or feed.behind_s >= _NOTICED_S:
                read_until, is_dated = now - timedelta(seconds=behind_s), bool(feed.source.mqtt.time_field)
                found[name] = SourceBacklog(read_until, is_overloaded, is_dated, late_s)
        self.backlogs = found
