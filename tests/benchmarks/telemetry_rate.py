"""Samples a CPU second of `derdesk watch`, beside version 0.1.0; then 100,000 sites at a 10 s scan.

Each sample is a QoS 1 message of its own, through a mosquitto with stock limits. The CPU time is the whole
process's, from the first message until it has stored the last and ended.
"""

import argparse
import random
import resource
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path

import psutil

from tests.benchmarks.released import CURRENT, environment_for, released_source, run_in
from tests.benchmarks.telemetry import count_stored
from tests.support.devices import Mosquitto
from tests.support.publisher import Publisher

RECOVERY_PATIENCE_S = 180
_HELD_UP_S = 8
BROKERS = {"stock": (), "unlimited": ("max_queued_messages 0",)}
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


@contextmanager
def watching(app, sites, scan_s, broker_settings=()):
    """`derdesk watch` at rest on a new desk: its process, its database and its broker."""
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name), settings=broker_settings) as broker:
        path = Path(name) / "desk.db"
        env = {"DERDESK_HOME": name, "DERDESK_DB": str(path)}
        run_in(app, "-c", _PREPARE, path, broker.url, sites, scan_s, env=env)
        command = [sys.executable, "-m", "derdesk", "watch"]
        watch = psutil.Popen(
            command, cwd=app.parent, env=environment_for(app) | env, stdout=subprocess.DEVNULL
        )
        try:
            wait_until_idle(watch, path)
            yield watch, path, broker
        finally:
            stop(watch)


def stop(process):
    if process.is_running():
        process.terminate()
        process.wait()


def measure(app, sites, scan_s, seconds):
    accounts, chance = [f"{number:011}" for number in range(sites)], random.Random(1)
    with watching(app, sites, scan_s) as (watch, path, broker):
        before_s = children_cpu_s() + sum(watch.cpu_times()[:2])
        with Publisher(broker.port) as fleet:
            fleet.scan([(accounts, scan_s)], seconds, lambda: chance.uniform(1, 5))
        wait_until_stored(path, fleet.sent)
        memory_mb = watch.memory_info().rss / 1e6
        stop(watch)
        cpu_s = children_cpu_s() - before_s
        stored, outages = count_stored(path)[0], read_value(path, "SELECT count(*) FROM telemetry_outages")
    return f"{fleet.sent:,} | {stored:,} | {stored / cpu_s:,.0f} | {outages:,} | {memory_mb:.0f} MB"


def flood(broker_settings, sites=100_000, scan_s=10, seconds=40):
    """The fleet reports on time, then ten times as often, and then on time until the desk has recovered.

    Samples are dated when they fall due, so those that the broker is slow to take arrive late. The desk is
    held up as the flood begins, so that a stock broker's queue overflows.
    """
    accounts, memory_mb = [f"{number:011}" for number in range(sites)], []
    overloads = "SELECT count(*) FROM telemetry_outages WHERE subject = 'Overloaded'"
    with watching(CURRENT, sites, scan_s, broker_settings) as (watch, path, broker):
        with Publisher(broker.port) as fleet:
            due_s = time.time()

            def scan(period_s):
                nonlocal due_s
                fleet.scan([(accounts, period_s)], period_s, 2.0, began=due_s)
                due_s += period_s
                memory_mb.append(watch.memory_info().rss / 1e6)

            scan(scan_s)
            until_s = time.time() + seconds
            watch.suspend()
            try:
                while time.time() < until_s - seconds + _HELD_UP_S:
                    scan(scan_s // 10)
            finally:
                watch.resume()
            while time.time() < until_s:
                scan(scan_s // 10)
            ended_s = due_s
            while due_s < ended_s + 4 * scan_s or read_value(path, f"{overloads} AND ended_at IS NULL"):
                assert due_s < ended_s + RECOVERY_PATIENCE_S, "The desk did not recover."
                scan(scan_s)
        recovered_s = read_value(path, "SELECT max(ended_at) FROM telemetry_outages") or 0
        said = read_value(path, overloads)
        rows = read_value(path, "SELECT count(*) FROM telemetry_outages WHERE kind = 'site'")
        stop(watch)
        stored = count_stored(path)[0]
    over = f"{max(recovered_s - ended_s, 0):.0f} s after" if said else "never overloaded"
    return f"{fleet.sent:,} | {stored:,} | {said} | {rows:,} | {max(memory_mb):.0f} MB | {over}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="100,000 sites for ten minutes, on both versions")
    parser.add_argument("--flood", choices=BROKERS, help="instead, 100,000 samples a second to such a broker")
    options = parser.parse_args()
    if options.flood:
        print("| Broker | Sent | Stored | Overloads | Site outage rows | Most memory | Recovered |")
        print("|---" * 7 + "|")
        print(f"| {options.flood} | {flood(BROKERS[options.flood])} |")
        return
    is_full = options.full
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
