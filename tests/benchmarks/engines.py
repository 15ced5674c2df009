"""The common actions on SQLite and on PostgreSQL, and how soon one seat's change is read by another.

Each is the command run in this process, so it opens the desk afresh. Both engines sync each commit to disk.
"""

import argparse
import io
import os
import statistics
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from derdesk.cli.main import run
from derdesk.desk.desk import Desk
from derdesk.desk.status import read_status
from tests.formats import write_format_1_demo
from tests.support.postgres import find_programs, start_server
from tests.support.rig import NOW

AGGREGATION = "Delaware Valley Flex"
LIMIT = ("--from", "2026-07-16T12:00", "--to", "2026-07-16T16:00", "--max-kw", "500", "--reason", "thermal")
ACTIONS = {
    "Today's tasks": ("today",),
    "List the portfolio": ("portfolio", "list"),
    "Edit an aggregation's DERs": (
        "portfolio",
        "edit",
        "--in",
        AGGREGATION,
        "--all",
        "--set",
        "address=No. {}",
    ),
    "Build an offer": ("offer", "build", AGGREGATION),
    "Add an override": ("override", "add", AGGREGATION, *LIMIT),
    "List compliance": ("compliance", "list"),
    "A month's statement": ("settlement", "statement", "--month", "2026-06"),
    "Back up": ("db", "backup"),
}


def timed_s(address, *command):
    began_s = time.perf_counter()
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
        code = run(["--db", str(address), *command])
    assert code == 0, printed.getvalue()
    return time.perf_counter() - began_s


def heartbeat_s(address):
    """The window's look for changes, which it takes twice a second."""
    with Desk(address) as desk:
        read_status(desk)
        began_s = time.perf_counter()
        for _ in range(50):
            read_status(desk)
        return (time.perf_counter() - began_s) / 50


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    runs = parser.parse_args().runs
    with tempfile.TemporaryDirectory() as folder, start_server(find_programs(), fsync="on") as server:
        os.environ |= {"DERDESK_HOME": folder, "DERDESK_NOW": NOW}
        addresses = (write_format_1_demo(Path(folder, "desk.db")), server.create_database(empty=True))
        with Desk(addresses[0]) as desk:
            desk.save_setting("connection", None)
        print(f"Copied and verified in {timed_s(addresses[0], 'db', 'copy', addresses[1]):.1f} s")
        for title, command in ACTIONS.items():
            times = [
                [timed_s(each, *(word.format(n) for word in command)) for each in addresses]
                for n in range(runs)
            ]
            medians = (f"{1000 * statistics.median(engine):.0f} ms" for engine in zip(*times, strict=True))
            print(f"| {title} | {' | '.join(medians)} |", flush=True)
        print(
            f"| Look for changes | {' | '.join(f'{1000 * heartbeat_s(each):.1f} ms' for each in addresses)} |"
        )


if __name__ == "__main__":
    main()
