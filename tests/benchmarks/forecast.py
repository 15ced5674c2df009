"""The day-ahead load forecast's error, beside that of the same hour a week before."""

import argparse
from datetime import date, timedelta

import numpy as np
import pandas as pd

from derdesk.files.rule_tables import shipped_rules
from derdesk.market.load_management.forecast import DailyLoads, forecast_load
from tests.support.files import SHARED

LOADS = SHARED / "data/load/cambridge_hourly_kwh_2018_2019.csv.gz"
FIRST = date(2018, 1, 1)


def error_ratios(year, every=1):
    """June to September: the mean absolute and the root mean square error, each over the baseline's."""
    kw = pd.read_csv(LOADS, index_col=0).to_numpy(float).T.reshape(65, -1, 24).copy()
    kw[kw == 0] = np.nan  # the archive's gaps
    start = (date(year, 6, 1) - FIRST).days
    places, rules = np.arange(start, start + 122, every), shipped_rules().on(date(2026, 7, 1))
    days = [FIRST + timedelta(int(place)) for place in places]
    ours = np.concatenate([forecast_load(DailyLoads(FIRST, kw), [day], rules) for day in days], axis=1)
    errors = np.array([ours - kw[:, places], kw[:, places - 7] - kw[:, places]])
    mine, theirs = np.abs(errors[:, ~np.isnan(errors).any(axis=0)])
    return mine.mean() / theirs.mean(), np.sqrt((mine**2).mean() / (theirs**2).mean())


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    for year in (2018, 2019):
        print(year, "mean absolute {:.3f}, root mean square {:.3f}".format(*error_ratios(year)))
