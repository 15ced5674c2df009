"""From starting the process to a usable window on 10,000 DERs, and `derdesk --help`.

Usable means that Today is painted with its tasks and aggregations listed. The baseline only imports
the three big libraries.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.importer import import_portfolio

BASELINE = "import PySide6.QtWidgets, pyqtgraph, pandas; print('ready', flush=True)"
WINDOW = """
import os
from derdesk.cli import main

def check(screen):
    from PySide6.QtCore import QTimer
    if screen.fleet and screen.fleet.table.records and screen.console.tasks is not None:
        screen.window().repaint()
        print("ready", flush=True)
        os._exit(0)
    QTimer.singleShot(5, lambda: check(screen))

def run(arguments, run=main.run):
    from derdesk.ui.today.screen import TodayScreen
    TodayScreen.showEvent = lambda screen, event: check(screen)
    return run(arguments)

main.run = run
main.main()
"""


def write_portfolio(path, count):
    header = "aggregation,der,account,edc,zone,pnode,resource_type,technology"
    header += ",nameplate_kw,max_load_kw,max_offer_kw,markets"
    rows = (f"Fleet {n // 50},DER {n},{n:011},PECO,PECO,48819,dr,load,40,90,40,energy" for n in range(count))
    path.write_text("\n".join([header, *rows]), encoding="utf-8")


def seconds_to_first_line(arguments, environment):
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, env=environment) as process:
        assert process.stdout.readline(), "it ended without a word"
        return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    rounds = 3 if parser.parse_args().quick else 21
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_portfolio(folder / "portfolio.csv", 10_000)
        with Desk(folder / "desk.db") as desk:
            import_portfolio(desk, folder / "portfolio.csv")
        places = {"DERDESK_HOME": name, "DERDESK_DB": str(folder / "desk.db")}
        environment = {"QT_QPA_PLATFORM": "offscreen", **os.environ, **places}
        programs = (["-c", WINDOW], ["-c", BASELINE], ["-m", "derdesk", "--help"], ["-c", "print(1)"])
        runs = [[seconds_to_first_line(program, environment) for program in programs] for _ in range(rounds)]
    window, libraries, help_text, python = map(statistics.median, zip(*runs, strict=True))
    ratio = window / libraries
    print("| Measure | DER Desk | Baseline | Target |\n|---|---|---|---|")
    print(f"| Usable window, 10,000 DERs | {window:.2f} s ({ratio:.2f}×) | {libraries:.2f} s | 1.5× |")
    print(f"| `derdesk --help` | {help_text:.2f} s | {python:.2f} s, bare Python | 0.3 s |")


if __name__ == "__main__":
    main()
