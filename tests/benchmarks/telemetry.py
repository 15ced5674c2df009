"""10,000 DERs at a 10 s scan and 500 at 2 s, through mosquitto into the open window.

The baseline stores the same number of samples a row each in SQLite, with a unique index.
"""

import argparse
import multiprocessing
import os
import random
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

SLOW, FAST = 10_000, 500


def accounts():
    return [f"{number:011}" for number in range(SLOW + FAST)]


def portfolio_rows():
    """One aggregation of 2,000 shops, 80 of 100 solar roofs, and five of 100 regulating batteries."""
    for number, account in enumerate(accounts()):
        if number < 2000:
            group, kind = "Shops,dera", "dr,load,20,20,capacity"
        elif number < SLOW:
            group, kind = f"Roofs {number // 100},dera", "ftm,solar,20,20,capacity"
        else:
            group, kind = f"Cells {number // 100},esr", "ftm,battery,20,20,regulation"
        yield f"{group},Site {number},{account},PECO,PECO,48819,{kind}"


def publish(port, seconds, sent):
    """In a process of its own, as the fleet would be."""
    from tests.support.publisher import Publisher

    with Publisher(port) as fleet:
        fleet.scan([(accounts()[:SLOW], 10), (accounts()[SLOW:], 2)], seconds, lambda: random.uniform(5, 15))
    sent.value = fleet.sent


class Watcher:
    """Runs the event loop, noting the longest time for which it could not fire a 5 ms timer."""

    def __init__(self):
        from PySide6.QtCore import Qt, QTimer

        self.longest_s, self._last_s = 0.0, time.perf_counter()
        self._timer = QTimer(interval=5, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._beat)
        self._timer.start()

    def _beat(self):
        now_s = time.perf_counter()
        self.longest_s, self._last_s = max(self.longest_s, now_s - self._last_s), now_s

    def run(self, seconds):
        from PySide6.QtCore import QEventLoop, QTimer

        loop, self._last_s = QEventLoop(), time.perf_counter()
        QTimer.singleShot(int(1000 * seconds), loop.quit)
        loop.exec()


def with_desk(folder, seconds):
    import psutil

    from derdesk.desk.desk import Desk
    from derdesk.desk.live.picture import live_picture
    from derdesk.desk.live.sources import add_source
    from derdesk.desk.runner import BackgroundRunner
    from derdesk.market.alerts import Link
    from derdesk.ui.application import start_qt
    from derdesk.ui.shell.window import MainWindow
    from tests.support.devices import Mosquitto
    from tests.support.live import add_ders

    start_qt()
    spawn, process = multiprocessing.get_context("spawn"), psutil.Process()
    sent = spawn.Value("q", 0, lock=False)
    with Desk(folder / "desk.db") as desk, Mosquitto(folder) as broker:
        add_ders(desk, *portfolio_rows())
        add_source(desk, broker.url, "Fleet", scan_s=10)
        window, watcher = MainWindow(desk), Watcher()
        window.resize(1366, 730)
        window.show()
        window.open(Link("live", {"aggregation": "Shops"}))
        with BackgroundRunner(desk):
            while not any(health.connected for health in live_picture(desk).sources.values()):
                watcher.run(0.5)
            watcher.run(3)
            fleet = spawn.Process(target=publish, args=(broker.port, seconds, sent))
            fleet.start()
            watcher.longest_s, cpu_s, memory_mb = 0.0, time.process_time(), []
            while fleet.is_alive():
                watcher.run(1)
                memory_mb.append(process.memory_info().rss / 1e6)
            watcher.run(3)
            cpu_s = time.process_time() - cpu_s
        window.close()
        return sent.value, *count_stored(desk.db.path), watcher.longest_s, cpu_s / seconds, memory_mb


def count_stored(path):
    """How many site samples the history holds, and the bytes that they take."""
    from derdesk.market.telemetry.samples import SAMPLE
    from derdesk.store.telemetry.packing import unpack

    stored = size = 0
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as db:
        for (packed,) in db.execute(
            "SELECT samples FROM telemetry_samples WHERE block >= 0"
            " UNION ALL SELECT samples FROM telemetry_journal WHERE computed = 0"
        ):
            stored, size = stored + len(unpack(packed, SAMPLE)), size + len(packed)
    return stored, size / stored


def baseline_bytes(folder, count):
    sites = accounts()
    rows = (
        (sites[n % len(sites)], 1_784_120_400_000 + 8 * n, round(random.uniform(5, 15), 2), 0)
        for n in range(count)
    )
    with closing(sqlite3.connect(folder / "rows.db")) as db, db:
        db.execute("CREATE TABLE samples (account, at_ms, kw, quality, UNIQUE (account, at_ms))")
        db.executemany("INSERT INTO samples VALUES (?, ?, ?, ?)", rows)
    return (folder / "rows.db").stat().st_size / count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="for ten minutes, not one")
    seconds = 600 if parser.parse_args().full else 60
    with tempfile.TemporaryDirectory() as name:
        os.environ["DERDESK_HOME"] = name
        sent, stored, size, stall_s, cpu, memory_mb = with_desk(Path(name), seconds)
        row_size = baseline_bytes(Path(name), sent)
    fifth = len(memory_mb) // 5
    early, late = max(memory_mb[fifth : 2 * fifth]), max(memory_mb[-fifth:])
    print(f"| {SLOW + FAST:,} DERs for {seconds} s | DER Desk | Baseline | Target |\n|---|---|---|---|")
    print(f"| Samples stored, of {sent:,} sent | {stored:,} | | all |")
    print(f"| Longest stall of the window | {1000 * stall_s:.0f} ms | | 100 ms |")
    print(f"| Peak memory in the run's second fifth, and its last | {early:.0f} MB, {late:.0f} MB | | flat |")
    print(f"| Share of one core, window included | {cpu:.0%} | | |")
    print(f"| Bytes per sample | {size:.1f} | {row_size:.1f} | |")


if __name__ == "__main__":
    main()
