import csv
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from pandas.tseries import holiday

from derdesk.market.clock import EPT, MINUTE, operating_day, parse_instant
from derdesk.market.compliance.measure import ComplianceVerdict, TotalLoad
from derdesk.market.programs.secr import SECR
from derdesk.market.programs.sr import SR
from tests.support.files import shared


def test_the_secr_window_counts_from_the_notification(rules):
    window = SECR.data_window(parse_instant("2026-07-15T15:03:27"), parse_instant("2026-07-15T16:03"), rules)
    assert (window.start, window.last_minute) == tuple(
        map(parse_instant, ["2026-07-15T14:33", "2026-07-15T16:33"])
    )
    assert window.minutes == 121


def test_a_very_short_dispatch_still_reaches_minute_31(rules):
    notified = parse_instant("2026-07-15T15:03:05")
    window = SECR.data_window(notified, parse_instant("2026-07-15T15:03:50"), rules)
    assert window.last_minute == parse_instant("2026-07-15T15:34")


@pytest.mark.parametrize(
    ("event", "due"),
    [
        ("2026-07-15", "2026-07-17"),
        ("2026-07-17", "2026-07-21"),
        ("2026-07-18", "2026-07-21"),
        ("2026-11-25", "2026-12-01"),
        ("2026-12-31", "2027-01-05"),
    ],
)
def test_data_is_due_in_two_business_days(rules, event, due):
    assert SR.due_day(date.fromisoformat(event), rules) == date.fromisoformat(due)


def test_every_real_event_gets_a_window_a_due_date_and_a_verdict(rules):
    fixed = [
        holiday.Holiday("", month=m, day=d, observance=holiday.sunday_to_monday)
        for m, d in [(1, 1), (7, 4), (12, 25)]
    ]
    moving = [
        holiday.USMartinLutherKingJr,
        holiday.USPresidentsDay,
        holiday.USMemorialDay,
        holiday.USLaborDay,
    ]
    thanksgivings = holiday.USThanksgivingDay.dates("2002", "2019")
    days_off = [day.date() for rule in fixed + moving for day in rule.dates("2002", "2019")]
    days_off += [day.date() for day in (*thanksgivings, *(thanksgivings + pd.Timedelta(days=1)))]
    with shared("data/rules/sr_events_2002_2018.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 893
    for row in rows:
        start, end = (
            datetime.fromisoformat(row[edge]).replace(tzinfo=EPT).astimezone(UTC) for edge in ("start", "end")
        )
        window = SR.data_window(start, end, rules)
        assert (window.start, window.minutes) == (start - 10 * MINUTE, float(row["minutes"]) + 21), row
        expected = np.busday_offset(row["start"][:10], 2, roll="backward", holidays=days_off)
        assert SR.due_day(operating_day(start), rules) == expected, row
        flat = TotalLoad(window.start, np.full(window.minutes, 500.0))
        verdict = SR.measure_load(flat, start, end, 100, rules, batch=True).verdict
        assert verdict is (
            ComplianceVerdict.NOT_MEASURED if float(row["minutes"]) < 10 else ComplianceVerdict.FAIL
        ), row
