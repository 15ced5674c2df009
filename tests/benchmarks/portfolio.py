"""100,000 DERs: the import, a full check, and the Portfolio screen."""

import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

from tests.support.portfolio import write_csv

DERS_IN_AN_AGGREGATION = 100


def rows(count):
    chance = random.Random(2222)
    for number in range(count):
        home, kw = number // DERS_IN_AN_AGGREGATION, round(chance.uniform(2, 40), 1)
        yield {
            "aggregation": f"Fleet {home:04}",
            "model": "dera",
            "der": f"Site {chance.getrandbits(32):08x} {number}",
            "account": f"{number * 7919:011}",
            "address": f"{number} Example Rd, Anytown PA",
            "edc": "PECO",
            "zone": "PECO",
            "pnode": 48819 + home,
            "locational_factors": f"{48819 + home}:80%; 48592:20%" if number % 10 == 0 else "",
            "resource_type": "drwi",
            "technology": chance.choice(["battery", "solar", "generator"]),
            "nameplate_kw": kw,
            "max_load_kw": round(chance.uniform(1, 30), 1),
            "max_injection_kw": kw,
            "max_offer_kw": kw,
            "plc_kw": round(kw / 2, 2),
            "cost_per_mwh": chance.randrange(300),
            "markets": "energy; capacity; sr",
            "interconnection_id": f"IC-{number}" if number % 1000 else "",
            "start_date": "2026-06-01",
            "end_date": "2029-05-31",
        }


def timed(work):
    """Seconds on the clock, and of CPU, which says more on a busy machine."""

    def now():
        used = os.times()
        return time.perf_counter(), time.process_time() + used.children_user + used.children_system

    before = now()
    work()
    return tuple(end - start for start, end in zip(before, now(), strict=True))


def command(database, *arguments, code=0):
    """In a new process, so that start-up and reading the database count."""
    line = [sys.executable, "-m", "derdesk", "--db", str(database), *map(str, arguments)]
    assert subprocess.run(line, stdout=subprocess.DEVNULL, check=False).returncode == code


def pandas_import(path, database):
    import pandas

    with sqlite3.connect(database) as connection:
        pandas.read_csv(path, dtype={"account": str}).to_sql("ders", connection)


def screen_times(database):
    """Each step beside the same on Qt's own QTableWidget, holding the same columns."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtCore import Qt
    from PySide6.QtWidgets import QApplication, QTableWidget, QTableWidgetItem

    from derdesk.desk.desk import Desk
    from derdesk.desk.queries import portfolio
    from derdesk.market.alerts import Link
    from derdesk.ui.shell.window import MainWindow

    application = QApplication([])

    def until(condition):
        while not condition():
            application.processEvents()
            time.sleep(0.002)

    with Desk(database) as desk:
        times = {"Read it from the database, once at start-up": (timed(lambda: portfolio.ders(desk)), None)}
        window = MainWindow(desk)
        window.show()
        window.refresh_status()
        until(lambda: not window.console.jobs.running)

        def open_screen():
            window.open(Link("portfolio"))
            until(lambda: window.screens["portfolio"].table.records)
            window.repaint()

        opened = timed(open_screen)
        table = window.screens["portfolio"].table
        until(
            lambda: table.model.columns[0].shown(table.records[0]).endswith("(error)")
        )  # the check has ended
        texts = [[column.shown(der) for column in table.model.columns] for der in table.records]
        plain = QTableWidget(len(texts), len(texts[0]))

        def fill_plain():
            for row, line in enumerate(texts):
                for column, text in enumerate(line):
                    plain.setItem(row, column, QTableWidgetItem(text))

        def filter_plain():
            for row in range(len(texts)):
                plain.setRowHidden(row, "0042" not in plain.item(row, 1).text())

        sorted_ = timed(lambda: (table.view.sortByColumn(0, Qt.SortOrder.AscendingOrder), window.repaint()))
        filtered = timed(lambda: (table.filter.setText("fleet 0042"), window.repaint()))
        assert table.records
        times["Open the screen"] = opened, timed(fill_plain)
        times["Sort by name"] = sorted_, timed(lambda: plain.sortItems(0))
        times["Filter"] = filtered, timed(filter_plain)
        window.close()
    return times


def month_of_days(database):
    """With a change on each of its days, so that no two days read the same."""
    from derdesk.desk.desk import Desk
    from derdesk.desk.portfolio.edits import edit_ders
    from derdesk.desk.queries.portfolio import portfolio

    days = [date(2026, 7, day) for day in range(1, 32)]
    with Desk(database) as desk:
        for day in days:
            edit_ders(desk, [day.day], {"max_load_kw": 50.0}, day)
        return timed(lambda: [portfolio(desk, day).aggregations for day in days])


def line(measure, ours, baseline, target):
    sys.stdout.write(f"| {measure} | {ours[0]:.2f} s ({ours[1]:.2f} s of CPU) | {baseline} | {target} |\n")


def main():
    count = 10_000 if "--quick" in sys.argv else 100_000
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder = Path(name)
        os.environ["DERDESK_HOME"] = name
        path, database = write_csv(folder / "portfolio.csv", list(rows(count))), folder / "desk.db"
        print(f"| {count:,} DERs | DER Desk | Baseline | Target |\n|---|---|---|---|")
        unchecked = (
            f"{timed(lambda: pandas_import(path, folder / 'plain.db'))[0]:.2f} s, pandas to_sql, no checks"
        )
        line(
            "`portfolio import`",
            timed(lambda: command(database, "portfolio", "import", path)),
            unchecked,
            "15 s",
        )
        line("The same file again", timed(lambda: command(database, "portfolio", "import", path)), "", "15 s")
        line(
            "`registration check --json`",
            timed(lambda: command(database, "registration", "check", "--json", code=1)),
            "",
            "5 s",
        )
        for measure, (ours, plain) in screen_times(database).items():
            line(measure, ours, f"{plain[0]:.2f} s, QTableWidget" if plain else "", "0.3 s" if plain else "")
        line("Each day of a month, with a change on every day", month_of_days(database), "", "")


if __name__ == "__main__":
    main()
