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


def best_of_two(app, path):
    return min((run(app, "statement", path) for _ in range(2)), key=lambda found: found["elapsed"])


def show(title, found, note=""):
    figures = f"{found['elapsed']:.2f} s | {found['processor']:.2f} s | {found['mb']:,.0f} MB"
    print(f"| {title} | {figures} | {note} |", flush=True)


def compare_statements(sides, title, job, *arguments):
    """Returns this version's figures."""
    for app, path in sides.values():
        run(app, job, path, *arguments)
    before, now = (best_of_two(*side) for side in sides.values())
    assert now["dollars"] == before["dollars"], "The two versions disagree on energy and reserves."
    title = f"Statement, {title}"
    show(f"{title}, 0.1.0", before, "It settles no capacity")
    show(f"{title}, now", now, f"{before['elapsed'] / now['elapsed']:.1f} times as fast")
    return now


def compare_screens(sides, title):
    for name, (app, path) in sides.items():
        found = run(app, "screen", path)
        note = f"{found['rows']:,} rows; all loading ends at {found['loaded']:.2f} s"
        show(f"Settlement screen, {title}, 90 days unsent, {name}", found, note)


def compare_with_release(folder, sites, *, full):
    """Returns this version's figures for the statement of ten aggregations."""
    with released_source() as released:
        apps = {"0.1.0": released, "now": CURRENT}
        one, ten, hourly, finer = (
            {name: (app, folder / f"{name} {n}.db") for name, app in apps.items()} for n in range(4)
        )
        compare_statements(one, f"{sites:,} sites in 1 aggregation", "build", sites, 1, *JUNE)
        title = f"{sites:,} sites in 10 aggregations"
        now = compare_statements(ten, title, "build", sites, 10, *NINETY_DAYS)
        compare_screens(ten, title)
        for sides, minutes in [(hourly, 60), *([(finer, 15)] if full else [])]:
            title = f"{sites:,} loads called daily, {minutes}-minute meters"
            compare_statements(sides, title, "build-loads", sites, minutes, *NINETY_DAYS)
            compare_screens(sides, title)
    return now


def scale_up(folder, sites, smaller):
    run(CURRENT, "build", folder / "large.db", sites, 10, *JUNE)
    found = run(CURRENT, "statement", folder / "large.db")
    show(
        f"Statement, {sites:,} sites in 10 aggregations, now",
        found,
        f"{found['elapsed'] / smaller['elapsed']:.1f} times as long",
    )


def age(folder, sites, aggregations):
    path, title = folder / "old.db", f"Open month after 12 closed, {sites:,} sites"
    run(CURRENT, "build", path, sites, aggregations, *THIRTEEN_MONTHS)
    run(CURRENT, "close", path)
    show(f"{title}, each worked out again", run(CURRENT, "afresh", path))
    show(f"{title}, none changed", run(CURRENT, "open", path))
    found = run(CURRENT, "correct", path)
    assert found["dollars"], "The correction was missed."
    show(f"{title}, the last one corrected", found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument(
        "--full", action="store_true", help="Add 15-minute meters, and close the months with every site."
    )
    options = parser.parse_args()
    sites = 200 if options.quick else 2000
    print("| Work | Elapsed | Processor | Peak memory | Note |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scale_up(folder, 10 * sites, compare_with_release(folder, sites, full=options.full))
        age(folder, *((sites, 10) if options.full else (sites // 10, 1)))


if __name__ == "__main__":
    main()
