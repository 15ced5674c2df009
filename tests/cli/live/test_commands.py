"""`derdesk telemetry` and `derdesk dispatch`."""

import csv

import pytest

from derdesk.market.clock import HOUR
from derdesk.market.telemetry.samples import SeriesKind
from tests.support.devices import ModbusDevice
from tests.support.live import COLD_STORE, GENERATORS, MILL, START, add_batteries, add_yard, store_series


def test_sources_are_added_tried_listed_and_removed(portfolio, cli):
    with ModbusDevice({7: [0, 12345]}) as device:
        options = ("--name", "Mill meter", "--account", MILL, "--register", "power=7:int32:10", "--unit", "w")
        assert cli("telemetry", "add", f"modbus://127.0.0.1:{device.port}", *options).code == 0
        assert cli("telemetry", "test", "Mill meter", "--json").json["net_load_kw"] == 123.45
    assert "cannot be reached" in cli("telemetry", "test", "Mill meter").err
    for _ in range(2):
        cli("telemetry", "add", "mqtt://127.0.0.1", "--field", "power=ac.w")
    listed = cli("telemetry", "list", "--json").json["sources"]
    assert [source["name"] for source in listed] == ["Mill meter", "mqtt://127.0.0.1:1883"]
    assert listed[1]["mqtt"]["power_field"] == "ac.w"
    assert cli("telemetry", "remove", "Mill meter").code == 0
    assert "Mill meter" not in cli("telemetry", "list").out


@pytest.mark.parametrize(
    "arguments",
    [
        ("add", "ftp://127.0.0.1"),
        ("add", "mqtt://127.0.0.1", "--scan", "nan"),
        ("add", "mqtt://127.0.0.1", "--unit", "hp"),
        ("add", "mqtt://127.0.0.1", "--field", "watts=w"),
        ("add", "mqtt://127.0.0.1", "--account", "1"),
        ("add", "mqtts://127.0.0.1", "--ca", "missing.pem"),
        ("add", "modbus://127.0.0.1", "--account", "1"),
        ("add", "modbus://127.0.0.1", "--account", "1", "--register", "power=1:int16:nan"),
        ("remove", "nothing"),
        ("status", "Nobody"),
        ("history", "--from", "2026-07-16", "--to", "2026-07-15"),
        ("history", "--from", "1990-01-01"),
        ("manual", "Mill"),
        ("retention", "0"),
        ("sample-size",),
        ("sample-size", "Valley Flex"),
        ("link", "set", "--master", "nowhere"),
        ("link", "set", "--master", "127.0.0.1:20000"),
        ("points", "set", "DERA 1", "mw", "--index", "0"),
        ("points", "set", "DERA 1", "irradiance", "--index", "0", "--scale", "1"),
        ("points", "remove", "DERA 1", "mw"),
        ("group", "set", "Pair", "DERA 1", "DERA 2"),
    ],
    ids=" ".join,
)
def test_bad_input_is_refused_in_words(portfolio, cli, arguments):
    before = portfolio.revisions()
    ran = cli("telemetry", *arguments)
    assert (ran.code, portfolio.revisions()) == (1, before)
    assert "unexpected" not in ran.err.lower()


def test_status_says_who_is_reporting(bench, cli):
    bench.step(0, dict.fromkeys(GENERATORS[:3], 400))
    shown = cli("telemetry", "status", "DERA 1", "--json").json
    assert {key: shown["aggregations"][0][key] for key in ("mw", "quality", "reporting", "expected")} == {
        "mw": 1.2,
        "quality": "stale",
        "reporting": 3,
        "expected": 4,
    }
    assert [site["supply_kw"] for site in shown["sites"]] == [400, 400, 400, None]
    assert "Never heard" in cli("telemetry", "status", "DERA 1").out
    assert cli("telemetry", "manual", "DER4", "--kw", "-100").code == 0
    bench.step(1)
    assert "1.3  Manual" in cli("telemetry", "status").out


def test_history_and_reports(portfolio, cli, tmp_path):
    for account in (MILL, COLD_STORE):
        store_series(portfolio, SeriesKind.SITE, account, START - HOUR, 30, [10, 20] * 60)
    rows = cli("telemetry", "history", "--site", "Mill", "--json").json["history"]
    assert (len(rows), rows[0]["time"], rows[0]["kw"]) == (60, "2026-07-15T08:00:00-04:00", 15)
    cli("telemetry", "history", "--site", MILL, "--samples", "--out", tmp_path / "mill.csv")
    with (tmp_path / "mill.csv").open(encoding="utf-8-sig") as saved:
        assert [row["kW"] for row in csv.DictReader(saved)] == ["10.0", "20.0"] * 60
    scan = cli("telemetry", "scan-rate", "Valley Flex", "--json").json["aggregations"][0]
    assert (scan["verdict"], scan["typical_s"]) == ("pass", 30)
    assert "No data" in cli("telemetry", "accuracy").out
    assert cli("telemetry", "outages", "--json").json == {"outages": []}
    assert cli("telemetry", "assignments", "--json").json == {"assignments": []}
    assert (
        cli("telemetry", "sample-size", "--mean-kw", "2", "--deviation-kw", "1", "--json").json["needed"]
        == 68
    )
    assert (
        cli("telemetry", "retention", "30", "--json").json
        == cli("telemetry", "retention", "--json").json
        == {"days": 30}
    )


def test_the_link_its_points_and_groups(desk, cli, tmp_path):
    add_batteries(desk, "North", "South")
    masters = ("--master", "127.0.0.1:20000", "--master", "127.0.0.1:20001/7")
    assert cli("telemetry", "link", "set", *masters, "--no-tls", "--json").json["points"] == 12
    assert [master["address"] for master in cli("telemetry", "link", "show", "--json").json["masters"]] == [
        1,
        7,
    ]
    assert cli("telemetry", "points", "set", "North", "mw", "--index", "40", "--json").json["scale"] == 1000
    assert cli("telemetry", "points", "remove", "South", "soc").code == 0
    cli("telemetry", "points", "export", tmp_path / "map.csv")
    assert "Analog input (g30v2),40,North,,Output,MW,1000" in (tmp_path / "map.csv").read_text(
        encoding="utf-8"
    )
    assert cli("telemetry", "points", "fill", "--json").json == {"added": 1}
    cli("telemetry", "link", "off")
    assert (
        cli("telemetry", "link", "show").out,
        len(cli("telemetry", "points", "list", "--json").json["points"]),
    ) == (
        "The link is off.\n",
        12,
    )
    cli("telemetry", "group", "set", "Pair", "North", "South")
    assert cli("telemetry", "group", "list", "--json").json["groups"][0]["members"] == ["North", "South"]
    assert cli("telemetry", "regulation", "North", "--json").json == {"hours": [], "rolling_score": None}
    assert cli("telemetry", "group", "remove", "Pair").code == 0


def test_dispatch(portfolio, cli):
    trial = cli("dispatch", "show", "DERA 1", "--kw", "4500", "--json").json
    assert ([der["kw"] for der in trial["ders"]], trial["short_kw"], trial["armed"]) == (
        [1000] * 4,
        500,
        False,
    )
    assert "not armed" in cli("dispatch", "order", "DERA 1", "--kw", "1250").err
    cli("telemetry", "add", "mqtt://127.0.0.1")
    assert cli("dispatch", "arm", "DERA 1").code == 0
    shown = cli("dispatch", "show", "DERA 1", "--json").json
    assert ([der["kw"] for der in shown["ders"]], shown["armed"]) == ([1000, 250, 0, 0], True)
    assert [cli("dispatch", "end", "DERA 1").code for _ in range(2)] == [0, 1]
    cli("dispatch", "disarm", "DERA 1")
    assert cli("dispatch", "show", "DERA 1").out.startswith(
        "No instruction is in force. Control is not armed."
    )


def test_status_and_dispatch_name_the_ders_that_are_left_out(portfolio, cli):
    add_yard(portfolio)
    for command in (("telemetry", "status", "Yard"), ("dispatch", "show", "Yard", "--kw", "100")):
        assert "Roof is left out: an all-in net metering rate" in cli(*command).out
        document = cli(*command, "--json").json
        left_out = document.get("aggregations", [document])[0]["left_out"]
        assert [(each["der"], each["reason"]) for each in left_out] == [
            ("Retired", "out_of_term"),
            ("Roof", "paid_at_retail"),
        ]
