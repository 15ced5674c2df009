"""A collector on a real broker, stepped by hand on a clock that stands still."""

from contextlib import contextmanager
from datetime import timedelta

from derdesk.desk.alarms import open_alarms
from derdesk.desk.live import collector, recorder
from derdesk.desk.live.feeds import FeedManager
from derdesk.desk.live.members import sellable_today
from derdesk.desk.live.picture import live_picture, site_rows
from derdesk.desk.live.sources import add_source
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import parse_instant
from derdesk.market.telemetry.samples import SeriesKind, new_samples
from derdesk.store.telemetry import history
from tests.support.devices import Mosquitto, wait_for
from tests.support.rig import NOW

START = parse_instant(NOW)
MILL, COLD_STORE = "01234567891", "00045500017"
GENERATORS = [f"{number:011}" for number in (1, 2, 3, 4)]
_HEADER = (
    "aggregation,model,der,account,edc,zone,pnode,resource_type,technology,nameplate_kw,max_offer_kw,markets"
)


def add_ders(desk, *rows, more=""):
    """Rows in the order of `_HEADER`, and then of `more`."""
    path = desk.db.path.with_name("more.csv")
    path.write_text("\n".join([_HEADER + more, *rows]), encoding="utf-8")
    import_portfolio(desk, path)


def add_batteries(desk, *names, zone="PECO"):
    """Regulating 1 MW batteries, each an aggregation of its own, with the accounts B1, B2…"""
    row = "{name},esr,{name} cells,B{n},{zone},{zone},48819,ftm,battery,1000,1000,regulation,1000,4000"
    rows = [row.format(name=name, n=n, zone=zone) for n, name in enumerate(names, 1)]
    add_ders(desk, *rows, more=",max_injection_kw,energy_kwh")


def add_priced(desk, *rows, more=""):
    """With a cost, which a DER needs before it is offered."""
    add_ders(desk, *(f"{row},50" for row in rows), more=f"{more},cost_per_mwh")


def add_yard(desk):
    """An aggregation of three DERs, of which only the one at Y1 may be sold."""
    add_priced(
        desk,
        "Yard,dera,Engine,Y1,PECO,PECO,48819,ftm,generator,500,500,energy,,",
        "Yard,dera,Retired,Y2,PECO,PECO,48819,ftm,generator,500,500,energy,2026-06-30,",
        "Yard,dera,Roof,Y3,PECO,PECO,48819,ftm,solar,500,500,energy,,nem_all_in",
        more=",end_date,retail_program",
    )


def store_series(desk, kind: SeriesKind, key, start, step_s, kw, quality=0):
    series = history.ensure_series(desk.db, kind, [str(key)])[str(key)]
    at_ms = [round(1000 * (start.timestamp() + step_s * index)) for index in range(len(kw))]
    history.append(desk.db, new_samples(series, at_ms, kw, quality))


class Bench:
    waits_for_writes = True

    def __init__(self, desk, broker):
        self.desk, self.broker = desk, broker
        desk.clock.set(START, speed=0)
        add_source(desk, broker.url, "Fleet", scan_s=10)
        self.open()

    def open(self):
        self.collector = collector.TelemetryCollector(self.desk, FeedManager(self.desk))
        self.tick()
        self.feed = self.collector.feeds.running["Fleet"]
        wait_for(lambda: self.feed.connected, "the broker")

    def send(self, account, kw, *, ago_s=0, **fields):
        """It has arrived when this returns, but is not taken in until the next tick."""
        at = self.desk.now() - timedelta(seconds=ago_s)
        self.send_raw(f"derdesk/{account}", {"time": at.isoformat(), "kw": kw, **fields})

    def send_raw(self, topic, payload):
        before = len(self.feed.readings) + len(self.feed.malformed)
        self.broker.publish(topic, payload)
        wait_for(lambda: len(self.feed.readings) + len(self.feed.malformed) > before, "the message")

    def step(self, seconds=0, readings=None):
        """Move the clock on, have sites report, and tick."""
        self.desk.clock.set(self.desk.now() + timedelta(seconds=seconds))
        for account, kw in (readings or {}).items():
            self.send(account, kw)
        self.tick()

    def tick(self):
        self.collector.tick()
        assert not self.waits_for_writes or self.collector.writes.flush(20), "the writes never ended"

    def value(self, name):
        return live_picture(self.desk).values[aggregation(self.desk, name).id]

    def sites(self, name):
        return {row.account: row for row in site_rows(self.desk, sellable_today(self.desk, name).aggregation)}

    def alarms(self):
        return [alarm.text for alarm in open_alarms(self.desk) if alarm.cleared_at is None]


@contextmanager
def collecting(desk, folder, monkeypatch):
    monkeypatch.setattr(collector, "SETTLE_S", 0)
    monkeypatch.setattr(recorder, "WARM_UP_S", 0)
    with Mosquitto(folder) as broker:
        bench = Bench(desk, broker)
        try:
            yield bench
        finally:
            bench.collector.close()
