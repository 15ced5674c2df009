"""30,000 load management sites, nominated by the command in a new process."""

import json
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.portfolio import command, line, timed
from tests.support.portfolio import write_csv

WEATHER_FACTOR = 1.02


def rows(count):
    chance = random.Random(2222)
    for number in range(count):
        plc_kw = round(chance.uniform(20, 900), 1)
        yield {
            "aggregation": "Everyone",
            "model": "load_management",
            "der": f"Site {number}",
            "account": f"{number * 7919 + 1:011}",
            "edc": "PECO",
            "zone": "PECO",
            "measurement_method": "fsl",
            "capacity_loss_factor": round(chance.uniform(1.02, 1.09), 4),
            "plc_kw": plc_kw,
            "winter_peak_load_kw": round(plc_kw * chance.uniform(0.6, 1.1), 1),
            "summer_fsl_kw": round(plc_kw * chance.uniform(0, 0.7), 1),
            "winter_fsl_kw": round(plc_kw * chance.uniform(0, 0.7), 1),
        }


def pandas_annual_kw(path):
    import pandas

    sites = pandas.read_csv(path)
    summer = sites.plc_kw - sites.summer_fsl_kw * sites.capacity_loss_factor
    winter = (sites.winter_peak_load_kw * WEATHER_FACTOR - sites.winter_fsl_kw) * sites.capacity_loss_factor
    return min(summer.clip(lower=0).sum(), winter.clip(lower=0).sum())


def main():
    count, year = 3_000 if "--quick" in sys.argv else 30_000, ("--delivery-year", "2027/28")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        os.environ["DERDESK_HOME"] = name
        path, database = write_csv(Path(name) / "sites.csv", list(rows(count))), Path(name) / "desk.db"
        command(database, "portfolio", "import", path, *year)
        command(database, "load-management", "zone", "PECO", *year, "--weather-factor", WEATHER_FACTOR)
        words = [sys.executable, "-m", "derdesk", "--db", database, "load-management", "nominate", "Everyone"]
        found = []
        ours = timed(lambda: found.append(subprocess.check_output([*words, *year, "--json"])))
        plain = timed(lambda: found.append(pandas_annual_kw(path)))
        assert abs(json.loads(found[0])["annual_kw"] - found[1]) < 0.01
        print(f"| {count:,} sites | DER Desk | Baseline | Target |\n|---|---|---|---|")
        line("`load-management nominate --json`", ours, f"{plain[0]:.2f} s, pandas on the CSV", "5 s")


if __name__ == "__main__":
    main()
