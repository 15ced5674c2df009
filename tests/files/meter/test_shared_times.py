"""Meters that share their times are placed together, and must each come out as if read alone."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from derdesk.base.errors import FileError
from derdesk.base.progress import Progress
from derdesk.files.meter.reader import read_meter_file
from derdesk.files.meter.series import MeterReadJob
from derdesk.files.tables.source import InputFile
from derdesk.market.meter.options import AS_DETECTED

QUARTERS = ("14:00", "14:15", "14:30", "14:45")


def read_second(account="1002", clocks=QUARTERS, unit="kW", values=(5, 7, 6, 8)):
    """The UTC times and kW of a meter that follows a plain one. Account 1003 is on Central time."""
    lines = ["Account,Start,Unit,Value", *(f"1001,2026-07-15 {clock},kW,9" for clock in QUARTERS)]
    lines += [f"{account},2026-07-15 {at},{unit},{value}" for at, value in zip(clocks, values, strict=True)]
    job = MeterReadJob(
        "a.csv", AS_DETECTED, lambda own: ZoneInfo("US/Central" if own == "1003" else "US/Eastern")
    )
    _, second = read_meter_file(
        InputFile.of_bytes("a.csv", "\n".join(lines).encode()), job, Progress()
    ).series
    assert second.account == account
    times = [f"{datetime.fromtimestamp(at, UTC):%H:%M}" for at in second.readings.start_s.tolist()]
    return dict(zip(times, second.readings.kw.tolist(), strict=True))


@pytest.mark.parametrize(
    ("difference", "expected"),
    [
        ({}, {"18:00": 5, "18:15": 7, "18:30": 6, "18:45": 8}),
        ({"account": "1003"}, {"19:00": 5, "19:15": 7, "19:30": 6, "19:45": 8}),
        ({"unit": "kWh"}, {"18:00": 20, "18:15": 28, "18:30": 24, "18:45": 32}),
        ({"values": (5, "", 6, 8)}, {"18:00": 5, "18:30": 6, "18:45": 8}),
        ({"clocks": (*QUARTERS[:3], "15:00")}, {"18:00": 5, "18:15": 7, "18:30": 6, "19:00": 8}),
    ],
)
def test_a_meter_keeps_what_sets_it_apart(difference, expected):
    assert read_second(**difference) == expected


def test_an_absurd_value_in_a_later_meter_is_refused_at_its_row():
    with pytest.raises(FileError, match=r"row 8.*more than any meter"):
        read_second(values=(5, 7, 6e12, 8))
