"""Works a desk of 2,000 sites day by day against the sandbox, under today's code or the release's.

Each day it offers, reads the offers back, downloads awards and prices, imports the utility's noisy hourly
file, and sends the hourly data that is owed. Every two weeks one aggregation is dispatched, and another has
a reserve event, with its 1-minute upload. Arguments: an empty folder and the number of days.
"""

import csv
import io
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from datetime import date, time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from derdesk.cli.main import run as run_command
from derdesk.desk.desk import Desk
from derdesk.market.clock import DAY, MINUTE, at_ept, operating_hours
from derdesk.sandbox.drhub.events import trigger_event
from derdesk.sandbox.sandbox import Sandbox
from tests.support.rig import Rig

FIRST_DAY = date(2026, 6, 1)
GROUPS, SITES, PNODES = 20, 100, 4


def account(site):
    return f"{4_100_000_000 + site * 7919:011}"


def write_portfolio(path, sizes_kw, chance):
    """The first aggregation is of solar sites, which report to Power Meter daily. The rest reduce load."""
    rows = []
    for site, kw in enumerate(sizes_kw):
        group = site // SITES
        row = {"aggregation": f"Group {group}", "der": f"Site {site}", "account": account(site)}
        row |= {"edc": "PECO", "zone": "PECO", "pnode": 48819 + group % PNODES, "nameplate_kw": kw}
        if group:
            row |= {"model": "economic_dr", "resource_type": "dr", "technology": "load", "max_load_kw": kw}
            row |= {"registration_id": 7000 + group, "location_id": 50_000 + site, "markets": "energy; sr"}
            row |= {"max_offer_kw": kw // 8, "cost_per_mwh": chance.integers(600, 950)}
        else:
            row |= {"model": "dera", "resource_type": "ftm", "technology": "solar", "max_injection_kw": kw}
            row |= {
                "meter_account_id": 21_000 + site,
                "interconnection_id": f"IC-{site}",
                "markets": "energy",
            }
            row |= {"max_offer_kw": kw // 8, "cost_per_mwh": 0}
        rows.append(row)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0] | rows[-1]))
        writer.writeheader()
        writer.writerows(rows)


def write_readings(path, starts, sites, kw):
    stamps = [start.isoformat() for start in starts]
    with path.open("w", encoding="utf-8") as file:
        file.write("Account,Interval start,kW\n")
        for site, row in zip(sites, kw.tolist(), strict=True):
            name = account(site)
            file.writelines(f"{name},{stamp},{value:.3f}\n" for stamp, value in zip(stamps, row, strict=True))


class History:
    def __init__(self, rig):
        self.rig, self.chance = rig, np.random.default_rng(7)
        self.sizes_kw = self.chance.integers(60, 700, GROUPS * SITES)
        self.file = rig.desk.db.path.with_name("input.csv")

    def run(self, *arguments):
        """Through the commands, which both versions share."""
        with redirect_stdout(said := io.StringIO()), redirect_stderr(said):
            code = run_command(["--db", str(self.rig.desk.db.path), *map(str, arguments)])
        assert not code, (arguments, said.getvalue())

    def start(self):
        self.rig.set_time(at_ept(FIRST_DAY, time(8)))
        write_portfolio(self.file, self.sizes_kw, self.chance)
        self.run("portfolio", "import", self.file)
        self.rig.connect()

    def import_day(self, day):
        starts = [hour.start for hour in operating_hours(day)]
        daylight = np.sin(np.linspace(-np.pi / 2, 1.5 * np.pi, len(starts)))
        kw = self.sizes_kw[:, None] * self.chance.uniform(0.8, 1, (len(self.sizes_kw), len(starts)))
        kw[:SITES] *= -daylight.clip(0) * self.chance.uniform(0.3, 1)
        kw[SITES:] *= 0.7 + 0.3 * daylight
        write_readings(self.file, starts, range(len(kw)), kw + 0.0)
        self.run("meter", "import", self.file)

    def work_day(self, day, number):
        self.rig.set_time(at_ept(day, time(9)))
        self.import_day(day - DAY)
        if number:
            self.run("hourly", "send", "--day", day - DAY)
        self.run("prices", "fetch", "--from", day - DAY)
        self.run("offer", "build")
        self.run("offer", "submit")
        self.rig.set_time(at_ept(day, time(14)))
        self.run("offer", "awards", "--download")
        group = 1 + number // 14 % (GROUPS - 1)
        if number % 14 == 7:
            self.reserve_event(group)
        elif number % 14 == 11:
            self.call("dispatch", group, minutes=120)

    def call(self, kind, group, minutes):
        world = self.rig.world
        location = next(each.location for each in world.resources.values() if each.name == f"Group {group}")
        event = trigger_event(world, kind, location, minutes=minutes, target_kw=1000)
        for instant in (event.start + MINUTE, event.end + 60 * MINUTE):
            self.rig.set_time(instant)
            self.run("event", "poll")
        return event.start.replace(second=0, microsecond=0)

    def reserve_event(self, group):
        start = self.call("sr", group, minutes=14)
        sites = range(group * SITES, (group + 1) * SITES)
        kw = self.sizes_kw[sites, None] * self.chance.uniform(0.8, 0.9, (SITES, 70))
        kw[:, 15:30] *= 0.7
        write_readings(self.file, [start + minute * MINUTE for minute in range(-10, 60)], sites, kw)
        self.run("compliance", "upload", "--import", self.file)


def main(folder, days):
    with Desk(folder / "desk.db") as desk, Sandbox(folder) as sandbox:
        history = History(Rig(desk, sandbox, SimpleNamespace(setenv=os.environ.__setitem__)))
        history.start()
        for number in range(days):
            history.work_day(FIRST_DAY + number * DAY, number)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
