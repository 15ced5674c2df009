"""A desk and a sandbox, joined."""

from dataclasses import dataclass
from typing import Any

from derdesk.market.clock import parse_instant

NOW = "2026-07-15T09:00:00-04:00"


@dataclass
class Rig:
    desk: Any
    sandbox: Any
    monkeypatch: Any

    @property
    def world(self):
        return self.sandbox.world

    def connect(self):
        from derdesk.practice.host import connection_to

        self.desk.pjm.save(connection_to(self.sandbox))
        self.enrol()

    def enrol(self):
        """Make the desk's aggregations known to the sandbox."""
        from derdesk.desk.queries.portfolio import aggregations
        from derdesk.practice.controls import as_resource

        for aggregation in aggregations(self.desk):
            self.world.enrol(as_resource(aggregation))

    def set_time(self, instant):
        """Move the desk's, the sandbox's and later commands' clocks. Text is EPT."""
        instant = parse_instant(instant) if isinstance(instant, str) else instant
        self.world.set_clock(instant)
        self.desk.clock.setting = self.world.clock.setting
        self.monkeypatch.setenv("DERDESK_NOW", instant.isoformat())
