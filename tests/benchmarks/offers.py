"""A day's offers for 10,000 DERs in 200 aggregations, and an override's trip to the sandbox.

The baseline builds only eco max and the merit order, hour by hour in pandas, and saves nothing.
"""

import argparse
import csv
import random
import statistics
import tempfile
import time
from datetime import date
from decimal import Decimal
from pathlib import Path

import pandas

from derdesk.desk.desk import Desk
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.submission import submit_offers
from derdesk.desk.overrides.actions import add_override, end_override
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import operating_hours, parse_instant
from derdesk.market.offers.battery import plan_battery
from derdesk.market.overrides import Override, OverrideReason
from derdesk.market.prices import Price, PriceMarket
from derdesk.sandbox.data_miner import lmp
from derdesk.sandbox.sandbox import Sandbox
from tests.support.rig import NOW, Rig
from tests.support.shortcuts import save_prices

DAY = date(2026, 7, 16)
# Technology, resource type and share of the fleet.
MIX = (("load", "dr", 45), ("generator", "ftm", 15), ("solar", "ftm", 25), ("battery", "ftm", 15))


def write_portfolio(path, groups, size):
    """Every aggregation has its own pnode and retail rate; its batteries last 2 or 4 hours."""
    chance, rows = random.Random(7), []
    for number in range(groups * size):
        group = number // size
        technology, kind, _ = chance.choices(MIX, [share for *_, share in MIX])[0]
        kw, is_battery = chance.randrange(20, 400), technology == "battery"
        rows.append(
            {
                "aggregation": f"Group {group}",
                "der": f"DER {number}",
                "account": f"{number:011}",
                "pnode": 1000 + group,
                "resource_type": kind,
                "technology": technology,
                "interconnection_id": "" if kind == "dr" else f"IC-{number}",
                "nameplate_kw": kw,
                "max_offer_kw": kw,
                "cost_per_mwh": {"solar": 0, "battery": 10}.get(
                    technology, chance.randrange(2000, 30000) / 100
                ),
                "energy_kwh": kw * chance.choice((2, 4)) if is_battery else "",
                "retail_rate_per_mwh": 60 + group % 40 if is_battery else "",
                "markets": "energy; sr" if kind == "dr" else "energy",
            }
        )
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def day_ahead_prices(groups):
    return [
        Price(
            pnode=pnode,
            market=PriceMarket.DAY_AHEAD,
            start=hour.start,
            lmp=Decimal(f"{lmp(pnode, 'da', hour.start):.2f}"),
        )
        for pnode in range(1000, 1000 + groups)
        for hour in operating_hours(DAY)
    ]


def pandas_merit_orders(path):
    for _, ders in pandas.read_csv(path).groupby("aggregation"):
        for _ in operating_hours(DAY):
            (ders.groupby("cost_per_mwh")["max_offer_kw"].sum().cumsum() // 100 / 10).drop_duplicates().tail(
                10
            )


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def override_seconds(desk):
    first = aggregations(desk)[0]
    submit_offers(desk, DAY, [first.name])
    span = {"start": parse_instant("2026-07-16T14:20"), "end": parse_instant("2026-07-16T18:00")}
    times = []
    for _ in range(5):
        started = time.perf_counter()
        applied = add_override(
            desk, Override(aggregation_id=first.id, max_kw=250, reason=OverrideReason.THERMAL, **span)
        )
        times.append(time.perf_counter() - started)
        assert [message.state for message in applied.revision.messages] == ["accepted"]
        end_override(desk, applied.override.id)
    return statistics.median(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the size")
    groups = 20 if parser.parse_args().quick else 200
    with (
        tempfile.TemporaryDirectory() as name,
        Desk(Path(name) / "desk.db") as desk,
        Sandbox(Path(name)) as sandbox,
    ):
        for clock in (desk.clock, sandbox.world.clock):
            clock.set(parse_instant(NOW))
        write_portfolio(path := Path(name) / "portfolio.csv", groups, 50)
        import_portfolio(desk, path)
        save_prices(desk, day_ahead_prices(groups))
        Rig(desk, sandbox, None).connect()
        build_s = seconds(lambda: build_offers(desk, DAY))
        plans = plan_battery.cache_info().misses
        override_s, baseline_s = override_seconds(desk), seconds(lambda: pandas_merit_orders(path))
    print("| Measure | DER Desk | Baseline | Target |\n|---|---|---|---|")
    built = (
        f"Build and save a day's offers: {groups * 50:,} DERs, {groups} aggregations, {plans} battery plans"
    )
    print(f"| {built} | {build_s:.2f} s | {baseline_s:.2f} s (pandas, merit orders only) | under 2 s |")
    print(f"| Override confirmed to accepted and read back | {override_s:.2f} s | none | under 1 s |")


if __name__ == "__main__":
    main()
