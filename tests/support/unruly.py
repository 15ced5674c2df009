"""The real collector and control, against simulated sites that misbehave. Only the wire is left out."""

from datetime import timedelta

from derdesk.desk.alarms import open_alarms
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.live.collector import TelemetryCollector
from derdesk.desk.live.feeds import FeedManager
from derdesk.desk.live.orders import arm_many
from derdesk.desk.live.sources import add_source
from derdesk.desk.queries.telemetry import sources
from derdesk.market.events import EventKind
from derdesk.telemetry.feed import DeviceReading, TelemetryFeed
from tests.support.live import START, add_ders

STEP_S = 10


class _Wire(TelemetryFeed):
    def _run_connection(self):
        raise AssertionError("it is never started")


class Trial:
    """Each fleet is an armed aggregation, cheapest site first. `at_s` counts from the events' start.

    Set `collector.SETTLE_S` to 0 first, since the clock jumps.
    """

    def __init__(self, desk, fleets):
        self.desk, self.fleets, self.at_s, self.told = desk, fleets, -60, {}
        self.sites = {f"{name}{n}": site for name, own in fleets.items() for n, site in enumerate(own)}
        rows = [
            f"{name},dera,{name}{n},{name}{n},PECO,PECO,48819,ftm,generator,{site.size_kw},{site.size_kw},"
            f"energy;sr,{50 + 10 * n},{site.ramp_kw_per_min}"
            for name, own in fleets.items()
            for n, site in enumerate(own)
        ]
        add_ders(desk, *rows, more=",cost_per_mwh,ramp_kw_per_min")
        desk.clock.set(START - timedelta(seconds=60), speed=0)
        add_source(desk, "mqtt://127.0.0.1", "Fleet", scan_s=STEP_S)
        arm_many(desk, fleets)
        self.wire = _Wire(sources(desk)[0], desk.now)
        self.wire.connected = True
        feeds = FeedManager(desk)
        feeds.running, feeds.follow = {"Fleet": self.wire}, lambda _: []
        self.collector = TelemetryCollector(desk, feeds)

    def __enter__(self):
        self.run_to(0)
        return self

    def __exit__(self, *_):
        self.collector.close()

    def call(self, name, kw):
        return add_event(self.desk, name, EventKind.SR, ManualEventEntry(start=START, target_kw=kw))

    def run_to(self, until_s):
        while self.at_s < until_s:
            self.at_s += STEP_S
            self.desk.clock.set(START + timedelta(seconds=self.at_s))
            at_ms = round(1000 * self.desk.now().timestamp())
            for account, site in self.sites.items():
                site.run(self.at_s, STEP_S)
                if not site.is_silent(self.at_s):
                    self.wire.readings.append(DeviceReading(account, at_ms, site.kw))
            self.collector.tick()
            while self.wire._setpoints:
                setpoint = self.wire._setpoints.popleft()
                self.told[setpoint.account] = setpoint.kw
                self.sites[setpoint.account].tell(self.at_s, setpoint.kw)

    def kw(self, name):
        """What the sites truly give, whatever the desk believes."""
        return sum(site.kw for site in self.fleets[name])

    def alarms(self):
        assert self.collector.writes.flush(20)
        return [alarm.text for alarm in open_alarms(self.desk) if alarm.cleared_at is None]
