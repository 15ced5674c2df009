"""Overrides and live control in one process, while another imports a year of hourly data for many sites.

The baseline is the same work with no import running. The importing process times its own transactions.
"""

import argparse
import json
import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from pathlib import Path
from unittest.mock import patch

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.live.collector import collect
from derdesk.desk.live.controller import DispatchController
from derdesk.desk.live.feeds import FeedManager
from derdesk.desk.live.link_settings import save_link
from derdesk.desk.live.orders import give_order, set_armed
from derdesk.desk.live.sources import add_source
from derdesk.desk.meter.importer import store_plan
from derdesk.desk.meter.preview import plan_meter_import
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.submission import submit_offers
from derdesk.desk.overrides.actions import add_override, end_override
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import parse_instant
from derdesk.market.overrides import Override, OverrideReason
from derdesk.market.telemetry.points import Dnp3Master, LinkSettings
from derdesk.sandbox.sandbox import Sandbox
from derdesk.telemetry.dnp3.point_table import PointTable
from tests.benchmarks.offers import DAY, day_ahead_prices, write_portfolio
from tests.support.devices import Mosquitto, free_port, wait_for
from tests.support.rig import NOW, Rig
from tests.support.shortcuts import save_prices

GROUP_SIZE = 50
SCAN_S = 10
USUAL_S = 15


def write_readings(path, sites, days):
    """A row for each site and day, in standard time, with random values to the watt."""
    random, last = np.random.default_rng(1), date(2026, 7, 13)
    dates = [(last - timedelta(days=back)).isoformat() for back in reversed(range(days))]
    line = "%s,%s,kW" + ",%.3f" * 24 + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("Account,Date,UOM," + ",".join(f"HE{hour}" for hour in range(1, 25)) + "\n")
        for site in range(sites):
            kw = random.uniform(5, 20, (days, 24)).tolist()
            file.writelines(line % (f"{site:011}", day, *row) for day, row in zip(dates, kw, strict=True))


def import_and_time(database, path):
    """The second process. It prints its seconds reading and storing, and its longest hold on the lock."""
    from derdesk.market.meter.options import ReadOptions

    holds = [0.0]
    with Desk(database) as desk:
        begin = desk.db._begin

        @contextmanager
        def timed_begin(**options):
            with begin(**options):
                began = time.perf_counter()
                yield
            holds.append(time.perf_counter() - began)  # with the checkpoint, which holds the lock too

        desk.db._begin = timed_begin
        began = time.perf_counter()
        plan = plan_meter_import(
            desk, [path], ReadOptions(zone="UTC-05:00", generation=False), keep_files=True
        )
        read = time.perf_counter()
        added = store_plan(desk, plan).added
        times = {"read_s": read - began, "store_s": time.perf_counter() - read, "lock_s": max(holds)}
    print(json.dumps({**times, "added": added}))


def time_override(desk, aggregation):
    """Seconds from confirming an override until the sandbox has accepted the revised offer."""
    span = {"start": parse_instant(f"{DAY}T14:00"), "end": parse_instant(f"{DAY}T18:00")}
    began = time.perf_counter()
    applied = add_override(
        desk, Override(aggregation_id=aggregation.id, max_kw=250, reason=OverrideReason.THERMAL, **span)
    )
    seconds = time.perf_counter() - began
    assert [message.state for message in applied.revision.messages] == ["accepted"]
    end_override(desk, applied.override.id)
    time.sleep(0.5)
    return seconds


def publish(port, sites, ahead_s):
    """The fleet, in a process of its own: every site reports once in each scan."""
    from paho.mqtt.client import Client
    from paho.mqtt.enums import CallbackAPIVersion

    client = Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.loop_start()
    while True:
        for slot in range(SCAN_S):
            for site in range(slot, sites, SCAN_S):
                client.publish(f"derdesk/{site:011}", json.dumps({"time": time.time() + ahead_s, "kw": 10}))
            time.sleep(1 - time.time() % 1)


@contextmanager
def steering(desk, folder, sites, aggregation):
    """The collector, with an order to follow and PJM's link open. Yields the times of its beats."""
    beats, stop = {"setpoint passes": [], "updates of PJM's telemetry": []}, threading.Event()

    def timed(method, times):
        return lambda *arguments: (method(*arguments), times.append(time.perf_counter()))[0]

    with Mosquitto(folder) as broker, ExitStack() as stack:
        for (owner, name), times in zip(
            ((DispatchController, "steer"), (PointTable, "publish")), beats.values(), strict=True
        ):
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name), times)))
        add_source(desk, broker.url, "Fleet", scan_s=SCAN_S)
        save_link(desk, LinkSettings(masters=(Dnp3Master("127.0.0.1", free_port(), 1),), tls=False))
        set_armed(desk, aggregation.name, True)
        give_order(desk, aggregation.name, 500, 600)
        arguments = (broker.port, sites, desk.now().timestamp() - time.time())
        fleet = multiprocessing.get_context("spawn").Process(target=publish, args=arguments, daemon=True)
        collector = threading.Thread(target=collect, args=(desk, FeedManager(desk), stop))
        fleet.start()
        collector.start()
        try:
            wait_for(broker.setpoints, "the first setpoints")
            yield beats
        finally:
            stop.set()
            collector.join()
            fleet.terminate()


def longest_gap_s(times, start, end):
    return float(np.diff([start, *(at for at in times if start < at < end), end]).max())


def measure(folder, sites, days):
    """Each override's seconds without the import and with it, the importer's figures, and the gaps."""
    groups, database = max(1, sites // GROUP_SIZE), folder / "desk.db"
    write_portfolio(folder / "portfolio.csv", groups, GROUP_SIZE)
    write_readings(folder / "year.csv", sites, days)
    with Desk(database) as desk, Sandbox(folder) as sandbox:
        for clock in (desk.clock, sandbox.world.clock):
            clock.set(parse_instant(NOW))
        import_portfolio(desk, folder / "portfolio.csv")
        save_prices(desk, day_ahead_prices(groups))
        Rig(desk, sandbox, None).connect()
        build_offers(desk, DAY)
        first = aggregations(desk)[0]
        submit_offers(desk, DAY, [first.name])
        command = [sys.executable, "-m", __spec__.name, "--import", str(database), str(folder / "year.csv")]
        with steering(desk, folder, sites, first) as beats:
            began, usual, during = time.perf_counter(), [], []
            while len(usual) < 7 or time.perf_counter() < began + USUAL_S:
                usual.append(time_override(desk, first))
            middle = time.perf_counter()
            with subprocess.Popen(command, stdout=subprocess.PIPE) as importer:
                while importer.poll() is None:
                    during.append(time_override(desk, first))
                if importer.returncode:
                    raise SystemExit("The import failed")
                spans = ((middle, time.perf_counter()), (began, middle))
                gaps = {
                    name: [longest_gap_s(times, *span) for span in spans] for name, times in beats.items()
                }
                return usual, during, json.load(importer.stdout), gaps


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=5000)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--quick", action="store_true", help="200 sites")
    parser.add_argument("--import", dest="paths", nargs=2, type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.paths:
        import_and_time(*options.paths)
        return
    sites = 200 if options.quick else options.sites
    with tempfile.TemporaryDirectory() as name:
        usual, during, imported, gaps = measure(Path(name), sites, options.days)
    assert imported["added"] == sites * options.days * 24
    print("| Measure | During the import | With no import | Target |\n|---|---|---|---|")
    print(f"| An override, median | {statistics.median(during):.2f} s | {statistics.median(usual):.2f} s | |")
    print(f"| The slowest of {len(during)} | {max(during):.2f} s | {max(usual):.2f} s | at most 1 s longer |")
    for name, (during_s, usual_s) in gaps.items():
        print(f"| The longest gap between {name} | {during_s:.2f} s | {usual_s:.2f} s | under 2 s |")
    print(f"| The import's longest hold on the lock | {imported['lock_s']:.2f} s | | |")
    print(
        f"| Import {sites:,} sites × {options.days} days | {imported['read_s']:.1f} s to read, "
        f"{imported['store_s']:.1f} s to store | | |"
    )


if __name__ == "__main__":
    main()
