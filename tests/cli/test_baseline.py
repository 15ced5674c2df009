"""On real utility exports, against the rules written out plainly over the files' own rows."""

import csv
from datetime import date, datetime

import pytest

from derdesk.market.baselines.methods import BaselineMethod
from tests.support import settlement as given
from tests.support.baselines import plain_baseline, plain_days, plain_rrmse
from tests.support.files import CASES, shared

HOURS = list(range(14, 20))


def peco():
    path = shared("data/meter/peco_hourly_fallback.csv")
    rows = [
        row
        for row in csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
        if row[:1] == ["Electric usage"]
    ]
    return path, {(date.fromisoformat(row[1]), int(row[2].split(":")[0]) + 1): float(row[4]) for row in rows}


def sdge():
    """Read as if its clock were Eastern, which changes on the same days."""
    path = shared("data/meter/sdge_hourly_both_dst.csv")
    rows = [
        row for row in csv.reader(path.read_text(encoding="utf-8-sig").splitlines()) if row[3:4] == ["60"]
    ]
    starts = [datetime.strptime(f"{row[1]} {row[2]}", "%m/%d/%y %I:%M %p") for row in rows]
    return path, {(at.date(), at.hour + 1): float(row[6]) for at, row in zip(starts, rows, strict=True)}


@pytest.mark.parametrize("method", list(BaselineMethod))
def test_every_method_on_pecos_file(cli, method):
    (path, load), day, event = peco(), date(2013, 7, 10), date(2013, 7, 8)
    found = cli(
        "baseline", path, "--day", day, "--hours", "14-19", "--method", method, "--event-day", event, "--json"
    ).json
    assert [hour["baseline_kw"] for hour in found["hours"]] == pytest.approx(
        plain_baseline(load, method, day, HOURS, {event})
    )
    assert [(hour["hour_ending"], hour["actual_kw"]) for hour in found["hours"]] == [
        (h, load[day, h]) for h in HOURS
    ]
    if method is not BaselineMethod.SAME_DAY:
        assert found["days"] == sorted(map(str, plain_days(load, method, day, HOURS, {event})))


@pytest.mark.parametrize("source", [peco, sdge])
def test_rrmse_on_real_files(cli, source):
    path, load = source()
    found = cli("rrmse", path, "--tz", "America/New_York", "--json").json
    expected = {method.value: plain_rrmse(load, method) for method in BaselineMethod}
    assert {each["method"]: each["rrmse"] for each in found["methods"]} == pytest.approx(expected)
    assert min(expected.values()) > 0.2 and found["recommended"] is None


def test_the_text_says_why_days_were_passed_over(cli):
    out = cli("baseline", peco()[0], "--day", "07/08/2013", "--hours", "14-19").out
    assert "3 day types with SAA: the mean of 4 days" in out
    assert "A holiday, which counts as a Sunday" in next(line for line in out.splitlines() if "4 Jul" in line)


@pytest.mark.parametrize(
    ("arguments", "code", "says"),
    [
        (["--hours", "19-14"], 1, "not a range of hours"),
        (["--hours", "14-19", "--method", "best"], 1, "not a baseline method"),
        (["--hours", "14-19", "--method", "3-day-types"], 1, "needs 4 usable days"),
        (["--hours", "14-19", "--aggregation", "A"], 2, "either a meter file or"),
    ],
)
def test_refusals(cli, arguments, code, says):
    ran = cli("baseline", CASES / "secr-two-sites.csv", "--day", "2026-07-15", *arguments)
    assert (ran.code, ran.out) == (code, "") and says in ran.err


def test_an_aggregation_can_take_the_recommended_method(portfolio, cli):
    for account in (given.MILL, given.COLD_STORE):
        given.meter(portfolio, account, date(2026, 5, 1), given.YESTERDAY, lambda day, _: 100 + day.day**2)
    assert (
        cli("rrmse", "--aggregation", "Valley Flex", "--use", "--json").json["recommended"]
        == "3-day-types-saa"
    )
    assert "needs no baseline" in cli("rrmse", "--aggregation", "DERA 1").err
    found = cli(
        "baseline", "--aggregation", "Valley Flex", "--day", "2026-07-14", "--hours", "15", "--json"
    ).json
    assert found["hours"][0]["baseline_kw"] == 2 * (100 + 14**2)
