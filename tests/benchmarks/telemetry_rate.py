"""Samples a CPU second of `derdesk watch`, beside version 0.1.0; then 100,000 sites at a 10 s scan.

Each sample is a QoS 1 message of its own, through a mosquitto with stock limits. The CPU time is the whole
process's, from the first message until it has stored the last and ended.
"""

import argparse
import os
import random
import resource
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import psutil

from tests.benchmarks.released import CURRENT, environment_for, released_source, run_in
from tests.benchmarks.telemetry import count_stored
from tests.support.devices import Mosquitto
from tests.support.publisher import Publisher

_PREPARE = """
import sys
from pathlib import Path
from derdesk.desk.desk import Desk
from derdesk.desk.live.sources import add_source
from tests.support.live import add_ders

path, url, sites, scan_s = sys.argv[1:]
with Desk(Path(path)) as desk:
    row = "Roofs {0},dera,Site {1},{1:011},PECO,PECO,48819,ftm,solar,5,5,capacity"
    add_ders(desk, *(row.format(number // 500, number) for number in range(int(sites))))
    add_source(desk, url, "Fleet", scan_s=int(scan_s))
"""


def read_value(path, sql):
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
        return (db.execute(sql).fetchone() or [0])[0]


def wait_until_idle(process, path):
    """Collecting, and done with starting."""
    while not read_value(path, "SELECT count(*) FROM telemetry_live WHERE part = 'picture'"):
        time.sleep(0.2)
    give_up_s = time.monotonic() + 10
    while process.cpu_percent(1) > 25 and time.monotonic() < give_up_s:
        pass


def wait_until_stored(path, sent):
    """Or until no more come."""
    sql, counts = "SELECT count FROM telemetry_counts WHERE kind = 'stored'", []
    while counts[-1:] != [sent] and (len(counts) < 20 or counts[-1] != counts[-20]):
        time.sleep(0.25)
        counts.append(read_value(path, sql))


def children_cpu_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def measure(app, sites, scan_s, seconds):
    accounts, chance = [f"{number:011}" for number in range(sites)], random.Random(1)
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as broker:
        path = Path(name) / "desk.db"
        env = {"DERDESK_HOME": name, "DERDESK_DB": str(path)}
        run_in(app, "-c", _PREPARE, path, broker.url, sites, scan_s, env=env)
        command = [sys.executable, "-m", "derdesk", "watch"]
        watch = psutil.Popen(
            command, cwd=app.parent, env=environment_for(app) | env, stdout=subprocess.DEVNULL
        )
        try:
            wait_until_idle(watch, path)
            before_s = children_cpu_s() + sum(watch.cpu_times()[:2])
            with Publisher(broker.port) as fleet:
                fleet.scan([(accounts, scan_s)], seconds, lambda: chance.uniform(1, 5))
            wait_until_stored(path, fleet.sent)
            memory_mb = watch.memory_info().rss / 1e6
        finally:
            watch.terminate()
            os.waitpid(watch.pid, 0)
        cpu_s = children_cpu_s() - before_s
        stored, outages = count_stored(path)[0], read_value(path, "SELECT count(*) FROM telemetry_outages")
    return f"{fleet.sent:,} | {stored:,} | {stored / cpu_s:,.0f} | {outages:,} | {memory_mb:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="100,000 sites for ten minutes, on both versions")
    is_full = parser.parse_args().full
    print("| Sites | Version | Sent | Stored | A CPU second | Outage rows | Memory |\n" + "|---" * 7 + "|")
    with released_source() as released:
        runs = [("0.1.0", released, 8000, 2, 8), ("This", CURRENT, 8000, 2, 8)]
        runs += [("0.1.0", released, 100_000, 10, 600)] * is_full
        # A minute, so that the journal is filed while samples are arriving.
        runs += [("This", CURRENT, 100_000, 10, 600 if is_full else 60)]
        for version, app, sites, scan_s, seconds in runs:
            figures = measure(app, sites, scan_s, seconds)
            print(f"| {sites:,} at a {scan_s} s scan, for {seconds} s | {version} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
