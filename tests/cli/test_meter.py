"""The meter commands, and every export format."""

import pytest
from lxml import etree
from pyarrow import parquet

from derdesk.desk.portfolio.importer import import_portfolio
from tests.support.files import assert_valid
from tests.support.meter import at, expected, intervals, kw_by_start, read, sites, store, write

LONG_DAY = ("--from", "2026-11-01", "--to", "2026-11-02")
HOURS, MINUTES = (intervals("2026-11-01", "2026-11-02", minutes) for minutes in (60, 1))


@pytest.fixture
def mill(desk, tmp_path, monkeypatch):
    monkeypatch.setenv("DERDESK_NOW", "2026-11-03T09:00")
    import_portfolio(desk, sites(tmp_path, {"account": "007"}))
    return desk


def test_inspect_stores_nothing(cli, tmp_path):
    path = write(tmp_path, ["Time,Value", "2026-07-15 10:15,4", "2026-07-15 10:30,8", "2026-07-15 11:00,-2"])
    result = cli(
        "meter", "inspect", path, "--unit", "kw", "--labels", "end", "--tz", "America/Chicago", "--json"
    ).json
    contract = {"account": "", "minutes": 15, "intervals": 3, "missing": 1, "kwh": 2.5}
    contract |= {"first_start": "2026-07-15T11:00:00-04:00", "last_start": "2026-07-15T11:45:00-04:00"}
    assert ({key: result["series"][0][key] for key in contract}, result["warnings"]) == (contract, [])
    assert not (tmp_path / "desk.db").exists()


def test_a_profile_carries_corrections_to_the_next_file_but_not_the_account(cli, tmp_path):
    first, second = (
        write(tmp_path, ["Time,Value", f"03/0{n}/2026 10:00,4", f"03/0{n}/2026 10:15,8"], f"{n}.csv")
        for n in (4, 5)
    )
    refused = cli("meter", "import", first, "--account", "1")
    assert (refused.code, "--unit" in refused.err) == (1, True)
    cli(
        "meter",
        "import",
        first,
        "--account",
        "1",
        "--unit",
        "W",
        "--day-first",
        "--scale",
        "2",
        "--save-profile",
        "Logger",
    )
    series = cli("meter", "inspect", second, "--profile", "logger", "--json").json["series"][0]
    assert (series["account"], series["first_start"][:10], series["kwh"]) == ("", "2026-05-03", 0.006)
    assert "W, values × 2, day first" in cli("meter", "profiles").out
    assert cli("meter", "profiles", "--delete", "Logger", "--json").json == {"profiles": []}


def test_import_check_estimate_and_undo(cli, mill, tmp_path):
    path = write(
        tmp_path, ["Account,Time,kW", *(f"7,{row.start:%F %R},{row.kw}" for row in HOURS if row.index != 9)]
    )
    imported = cli("meter", "import", path, "--json").json
    assert (imported["added"], imported["changed"], imported["unchanged"]) == (24, 0, 0)
    days = ("--from", "2026-11-01", "--to", "2026-11-01", "--json")
    (gap,) = cli("meter", "check", "Mills", *days).json["findings"]
    assert (gap["fault"], gap["start"]) == ("gap", "2026-11-01T08:00:00-05:00")
    made = cli(
        "meter", "estimate", "Mill 1", *LONG_DAY, "--method", "interpolation", "--minutes", "60", "--json"
    ).json
    (location,) = cli("meter", "coverage", *days).json["locations"]
    assert (made["estimated"], location["measured_hours"], location["estimated_hours"]) == (1, 24, 1)

    export = (
        "meter",
        "export",
        "Mills",
        *LONG_DAY,
        "--format",
        "drhub-daily-xml",
        "--out",
        tmp_path / "out.xml",
    )
    refused = cli(*export)
    assert (refused.code, "1 reading of 007 from Sun 1 Nov 2026 08:00" in refused.err) == (1, True)
    assert (not (tmp_path / "out.xml").exists(), cli(*export, "--with-estimates").code) == (True, 0)

    cli("meter", "undo", made["id"])
    assert [bool(each["undone_at"]) for each in cli("meter", "history", "--json").json["imports"]] == [
        True,
        False,
    ]
    cli("meter", "files", imported["id"], "--out", tmp_path / "back")
    assert (tmp_path / "back" / "meter.csv").read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("kind", "rows"),
    [
        ("drhub-xml", MINUTES),
        ("drhub-csv", MINUTES),
        ("drhub-daily-xml", HOURS),
        ("csv", HOURS),
        ("xlsx", HOURS),
    ],
)
def test_an_export_of_the_25_hour_day_reads_back_the_same(cli, mill, tmp_path, kind, rows):
    store(mill, "2026-11-01", 60 if rows is HOURS else 1, [row.kw for row in rows])
    assert cli(
        "meter", "export", "Mills", *LONG_DAY, "--format", kind, "--out", tmp_path / "out", "--json"
    ).json["readings"] == len(rows)
    (channel,) = read(tmp_path / "out").channels
    assert (channel.account, kw_by_start(channel.readings)) == ("007", expected(rows))
    if kind.endswith("xml"):
        assert_valid((tmp_path / "out").read_bytes())


def test_parquet_keeps_types_and_leaves_out_gaps(cli, mill, tmp_path):
    store(mill, "2026-11-01", 15, [1.5, None, -2, 4, 9])
    ran = cli(
        "meter",
        "export",
        "Mills",
        "--from",
        "2026-11-01",
        "--to",
        "2026-11-01T00:45",
        "--format",
        "parquet",
        "--out",
        tmp_path / "out",
    )
    table = parquet.read_table(tmp_path / "out").to_pydict()
    assert (table["account"], table["kw"], table["start"][1]) == (
        ["007"] * 2,
        [1.5, -2],
        at("2026-11-01 00:30"),
    )
    assert "007 (1)" in ran.err


def test_power_meter_gets_injection_in_mw(cli, portfolio, tmp_path):
    store(portfolio, "2026-07-14 10:00", 60, [-750, 2], "00000000001")
    cli(
        "meter",
        "export",
        "DERA 1",
        "--from",
        "2026-07-14T10:00",
        "--to",
        "2026-07-14T12:00",
        "--format",
        "powermeter-xml",
        "--out",
        tmp_path / "out",
    )
    document = (tmp_path / "out").read_bytes()
    assert [float(each.text) for each in etree.fromstring(document).iter("mw")] == [0.75, 0]
    assert_valid(document, "powermeter.xsd")


def test_hourly_readings_are_not_exported_as_minutes(cli, mill, tmp_path):
    store(mill, "2026-11-01", 60, [row.kw for row in HOURS])
    ran = cli("meter", "export", "Mills", *LONG_DAY, "--format", "drhub-csv", "--out", tmp_path / "out")
    assert (ran.code, "no 1-minute readings" in ran.err, (tmp_path / "out").exists()) == (1, True, False)


@pytest.mark.parametrize(
    ("option", "code"),
    [
        (("--tz", "Mars/Base"), 1),
        (("--tz", "../etc"), 1),
        (("--scale", "nan"), 1),
        (("--minutes", "7"), 1),
        (("--use", "net"), 2),
        (("--unit", "kVA"), 2),
    ],
)
def test_bad_options_are_refused(cli, tmp_path, option, code):
    ran = cli(
        "meter", "inspect", write(tmp_path, ["Time,kW", "2026-07-15 10:00,1", "2026-07-15 11:00,1"]), *option
    )
    assert (ran.code, "unexpected" in ran.err.partition("Error:")[2].lower()) == (code, False)
