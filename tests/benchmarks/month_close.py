"""Closing a month and writing its customers' PDFs, for sites that reduce on five days and sell capacity.

The baseline for reading a closed month is working it out again.
"""

import argparse
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.settlement import closing
from derdesk.desk.settlement.customer_statements import save_statements
from derdesk.desk.settlement.payouts import load_payouts
from derdesk.market.clock import HOUR, at_ept, parse_instant
from derdesk.market.readings import Loads
from tests.support import settlement as given
from tests.support.capacity import commit_aggregations
from tests.support.settlement import JULY, JUNE

START = at_ept(date(2026, 4, 1))


def build_month(desk, sites):
    desk.clock.set(parse_instant("2026-07-15T09:00"))
    ders = (
        {
            "der": f"{number:08}",
            "resource_type": "dr",
            "customer": f"Customer {number // 4}",
            "revenue_share": "70%",
        }
        for number in range(sites)
    )
    sizes = {"plc_kw": 100, "max_offer_kw": 50, "nameplate_kw": 100}
    owner = given.add_ders(desk, *ders, markets="energy; capacity", **sizes)
    kw = np.random.default_rng(1).uniform(80, 120, (sites, (at_ept(JULY) - START) // HOUR))
    for day in (JUNE.replace(day=number) for number in (3, 9, 16, 24, 29)):
        first = (at_ept(day) - START) // HOUR + 14
        kw[:, first : first + 4] *= 0.5
        given.dispatch(desk, "Mix", day, 15, 4, 50 * sites)
        given.price(desk, day, "rt", "150")
    store_loads(desk, Loads.measured(owner.accounts, START, 60, kw.round(2)), "benchmark")
    given.figures(desk, rate="2", month=JUNE)
    commit_aggregations(desk, "East", ["Mix"], 30 * sites)


def write_statements(desk):
    book = load_payouts(desk, JUNE)
    save_statements(desk, book, book.statements, desk.db.path.parent / "statements")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    sites = 20 if parser.parse_args().quick else 2000
    print(f"| {sites:,} sites | Elapsed | Processor |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        with Desk(Path(folder) / "desk.db") as desk:
            build_month(desk, sites)
        for title, work in (
            ("Work out the statement", lambda desk: closing.statements_of(desk, JUNE)),
            ("Close the month", lambda desk: closing.close_month(desk, JUNE, accept_gaps=True)),
            ("Read the closed shares", lambda desk: closing.site_shares(desk, JUNE)),
            (f"Write {sites // 4} customers' PDFs, with five plots each", write_statements),
        ):
            with Desk(Path(folder) / "desk.db") as desk:
                desk.clock.set(parse_instant("2026-07-15T09:00"))
                began, used = time.perf_counter(), time.process_time()
                work(desk)
                print(
                    f"| {title} | {time.perf_counter() - began:.2f} s | {time.process_time() - used:.2f} s |"
                )


if __name__ == "__main__":
    main()
