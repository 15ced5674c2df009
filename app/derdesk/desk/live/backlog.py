"""How far the desk has read each source, so that its own backlog is not blamed on the sites."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from derdesk.desk.desk import Desk
from derdesk.telemetry.feed import TelemetryFeed

# Less than this is a feed's usual wait for the next message.
_NOTICED_S = 1.0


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

    @property
    def overloaded(self) -> list[str]:
        return [name for name, backlog in self.backlogs.items() if backlog.is_overloaded]

    def update(self, feeds: Mapping[str, TelemetryFeed], missed_scans: float) -> None:
        now, was_overloaded, found = self._desk.now(), self.overloaded, {}
        for name, feed in feeds.items():
            behind_s, settling = feed.behind_s, timedelta(seconds=missed_scans * feed.source.scan_s)
            if is_overloaded := feed.is_overloaded:
                self._overloaded_at[name] = now
            if name in was_overloaded and abs(now - self._overloaded_at[name]) <= settling:
                found[name] = self.backlogs[name]
            elif is_overloaded or behind_s >= _NOTICED_S:
                read_until = now - timedelta(seconds=behind_s * self._desk.clock.setting.speed)
                found[name] = SourceBacklog(read_until, is_overloaded, bool(feed.source.mqtt.time_field))
        self.backlogs = found
