"""Overrides in one process, while another imports a year of hourly data for many sites.

The baseline is the same overrides with no import running. The importing process times its own transactions.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.meter.importing import store_plan
from derdesk.desk.meter.previewing import read_files
from derdesk.desk.offers.building import build_offers
from derdesk.desk.offers.submitting import submit_offers
from derdesk.desk.overrides.applying import add_override, end_override
from derdesk.desk.portfolio.importing import import_portfolio
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import parse_instant
from derdesk.market.overrides import Override, Reason
from derdesk.sandbox.sandbox import Sandbox
from tests.benchmarks.offers import DAY, day_ahead_prices, write_portfolio
from tests.support.rig import NOW, Rig
from tests.support.shortcuts import save_prices

GROUP_SIZE = 50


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
        plan = read_files(desk, [path], ReadOptions(zone="UTC-05:00", generation=False), keep_files=True)
        read = time.perf_counter()
        added = store_plan(desk, plan).added
        times = {"read_s": read - began, "store_s": time.perf_counter() - read, "lock_s": max(holds)}
    print(json.dumps({**times, "added": added}))


def time_override(desk, aggregation):
    """Seconds from confirming an override until the sandbox has accepted the revised offer."""
    span = {"start": parse_instant(f"{DAY}T14:00"), "end": parse_instant(f"{DAY}T18:00")}
    began = time.perf_counter()
    applied = add_override(
        desk, Override(aggregation_id=aggregation.id, max_kw=250, reason=Reason.THERMAL, **span)
    )
    seconds = time.perf_counter() - began
    assert [message.state for message in applied.revision.messages] == ["accepted"]
    end_override(desk, applied.override.id)
    time.sleep(0.5)
    return seconds


def measure(folder, sites, days):
    """Each override's seconds without the import and with it, and the importing process's own figures."""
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
        usual, during = [time_override(desk, first) for _ in range(7)], []
        command = [sys.executable, "-m", __spec__.name, "--import", str(database), str(folder / "year.csv")]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as importer:
            while importer.poll() is None:
                during.append(time_override(desk, first))
            if importer.returncode:
                raise SystemExit("The import failed")
            return usual, during, json.load(importer.stdout)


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
        usual, during, imported = measure(Path(name), sites, options.days)
    assert imported["added"] == sites * options.days * 24
    print("| Measure | During the import | With no import | Target |\n|---|---|---|---|")
    print(f"| An override, median | {statistics.median(during):.2f} s | {statistics.median(usual):.2f} s | |")
    print(f"| The slowest of {len(during)} | {max(during):.2f} s | {max(usual):.2f} s | at most 1 s longer |")
    print(f"| The import's longest hold on the lock | {imported['lock_s']:.2f} s | | |")
    print(
        f"| Import {sites:,} sites × {options.days} days | {imported['read_s']:.1f} s to read, "
        f"{imported['store_s']:.1f} s to store | | |"
    )


if __name__ == "__main__":
    main()
