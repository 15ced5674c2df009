"""Importing PJM's 1-minute template, against pandas; ten times the size; and plotting a year of minutes.

Each import is a whole process, on a new database. The two take turns, and each figure is a median.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np

PANDAS = """
import sqlite3, sys, pandas
frame = pandas.read_csv(sys.argv[1], dtype={"Account": str})
with sqlite3.connect(sys.argv[2]) as connection:
    frame.to_sql("readings", connection, index=False)
    connection.execute("CREATE UNIQUE INDEX once ON readings (Account, Date)")
"""


def write_template(path, meters):
    """Values to the watt, as random as a day of real load: nothing here flatters the compression."""
    random = np.random.default_rng(1)
    stamps = [f"07/15/2026 {minute // 60:02}:{minute % 60:02},Minute_Load,KW," for minute in range(1440)]
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("Registration,Account,Date,Type,UOM,Value\n")
        for meter in range(meters):
            kw = random.uniform(50, 4000) * random.uniform(0.5, 1, 1440)
            file.writelines(
                f"7271,{meter + 1:011},{stamp}{value:.3f}\n"
                for stamp, value in zip(stamps, kw.tolist(), strict=True)
            )


def run(*arguments):
    """Seconds, and the peak memory in MB where the system reports it."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    if hasattr(os, "wait4"):
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    else:
        peak_mb = float("nan")
    if process.wait():
        raise SystemExit(f"{arguments} failed")
    return time.perf_counter() - began, peak_mb


def time_import(database, *arguments):
    """Seconds, peak MB and bytes stored. Then the database goes, so that each round finds the same disk."""
    seconds, peak_mb = run(*arguments, database)
    files = list(database.parent.glob(f"{database.name}*"))
    size = sum(file.stat().st_size for file in files)
    for file in files:
        file.unlink()
    return seconds, peak_mb, size


def time_plot(folder, days):
    """From the store to pixels, through the screen's own drawing."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtWidgets import QApplication

    from derdesk.desk.desk import Desk
    from derdesk.desk.meter.coverage import load_traces
    from derdesk.desk.meter.importer import store_loads
    from derdesk.market.clock import at_ept
    from derdesk.market.readings import Loads
    from derdesk.ui.meter.plots import draw_readings, readings_of
    from derdesk.ui.theme import theme
    from derdesk.ui.widgets.plot import Plot

    application = QApplication([])
    theme.apply("light")
    plot = Plot("kW")
    plot.resize(1200, 300)
    plot.show()
    application.processEvents()
    kw = np.random.default_rng(2).uniform(100, 900, days * 1440).round(3)
    loads = Loads.measured(["1"], at_ept(date(2025, 1, 1)), 1, [kw])
    with Desk(folder / "year.db") as desk:
        store_loads(desk, loads, "A year")
        began = time.perf_counter()
        for net in load_traces(desk, "1", loads.start, loads.end):
            draw_readings(plot, "Net load", readings_of(net))
        plot.show_range(loads.start.timestamp(), loads.end.timestamp())
        plot.grab()
        return time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a twentieth of the size")
    meters, days = (50, 18) if parser.parse_args().quick else (1000, 365)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ["DERDESK_HOME"] = name
        path, readings = folder / "template.csv", meters * 1440
        write_template(path, meters)
        ours = (folder / "desk.db", "-m", "derdesk", "meter", "import", path, "--db")
        theirs = (folder / "pandas.db", "-c", PANDAS, path)
        rounds = [(*time_import(*ours), *time_import(*theirs)) for _ in range(9)]
        seconds, _, size, pandas_s, _, pandas_size = np.median(rounds, axis=0)
        write_template(path, 10 * meters)
        large_s, large_mb, _ = np.median([time_import(*ours) for _ in range(3)], axis=0)
        plot_s = time_plot(folder, days)
    print("| Measure | DER Desk | pandas | Target |\n|---|---|---|---|")
    print(
        f"| Import {meters:,} meters × 1,440 minutes | {seconds:.2f} s ({pandas_s / seconds:.1f} times as "
        f"fast) | {pandas_s:.2f} s | 10 times as fast |"
    )
    print(
        f"| Bytes a reading, the kept source file included | {size / readings:.1f} | "
        f"{pandas_size / readings:.1f} | 12 |"
    )
    print(
        f"| Import {10 * meters:,} meters | {large_s:.2f} s ({large_s / seconds:.1f} times as long) | | 12 "
        "times as long |"
    )
    print(f"| Its peak memory | {large_mb:,.0f} MB | | 2,000 MB |")
    print(f"| Plot {days} days of 1-minute data | {plot_s:.2f} s | | 1 s |")


if __name__ == "__main__":
    main()
