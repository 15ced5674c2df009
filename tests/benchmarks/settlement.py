"""A month's statement and the Settlement screen beside version 0.1.0, and an open month after twelve closed.

Each side builds its own desk, and each figure is from a new process that has only opened it.
"""

import argparse
import json
import tempfile
from pathlib import Path

from tests.benchmarks.released import CURRENT, released_source, run_in

SCRIPT = Path(__file__).with_name("settlement_desk.py")
NINETY_DAYS, JUNE = ("2026-04-16", "2026-07-14"), ("2026-06-01", "2026-06-30")
THIRTEEN_MONTHS = "2025-06-01", "2026-06-30"


def run(app, job, path, *arguments):
    env = {"DERDESK_HOME": str(path.parent), "PYTHONSAFEPATH": "1", "QT_LOGGING_RULES": "default=false"}
    return json.loads(run_in(app, SCRIPT, job, path, *arguments, env=env) or "{}")


def best_of_three(app, path):
    return min((run(app, "statement", path) for _ in range(3)), key=lambda found: found["elapsed"])


def show(title, found, note=""):
    figures = f"{found['elapsed']:.2f} s | {found['processor']:.2f} s | {found['mb']:,.0f} MB"
    print(f"| {title} | {figures} | {note} |", flush=True)


def compare_with_release(folder, sites):
    """Returns this version's figures for the statement."""
    with released_source() as released:
        sides = {"0.1.0": (released, folder / "released.db"), "now": (CURRENT, folder / "current.db")}
        for app, path in sides.values():
            run(app, "build", path, sites, *NINETY_DAYS)
        before, now = (best_of_three(*side) for side in sides.values())
        assert now["dollars"] == before["dollars"], "The two versions disagree on energy and reserves."
        show(f"Statement, {sites:,} sites, 0.1.0", before, "It has no capacity")
        show(
            f"Statement, {sites:,} sites, now", now, f"{before['elapsed'] / now['elapsed']:.1f} times as fast"
        )
        for name, (app, path) in sides.items():
            found = run(app, "screen", path)
            note = f"{found['rows']:,} rows; all loading ends at {found['loaded']:.2f} s"
            show(f"Settlement screen, 90 days unsent, {name}", found, note)
    return now


def scale_up(folder, sites, smaller):
    run(CURRENT, "build", folder / "large.db", sites, *JUNE)
    found = run(CURRENT, "statement", folder / "large.db")
    show(
        f"Statement, {sites:,} sites, now",
        found,
        f"{found['elapsed'] / smaller['elapsed']:.1f} times as long",
    )


def age(folder, sites):
    path, title = folder / "old.db", f"Open month after 12 closed, {sites:,} sites"
    run(CURRENT, "build", path, sites, *THIRTEEN_MONTHS)
    run(CURRENT, "close", path)
    show(f"{title}, each worked out again", run(CURRENT, "afresh", path))
    show(f"{title}, none changed", run(CURRENT, "open", path))
    found = run(CURRENT, "correct", path)
    assert found["dollars"], "The correction was missed."
    show(f"{title}, the last one corrected", found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--full", action="store_true", help="Close the twelve months with every site.")
    options = parser.parse_args()
    sites = 200 if options.quick else 2000
    print("| Work | Elapsed | Processor | Peak memory | Note |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scale_up(folder, 10 * sites, compare_with_release(folder, sites))
        age(folder, sites if options.full else sites // 10)


if __name__ == "__main__":
    main()
