"""The size of a desk of 2,000 sites: under the release, after its upgrade, and grown under today's code.

`desk_history.py` works each desk through the same days. Every message and reply is then read from the
upgraded file as the product reads it, and compared by hash with the release's own.
"""

import argparse
import hashlib
import sqlite3
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from derdesk.desk import activity, outbox
from derdesk.desk.desk import Desk
from derdesk.desk.safety.integrity import check_database
from tests.benchmarks.released import CURRENT, released_source, run_in

HISTORY = Path(__file__).with_name("desk_history.py")


def grow(app, folder, days):
    folder.mkdir()
    apart = {"DERDESK_HOME": str(folder / "home"), "PYTHON_KEYRING_BACKEND": "keyring.backends.fail.Keyring"}
    run_in(app, HISTORY, folder, days, env=apart)
    return folder / "desk.db"


def size_mb(path):
    """With its log."""
    return sum(file.stat().st_size for file in (path, Path(f"{path}-wal")) if file.exists()) / 1e6


def hashes(contents):
    return [hashlib.sha256(content).digest() for content in contents]


def released_hashes(path):
    """By message: those of its body, and of each request and reply. Also the MB that they take."""
    calls = "SELECT coalesce(sent, ?), received FROM exchanges WHERE message_id = ? ORDER BY id"
    held = """SELECT (SELECT total(length(body)) FROM outbox_bodies)
              + total(length(sent)) + total(length(received)) FROM exchanges"""
    with closing(sqlite3.connect(path)) as file:
        found = {
            number: hashes([body, *(part for call in file.execute(calls, [body, number]) for part in call)])
            for number, body in file.execute("SELECT message_id, body FROM outbox_bodies")
        }
        return found, file.execute(held).fetchone()[0] / 1e6


def stored_hashes(desk, number):
    parts = [part for call in activity.message_exchanges(desk, number) for part in (call.sent, call.received)]
    return hashes([outbox.get_message(desk, number).body, *parts])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--full", action="store_true", help="three years, which takes about two hours and 12 GB"
    )
    days = 1096 if parser.parse_args().full else 14
    with tempfile.TemporaryDirectory() as name, released_source() as released, ThreadPoolExecutor(2) as pool:
        old, new = pool.map(grow, (released, CURRENT), (Path(name, "old"), Path(name, "new")), (days, days))
        (expected, xml_mb), before_mb = released_hashes(old), size_mb(old)
        started = time.perf_counter()
        with Desk(old) as desk:
            upgrade_s = time.perf_counter() - started
            assert {number: stored_hashes(desk, number) for number in expected} == expected
            assert check_database(desk).problems == []
        with Desk(new) as desk:
            assert check_database(desk).problems == []
            grown_count = len(activity.recent_messages(desk, 10**9))
        upgraded_mb, grown_mb = size_mb(old), size_mb(new)
    print(f"| 2,000 sites, {days:,} days | DER Desk | Released | Target |\n|---|---|---|---|")
    for title, mb in (("After the upgrade", upgraded_mb), ("Grown under today's code", grown_mb)):
        print(f"| {title} | {mb:,.1f} MB ({mb / before_mb:.1%}) | {before_mb:,.1f} MB | a third |")
    print(f"| The upgrade, with its backup | {upgrade_s:.1f} s | | |")
    print(
        f"\nMessages were {xml_mb / before_mb:.0%} of the released file. All {len(expected):,}, with their"
        f" requests and replies, match by SHA-256. Today's code sent {grown_count:,}."
    )


if __name__ == "__main__":
    main()
