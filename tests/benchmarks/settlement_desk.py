"""Builds and works the desks of the settlement benchmark. It runs on this source and on version 0.1.0's.

Each aggregation holds as many loads as generators, with hourly readings. It clears energy on three
afternoons a week, is dispatched on one of them, holds synchronized reserve daily and has sold capacity.
"""

import json
import os
import sys
import time
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np

from derdesk.desk.desk import Desk
from derdesk.desk.settlement import statements
from derdesk.market.clock import DAY, HOUR, at_ept, days_between, operating_hours, parse_instant
from derdesk.market.portfolio import Market
from derdesk.market.prices import Price, PriceMarket, ReservePrice
from derdesk.market.readings import Loads
from tests.support import capacity
from tests.support import settlement as given

IS_RELEASED = not hasattr(statements, "build_statements")
PRODUCT = given.Product if IS_RELEASED else given.AwardProduct
NOW = "2026-07-15T09:00"
BASELINE_DAYS = 60 * DAY


def build_desk(path, sites, aggregations, first, last):
    """A desk that began to trade on `first`, and has sent nothing since."""
    with Desk(path) as desk:
        desk.clock.set(parse_instant(f"{first}T09:00"))
        owners = [add_aggregation(desk, number, sites // aggregations) for number in range(aggregations)]
        desk.clock.set(parse_instant(NOW))
        days = days_between(first, last)
        called = [day for day in days if day.weekday() in (1, 2, 3)]
        for seed, owner in enumerate(owners):
            add_readings(desk, owner, first - BASELINE_DAYS, last, called, seed)
            add_trades(desk, owner, days, called)
            add_lmps(desk, owner.ders[0].pnode, days)
        add_reserve_prices(desk, days)
        for month in sorted({day.replace(day=1) for day in days}):
            given.figures(desk, rate="2", month=month)
        for year in {type(capacity.YEAR).of(day) for day in days}:
            capacity.commit_aggregations(desk, "East", [each.name for each in owners], 10 * sites, year=year)


def build_load_desk(path, sites, minutes, first, last):
    """One registration of economic DR, all loads, that clears every afternoon."""
    with Desk(path) as desk:
        desk.clock.set(parse_instant(f"{first}T09:00"))
        ders = ({"der": f"{site:08}", "resource_type": "dr", "technology": "load"} for site in range(sites))
        owner = given.add_ders(desk, *ders, model="economic_dr", max_offer_kw=20, nameplate_kw=25)
        desk.clock.set(parse_instant(NOW))
        days = days_between(first, last)
        add_readings(desk, owner, first - BASELINE_DAYS, last, days, 0, minutes)
        add_trades(desk, owner, days, days)
        add_lmps(desk, given.PNODE, days)
        add_reserve_prices(desk, days)
        given.figures(desk, rate="2", month=given.JUNE)


def add_aggregation(desk, number, sites):
    load = {"resource_type": "dr", "technology": "load", "plc_kw": 100}
    generator = {"resource_type": "ftm", "technology": "generator", "max_injection_kw": 25, "eford": 0.04}
    ders = (
        {"der": f"{site:08}", **({**generator, "meter_account_id": site} if site % 2 else load)}
        for site in range(number * sites, (number + 1) * sites)
    )
    own = {"aggregation": f"Group {number}", "registration_id": 7001 + number, "pnode": 1000 + number}
    return given.add_ders(
        desk, *ders, **own, markets="energy; capacity; sr", max_offer_kw=20, nameplate_kw=25
    )


def add_readings(desk, owner, first, last, called, seed, minutes=60):
    start = at_ept(first)
    shape = len(owner.ders), (at_ept(last + DAY) - start) // HOUR
    kw = np.random.default_rng(seed).uniform(80, 120, shape)
    generates = np.array([bool(der.meter_account_id) for der in owner.ders])
    kw[generates] *= -0.05
    for day in called:
        hour = (at_ept(day) - start) // HOUR + 14
        kw[:, hour : hour + 4] -= 18
    accounts = [der.account for der in owner.ders]
    kw = kw.round(2).repeat(60 // minutes, axis=1)
    given.store_loads(desk, Loads.measured(accounts, start, minutes, kw), "benchmark")


def add_trades(desk, owner, days, called):
    mw = len(owner.ders) * 0.02
    awards = [
        given.Award(aggregation_id=owner.id, product=product, day_ahead=True, start=hour.start, mw=mw)
        for product, own, hours in ((PRODUCT.ENERGY, called, slice(14, 18)), (PRODUCT.SR, days, slice(8, 12)))
        for day in own
        for hour in operating_hours(day)[hours]
    ]
    given.save_awards(desk, awards)
    for day in called[::3]:
        given.dispatch(desk, owner.name, day, 15, 4, mw * 1000)


def add_lmps(desk, pnode, days):
    starts = [hour.start for day in days for hour in operating_hours(day)]
    cents = np.random.default_rng(pnode).integers(2000, 15000, (2, len(starts))).tolist()
    parts = {"pnode": pnode, "congestion": Decimal(2), "loss": Decimal(1)}
    for market, own in zip((PriceMarket.DAY_AHEAD, PriceMarket.REAL_TIME), cents, strict=True):
        lmps = {start: Decimal(each) / 100 for start, each in zip(starts, own, strict=True)}
        found = [Price(**parts, market=market, start=at, lmp=lmp, energy=lmp - 3) for at, lmp in lmps.items()]
        given.save_prices(desk, found)


def add_reserve_prices(desk, days):
    starts = [hour.start for day in days for hour in operating_hours(day)]
    alike = {"service": Market.SR, "market": PriceMarket.DAY_AHEAD, "minutes": 60, "price": Decimal(4)}
    given.save_prices(desk, [ReservePrice(**alike, start=start) for start in starts])


def time_statement(desk):
    began = time.perf_counter(), time.process_time()
    found = (statements.statements if IS_RELEASED else statements.build_statements)(desk, given.JUNE)
    return {**since(began), "dollars": float(sum(each.total for each in found))}


def close_months(desk):
    """The twelve before June, newest first, so that closing one compares no other."""
    from derdesk.desk.settlement.closing import close_month
    from derdesk.market.settlement.months import add_months

    for back in range(1, 13):
        close_month(desk, add_months(given.JUNE, -back), accept_gaps=True)
    return {}


def time_open_month(desk, *, afresh=False):
    """June with the corrections that it takes in, after a day of July has been imported."""
    from derdesk.desk.settlement.closing import carried_into

    given.meter(desk, "00000001", given.YESTERDAY, given.YESTERDAY, -5)
    began = time.perf_counter(), time.process_time()
    statements.build_statements(desk, given.JUNE)
    carried = carried_into(desk, given.JUNE, afresh=afresh)
    return {**since(began), "dollars": float(sum(each.amount for each in carried))}


def correct_may(desk):
    given.meter(desk, "00000001", date(2026, 5, 20), date(2026, 5, 20), -25)
    return time_open_month(desk)


def time_screen(desk):
    """From the click until the list of days is filled in, and until all loading has ended."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtCore import QEventLoop, QTimer
    from PySide6.QtWidgets import QApplication

    from derdesk.ui.shell.window import MainWindow
    from tests.support.user import Link

    def wait(is_done):
        loop, timer = QEventLoop(), QTimer(interval=10)
        timer.timeout.connect(lambda: is_done() and loop.quit())
        timer.start()
        QTimer.singleShot(120_000, lambda: os._exit(1))  # rather than wait for ever
        loop.exec()

    _app = QApplication([])
    window = MainWindow(desk, [])
    window.show()
    wait(lambda: not window.console.jobs.running)
    began = time.perf_counter(), time.process_time()
    window.open(Link("settlement", {"tab": "hourly"}))
    wait(lambda: "settlement" in window.screens and window.screens["settlement"].hourly.table.records)
    shown = since(began)
    wait(lambda: not window.console.jobs.running)
    rows = len(window.screens["settlement"].hourly.table.records)
    return {**shown, "loaded": since(began)["elapsed"], "rows": rows}


def since(began):
    return {"elapsed": time.perf_counter() - began[0], "processor": time.process_time() - began[1]}


JOBS = {
    "statement": time_statement,
    "screen": time_screen,
    "close": close_months,
    "open": time_open_month,
    "afresh": lambda desk: time_open_month(desk, afresh=True),
    "correct": correct_may,
}


def main(job, path, *arguments):
    if build := {"build": build_desk, "build-loads": build_load_desk}.get(job):
        build(Path(path), *map(int, arguments[:2]), *map(date.fromisoformat, arguments[2:]))
        return
    import resource

    desk = Desk(Path(path))
    desk.clock.set(parse_instant(NOW))
    found = JOBS[job](desk)
    print(json.dumps({**found, "mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}), flush=True)
    os._exit(0)  # The window is still open.


if __name__ == "__main__":
    main(*sys.argv[1:])
