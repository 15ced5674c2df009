"""An eight-hour load management event, judged by hour and site for 30,000 sites.

The desk is opened anew, so nothing is cached. The baseline has a row per reading in SQLite, and pandas.
"""

import argparse
import multiprocessing
import resource
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from derdesk.desk.compliance.work_queue import record_by_id
from derdesk.desk.desk import Desk
from derdesk.desk.load_management.enrollment import set_weather_factor
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.market.clock import DeliveryYear, parse_instant
from derdesk.market.readings import Loads
from tests.support.load_management_events import enter

HEADER = (
    "aggregation,model,der,account,zone,plc_kw,winter_peak_load_kw,capacity_loss_factor,"
    "measurement_method,summer_fsl_kw,winter_fsl_kw"
)
NOW = parse_instant("2026-07-16T09:00")


def prepare(folder, count):
    accounts = [f"{n:011}" for n in range(count)]
    kw = np.random.default_rng(7).uniform(300, 450, (count, 24)).round(2)
    rows = [f"Fleet,load_management,Site {one},{one},PECO,1000,900,1.05,fsl,400,400" for one in accounts]
    (folder / "portfolio.csv").write_text("\n".join([HEADER, *rows]), encoding="utf-8")
    with Desk(folder / "desk.db") as desk:
        desk.clock.set(NOW)
        import_portfolio(desk, folder / "portfolio.csv")
        set_weather_factor(desk, "PECO", DeliveryYear(2026), 1.02)
        store_loads(desk, Loads.measured(accounts, parse_instant("2026-07-15T00:00"), 60, kw), "Benchmark")
        event_id = enter(desk, "2026-07-15T12:00", minutes=480, name="Fleet")
    with closing(sqlite3.connect(folder / "rows.db")) as db, db:
        db.execute("CREATE TABLE readings (account TEXT, hour INTEGER, kw REAL, UNIQUE (account, hour))")
        sites = zip(accounts, kw.tolist(), strict=True)
        db.executemany(
            "INSERT INTO readings VALUES (?, ?, ?)", ((a, *row) for a, own in sites for row in enumerate(own))
        )
    return event_id


def with_desk(folder, event_id):
    with Desk(folder / "desk.db") as desk:
        desk.clock.set(NOW)
        record = record_by_id(desk, event_id)
        failed = sum(list(site.verdicts.values()).count("fail") for site in record.sites)
        return record.measure.reduction_kw, failed


def with_pandas(folder, _):
    import pandas as pd

    with closing(sqlite3.connect(folder / "rows.db")) as db:
        frame = pd.read_sql("SELECT * FROM readings", db)
    kw = frame.pivot(index="hour", columns="account", values="kw").loc[12:19]
    return (1000 - kw * 1.05).sum(axis=1).min(), int((kw > 400).sum().sum())


def timed(run, *arguments):
    began = time.perf_counter()
    result = run(*arguments)
    return result, time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_new_process(*arguments):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(timed, arguments)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="300 sites")
    count = 300 if parser.parse_args().quick else 30_000
    with tempfile.TemporaryDirectory() as name:
        event_id = in_new_process(prepare, Path(name), count)[0]
        ours, theirs = (in_new_process(run, Path(name), event_id) for run in (with_desk, with_pandas))
    assert np.allclose(ours[0], theirs[0], rtol=0, atol=1e-3), "the two results differ"
    print("| Measure | DER Desk | Baseline (SQLite rows, pandas) | Target |\n|---|---|---|---|")
    cells = " | ".join(f"{seconds:.1f} s, {mb:.0f} MB" for _, seconds, mb in (ours, theirs))
    print(f"| An eight-hour event judged by hour and site, {count:,} sites | {cells} | under 10 s and 1 GB |")


if __name__ == "__main__":
    main()
