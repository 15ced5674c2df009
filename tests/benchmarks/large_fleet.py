"""100,000 DERs, each on a site of its own: how soon `derdesk watch` and the Meter data screen are ready.

Version 0.1.0 is the baseline. Each version makes its database from the same files, with its own commands.
Every aggregation is approved, and every site is reporting at a 10 s scan as `watch` starts.
"""

import itertools
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from tests.benchmarks.released import CURRENT, environment_for, released_source, run_in

METERED_EVERY = 5
PATIENCE_S = 120
APPROVAL_SCRIPT = Path(__file__).with_name("approve_fleet.py")
SCAN_S = 10
SCREEN_SCRIPT = Path(__file__).with_name("meter_screen.py")


def write_portfolio(path, count):
    """Returns its rows. With no terms, every DER may be sold on whatever day this is run."""
    from tests.benchmarks.portfolio import rows
    from tests.support.portfolio import write_csv

    ders = [row | {"start_date": "", "end_date": ""} for row in rows(count)]
    write_csv(path, ders)
    return ders


def write_readings(path, ders):
    """The last seven days by the hour. One site in ten lacks the last day, and one in fifty has a spike."""
    import numpy as np

    from derdesk.market.clock import DAY, HOUR, at_ept, operating_day

    today = operating_day(datetime.now(UTC))
    start = at_ept(today - 7 * DAY)
    stamps = [(start + hour * HOUR).isoformat() for hour in range((at_ept(today) - start) // HOUR)]
    chance = np.random.default_rng(2222)
    with path.open("w", encoding="utf-8") as file:
        file.write("account,interval_start,kw\n")
        for number, der in enumerate(ders):
            kw = (der["max_load_kw"] * chance.uniform(0.3, 0.9, len(stamps))).round(2).tolist()
            if number % 50 == 1:
                kw[40] *= 30
            readings = zip(stamps[:-24] if number % 10 == 0 else stamps, kw, strict=False)
            file.write("".join([f"{der['account']},{stamp},{value}\n" for stamp, value in readings]))


def command(app, database, *arguments):
    line = [sys.executable, "-m", "derdesk", "--db", str(database), *map(str, arguments)]
    done = subprocess.run(line, env=environment_for(app), capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def connect(app, database, sandbox, broker):
    files = "--certificate", sandbox.certificates.client, "--ca-bundle", sandbox.certificates.authority
    login = "--environment", "sandbox", "--username", "practice", "--server", sandbox.url
    command(app, database, "connection", "set", *login, *files)
    command(app, database, "telemetry", "add", broker.url, "--name", "Fleet", "--scan", SCAN_S)


def fill(app, database, folder):
    command(app, database, "portfolio", "import", folder / "portfolio.csv")
    command(app, database, "meter", "import", folder / "readings.csv")
    run_in(app, APPROVAL_SCRIPT, database)


def stored_state(database, since_s):
    """The aggregations' live kW, and whether DR Hub has been polled, as another process would find them."""
    with closing(sqlite3.connect(database)) as connection:
        picture = connection.execute("SELECT content FROM telemetry_live WHERE part = 'picture'").fetchone()
        polled = connection.execute(
            "SELECT 1 FROM link_health WHERE name = 'DR Hub' AND ok_at >= ?", [int(since_s)]
        ).fetchone()
    saved = json.loads(picture[0]) if picture else {"at": 0}
    return [value["kw"] for value in saved["values"]] if saved["at"] > since_s else [], bool(polled)


@contextmanager
def reporting(broker, ders):
    """Each site says that it exports 1 kW: once a scan, or twice a second in the last aggregation."""
    from tests.support.publisher import Publisher

    last = ders[-1]["aggregation"]
    quick = [der["account"] for der in ders if der["aggregation"] == last]
    others, done = [der["account"] for der in ders if der["aggregation"] != last], threading.Event()

    def publish(fleet):
        for tenth in itertools.count():
            began = datetime.now(UTC)
            fleet.send(others[tenth % (10 * SCAN_S) :: 10 * SCAN_S] + quick[tenth % 5 :: 5], began, -1)
            if done.wait(max(began_s + (tenth + 1) / 10 - time.time(), 0)):
                return

    with Publisher(broker.port) as fleet, ThreadPoolExecutor(1) as pool:
        began_s = time.time()
        publishing = pool.submit(publish, fleet)
        try:
            yield len(quick)
        finally:
            done.set()
        publishing.result()


def time_watch(app, database, broker, ders):
    """Seconds from launch until DR Hub has been polled, and until a whole aggregation's sum is stored too."""
    line = [sys.executable, "-m", "derdesk", "--db", str(database), "watch"]
    with reporting(broker, ders) as whole_kw:
        began_s, polled_s = time.time(), 0
        watch = subprocess.Popen(line, env=environment_for(app), cwd=app.parent, stdout=subprocess.DEVNULL)
        try:
            while time.time() < began_s + PATIENCE_S and watch.poll() is None:
                sums_kw, has_polled = stored_state(database, began_s)
                polled_s = polled_s or has_polled * (time.time() - began_s)
                if has_polled and whole_kw in sums_kw:
                    return polled_s, time.time() - began_s
                time.sleep(0.05)
            sys.exit("`derdesk watch` never became ready.")
        finally:
            watch.terminate()
            watch.wait()


def main():
    from derdesk.sandbox.sandbox import Sandbox
    from tests.support.devices import Mosquitto

    count = 10_000 if "--quick" in sys.argv else 100_000
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name, released_source() as released:
        folder = Path(name)
        os.environ.update(DERDESK_HOME=name, QT_QPA_PLATFORM="offscreen")
        ders = write_portfolio(folder / "portfolio.csv", count)
        write_readings(folder / "readings.csv", ders[::METERED_EVERY])
        versions = [(CURRENT, folder / "current.db"), (released, folder / "released.db")]
        with Sandbox(folder / "sandbox") as sandbox, Mosquitto(folder) as broker:
            with ThreadPoolExecutor() as pool:
                list(pool.map(lambda each: (connect(*each, sandbox, broker), fill(*each, folder)), versions))
            ready = [time_watch(*each, broker, ders) for each in versions]
        screens = [json.loads(run_in(app, SCREEN_SCRIPT, database)) for app, database in versions]
    assert screens[0][1:] == screens[1][1:], screens
    print(f"| {count:,} DERs | DER Desk | Version 0.1.0 | Target |\n|---|---|---|---|")
    print(f"| `watch` has polled for events | {ready[0][0]:.1f} s | {ready[1][0]:.1f} s | |")
    print(f"| `watch` ready | {ready[0][1]:.1f} s | {ready[1][1]:.1f} s | 5 s |")
    shown = f"{screens[0][1]:,} locations and {screens[0][2]:,} problems"
    print(f"| Meter data screen, {shown} | {screens[0][0]:.1f} s | {screens[1][0]:.1f} s | 2 s |")


if __name__ == "__main__":
    main()
