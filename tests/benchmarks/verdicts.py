"""Verdicts and the upload file for one event over 1,000 locations.

The baseline does the same with a row per reading in SQLite, pandas and the standard library's XML.
"""

import argparse
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from derdesk.desk.compliance.review import review_record
from derdesk.desk.compliance.uploads import upload_document
from derdesk.desk.desk import Desk
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.market.clock import EPT, MINUTE, parse_instant
from derdesk.market.events import EventKind
from derdesk.market.readings import Loads

NOTIFIED = parse_instant("2026-07-15T15:03")
MINUTES = 121  # an hour's SECR dispatch and 30 minutes on each side


def make_loads(locations):
    kw = np.random.default_rng(7).uniform(40, 60, (locations, MINUTES)).round(2)
    kw[:, 45:91] -= 25
    return Loads.measured([f"{n:011}" for n in range(locations)], NOTIFIED - 30 * MINUTE, 1, kw.round(2))


def with_desk(folder, loads):
    rows = [
        f"Fleet,economic_dr,7001,Site {account},{account},PECO,dr,load,30,secr" for account in loads.accounts
    ]
    header = (
        "aggregation,model,registration_id,der,account,zone,resource_type,technology,max_offer_kw,markets"
    )
    (folder / "portfolio.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    with Desk(folder / "desk.db") as desk:
        desk.clock.set(parse_instant("2026-07-16T09:00"))
        import_portfolio(desk, folder / "portfolio.csv")
        store_loads(desk, loads, "Benchmark")
        event = add_event(
            desk,
            "Fleet",
            EventKind.SECR,
            ManualEventEntry(start=NOTIFIED, end=NOTIFIED + 60 * MINUTE, target_kw=1),
        )
        began = time.perf_counter()
        record = review_record(desk, event.id).record
        shares = [site.reduction_kw for site in record.sites]
        judged = time.perf_counter()
        document = upload_document(desk, record)
        return judged - began, time.perf_counter() - began, sum(shares), document


def with_pandas(folder, loads):
    with closing(sqlite3.connect(folder / "rows.db")) as db:
        db.execute("CREATE TABLE readings (account TEXT, start INTEGER, kw REAL, UNIQUE (account, start))")
        starts = loads.start_s.tolist()
        for account, values in zip(loads.accounts, loads.kw.tolist(), strict=True):
            db.executemany(
                "INSERT INTO readings VALUES (?, ?, ?)",
                [(account, *row) for row in zip(starts, values, strict=True)],
            )
        db.commit()
        began = time.perf_counter()
        frame = pd.read_sql("SELECT * FROM readings", db)
    table = frame.pivot(index="start", columns="account", values="kw")
    total = table.sum(axis=1, skipna=False)
    shares = table.loc[total.iloc[29:32].idxmax()] - table.loc[total.iloc[59:62].idxmin()]
    judged = time.perf_counter()
    stamps = {start: pd.Timestamp(start, unit="s", tz=EPT).isoformat() for start in table.index}
    root = ElementTree.Element("{http://drhub.pjm.com/}intervalDataList")
    for account, readings in table.items():
        series = ElementTree.SubElement(root, "intervalData")
        ElementTree.SubElement(
            ElementTree.SubElement(series, "summaryInfo"), "EDCAccountNumber"
        ).text = account
        for start, kw in readings.items():
            reading = ElementTree.SubElement(series, "measurementInfo")
            for tag, text in (
                ("timestamp", stamps[start]),
                ("type", "MINUTE_LOAD"),
                ("UOM", "KW"),
                ("value", str(kw)),
            ):
                ElementTree.SubElement(reading, tag).text = text
    document = ElementTree.tostring(root)
    return judged - began, time.perf_counter() - began, shares.sum(), document


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="100 locations")
    loads = make_loads(100 if parser.parse_args().quick else 1000)
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = (run(Path(folder), loads) for run in (with_desk, with_pandas))
    assert abs(ours[2] - theirs[2]) < 1e-3, "the two reductions differ"
    assert ours[3].count(b"<value>") == theirs[3].count(b"<value>") == loads.kw.size
    size = f"{len(loads.accounts):,} locations × {MINUTES} minutes"
    print("| Measure | DER Desk | Baseline (SQLite rows, pandas, ElementTree) | Target |\n|---|---|---|---|")
    print(f"| Verdict and each site's share, {size} | {ours[0]:.2f} s | {theirs[0]:.2f} s | |")
    print(f"| The same, and the upload file | {ours[1]:.2f} s | {theirs[1]:.2f} s | under 2 s |")


if __name__ == "__main__":
    main()
