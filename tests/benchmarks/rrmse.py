"""RRMSE for all seven methods on one registration, from the database to the verdicts.

The baseline reads the same readings and applies the rules in plain Python, with a dictionary of hours.
"""

import argparse
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np

from derdesk.desk.baselines.studies import aggregation_accuracy
from derdesk.desk.desk import Desk
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.queries.loads import net_load
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.clock import DAY, HOUR, at_ept, hour_at, operating_day
from derdesk.market.readings import Loads
from tests.support.baselines import plain_rrmse
from tests.support.settlement import add_ders

LAST = date(2026, 7, 14)
START, END = at_ept(LAST - 125 * DAY), at_ept(LAST + DAY)


def plainly(desk, accounts):
    loads, total_kw = net_load(desk, accounts, START, END, 60), {}
    hours = [(operating_day(start), hour_at(start).hour_ending) for start in loads.starts]
    for row in loads.kw.tolist():
        for hour, kw in zip(hours, row, strict=True):
            total_kw[hour] = total_kw.get(hour, 0.0) + max(kw, 0.0)
    return [plain_rrmse(total_kw, method) for method in BaselineMethod]


def best_of_three(work):
    runs = []
    for _ in range(3):
        began = time.perf_counter()
        result = work()
        runs.append(time.perf_counter() - began)
    return min(runs), result


def measure(sites):
    with tempfile.TemporaryDirectory() as folder, Desk(Path(folder) / "desk.db") as desk:
        owner = add_ders(desk, *({"der": f"{number:08}", "resource_type": "dr"} for number in range(sites)))
        hours = np.arange((END - START) // HOUR)
        kw = (100 + 40 * np.sin(hours * np.pi / 12)) * np.random.default_rng(1).uniform(
            0.7, 1.3, (sites, len(hours))
        )
        store_loads(desk, Loads.measured(owner.accounts, START, 60, kw.round(2)), "benchmark")
        ours_s, study = best_of_three(lambda: aggregation_accuracy(desk, owner, LAST))
        plain_s, expected = best_of_three(lambda: plainly(desk, owner.accounts))
    np.testing.assert_allclose([score.rrmse for score in study.accuracy.scores], expected)
    print(f"| RRMSE, 7 methods, {sites:,} locations | {ours_s:.2f} s | {plain_s:.2f} s | under 1 s |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    print("| Measure | DER Desk | Baseline: plain Python | Target |\n|---|---|---|---|")
    for sites in (10,) if quick else (10, 100, 1000):
        measure(sites)


if __name__ == "__main__":
    main()
