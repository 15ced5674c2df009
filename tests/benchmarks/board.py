"""The board during an SR event on every aggregation, once it shows 10,000 sites reporting through mosquitto.

The baseline refills a `QTableWidget` with the same rows once, as a plain Qt table would on each refresh.
"""

import argparse
import multiprocessing
import tempfile
import time
from pathlib import Path

from tests.benchmarks import telemetry

PER_AGGREGATION = 500


class Watcher(telemetry.Watcher):
    """Also notes the most processor time spent in one stall, which other programs do not add to."""

    busiest_s = _spent_s = 0.0

    def start_afresh(self):
        self.longest_s, self.busiest_s, self._spent_s = 0.0, 0.0, time.process_time()

    def _beat(self):
        super()._beat()
        spent_s = time.process_time()
        self.busiest_s, self._spent_s = max(self.busiest_s, spent_s - self._spent_s), spent_s


def with_desk(folder, seconds):
    from derdesk.desk.desk import Desk
    from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
    from derdesk.desk.live.board import read_board
    from derdesk.desk.live.picture import live_picture
    from derdesk.desk.live.sources import add_source
    from derdesk.desk.runner import BackgroundRunner
    from derdesk.market.alerts import Link
    from derdesk.market.events import EventKind
    from derdesk.ui.application import start_qt
    from derdesk.ui.live.board_feed import BoardFeed
    from derdesk.ui.shell.window import MainWindow
    from tests.support.devices import Mosquitto
    from tests.support.live import add_priced

    start_qt()
    spawn, accounts = multiprocessing.get_context("spawn"), telemetry.accounts()[: telemetry.SLOW]
    groups = [f"Shops {number // PER_AGGREGATION}" for number in range(len(accounts))]
    row = "{},dera,Site {account},{account},PECO,PECO,48819,dr,load,20,20,energy; sr"
    with Desk(folder / "desk.db") as desk, Mosquitto(folder) as broker:
        add_priced(desk, *(row.format(g, account=a) for g, a in zip(groups, accounts, strict=True)))
        add_source(desk, broker.url, "Fleet", scan_s=10)
        window, watcher, reads = MainWindow(desk), Watcher(), []
        window.show()
        board = window.open(Link("live", {"tab": "board"})).board
        BoardFeed.of(window.console).changed.connect(lambda: reads.append(time.perf_counter()))
        with BackgroundRunner(desk):
            while not any(health.connected for health in live_picture(desk).sources.values()):
                watcher.run(0.5)
            sent = spawn.Value("q", 0, lock=False)
            fleet = spawn.Process(
                target=telemetry.publish, args=(broker.port, seconds + 600, sent), daemon=True
            )
            fleet.start()
            watcher.run(12)
            for name in dict.fromkeys(groups):
                add_event(desk, name, EventKind.SR, ManualEventEntry(start=desk.now(), target_kw=4000))
            while len(board.sites.records) < len(accounts):
                watcher.run(0.2)
            watcher.start_afresh()
            reads.clear()
            watcher.run(seconds)
            stalls_s, shown, refreshes = (
                (watcher.longest_s, watcher.busiest_s),
                len(board.sites.records),
                len(reads),
            )
            began_s = time.thread_time()
            read_board(desk)
            read_s = time.thread_time() - began_s
            fleet.terminate()
            fleet.join()
        cells = [[column.shown(site) for column in board.sites.model.columns] for site in board.sites.records]
        window.leave()
        return *stalls_s, shown, seconds / max(refreshes, 1), read_s, cells


def baseline_s(cells):
    from PySide6.QtWidgets import QTableWidget, QTableWidgetItem

    table, began_s = QTableWidget(len(cells), len(cells[0])), time.thread_time()
    for row, texts in enumerate(cells):
        for column, text in enumerate(texts):
            table.setItem(row, column, QTableWidgetItem(text))
    return time.thread_time() - began_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="15 seconds, not 60")
    with tempfile.TemporaryDirectory() as folder:
        longest_s, busiest_s, shown, every_s, read_s, cells = with_desk(
            Path(folder), 15 if parser.parse_args().quick else 60
        )
    print(f"| The board with {shown:,} sites | DER Desk | Baseline | Target |\n|---|---|---|---|")
    print(f"| Longest stall | {1000 * longest_s:.0f} ms | {1000 * baseline_s(cells):.0f} ms | 100 ms |")
    print(f"| Most processor time in one stall | {1000 * busiest_s:.0f} ms | | 100 ms |")
    print(f"| Refreshed every | {every_s:.1f} s | | |")
    print(f"| Processor time for one read | {1000 * read_s:.0f} ms | | |")


if __name__ == "__main__":
    main()
