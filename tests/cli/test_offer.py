import pytest

from tests.support.files import CASES

DAY = ("--day", "2026-07-16")
LIMIT = ("--der", "DER1", "--max-kw", 250, "--reason", "thermal")


def hours(cli, day="2026-07-16"):
    return cli("offer", "show", "DERA 1", "--day", day, "--json").json["hours"]


def add(cli, day="2026-07-16", *more):
    return cli(
        "override", "add", "DERA 1", "--from", f"{day}T14:20", "--to", f"{day}T16:00", *LIMIT, *more, "--json"
    )


@pytest.mark.parametrize(
    ("day", "count"), [("2026-07-16", 24), ("2026-07-01", 24), ("2027-03-14", 23), ("2026-11-01", 25)]
)
def test_build_override_and_end_on_any_day_with_no_connection(portfolio, cli, day, count):
    first = cli("offer", "build", "DERA 1", "--day", day, "--json").json["hours"]
    assert len(first) == count and first == hours(cli, day)
    assert first[0]["curve"] == [
        {"mw": mw, "price": price} for mw, price in ((1, 20), (2, 35), (3, 50), (4, 120))
    ]
    added = add(cli, day)
    assert added.code == 0
    assert {
        hour["hour_ending"]: hour["eco_max_mw"] for hour in hours(cli, day) if hour["eco_max_mw"] != 4
    } == {15: 3.2, 16: 3.2}
    assert cli("override", "end", added.json["id"]).code == 0
    assert hours(cli, day) == first


def test_submit_gives_a_transaction_id_and_an_override_follows_it(portfolio, rig, cli):
    cli("offer", "build", *DAY)
    ran = cli("offer", "submit", "DERA 1", *DAY, "--json")
    assert (ran.code, ran.json["status"]) == (0, "accepted") and ran.json["transaction_id"].isdigit()
    assert [hour["after_mw"] for hour in add(cli, "2026-07-16", "--dry-run").json["hours"]] == [3.2, 3.2]
    assert [message["status"] for message in add(cli).json["sent"]] == ["accepted"]
    assert cli("override", "change", 1, "--until-further-notice", "--off").code == 0
    assert hours(cli)[-1]["eco_max_mw"] == 3.0
    assert cli("offer", "diff", "DERA 1").out == "PJM already holds this.\n"


def test_with_no_connection_submit_waits_and_exits_3(portfolio, cli):
    cli("offer", "build", "DERA 1")
    ran = cli("offer", "submit", "DERA 1", "--json")
    assert (ran.code, ran.json["status"], ran.json["transaction_id"]) == (3, "queued", None)
    assert add(cli).code == 0


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (("offer", "show", "DERA 1"), 1, "Build it first"),
        (("offer", "build", "DERA 11"), 1, "Did you mean"),
        (("offer", "build", "DERA 1", "--day", "2026-02-30"), 1, "not a date"),
        (
            ("override", "add", "DERA 1", "--max-kw", "inf", "--min-kw", 5, "--reason", "thermal"),
            1,
            "A cap must be",
        ),
        (("override", "add", "DERA 1", "--max-kw", "5", "--reason", "whim"), 1, "not a reason"),
        (("override", "add", "DERA 1", "--from", "2026-11-01T01:30", *LIMIT), 1, "happens twice"),
        (("override", "add", "DERA 2", *LIMIT), 1, "no DER in DERA 2 named 'DER1'"),
        (("override", "add", *LIMIT), 2, "Name an aggregation"),
        (("override", "end", 10**30), 1, "no override"),
        (("offer", "availability", "set", "DERA 1", "--weekday-kw", "1,2"), 1, "24 hours"),
        (("offer", "availability", "charge", "DERA 1", "--percent", 50), 1, "Only a battery"),
        (("offer", "build", "DERA 1", "--read-only"), 1, "read-only"),
    ],
)
def test_refusals(portfolio, cli, arguments, code, words):
    ran = cli(*arguments)
    assert ran.code == code and words in ran.err


def test_edits_from_the_command_line(portfolio, cli):
    cli("offer", "build", "DERA 1")
    cli("offer", "edit", "DERA 1", "--hours", "14-15", "--eco-min-mw", "3", "--eco-max-mw", "2.5")
    checked = cli("offer", "check", "DERA 1", "--json")
    assert (checked.code, checked.json["problems"][0]["hours"]) == (1, "HE14–HE15")
    cli("offer", "edit", "DERA 1", "--hours", "14-15", "--clear", "--eco-max-mw", "2.5")
    cli("offer", "copy", "DERA 1", "--from-hour", "14", "--hours", "1")
    assert [(hour["hour_ending"], hour["edited"]) for hour in hours(cli) if hour["edited"]] == [
        (n, ["eco_max_mw"]) for n in (1, 14, 15)
    ]
    assert "Set by hand: Eco max" in cli("offer", "explain", "DERA 1", "--hour", 14).out
    assert cli("offer", "terms", "DERA 1", "--self-schedule", "--json").json["self_schedule"] is True
    assert cli("offer", "restore", "DERA 1", "--version", 1, "--json").json["hours"][0]["eco_min_mw"] == 0
    assert [each["version"] for each in cli("offer", "versions", "DERA 1", "--json").json["versions"]] == [
        6,
        5,
        4,
        3,
        2,
        1,
    ]


def test_the_other_commands_print_their_results(portfolio, rig, cli, tmp_path):
    (schedule := tmp_path / "limits.csv").write_text(
        "DER,Date,HE,Max kW\nDER6,2026-07-16,9,0\n", encoding="utf-8"
    )
    for arguments, words in [
        (("offer", "availability", "set", "DERA 2", "--weekday-kw", "400"), "1 DER"),
        (("offer", "availability", "show", "DERA 2"), "Weekly schedule"),
        (("offer", "outage", "add", "DERA 1", "--der", "DER2", "--kind", "planned"), "Recorded outage 1"),
        (("offer", "outage", "change", 1, "--ticket", "T-9", "--approved"), "Changed"),
        (("offer", "outage", "list"), "T-9"),
        (("offer", "build"), "Day-ahead closes in 1 h 59 min"),
        (("offer", "submit"), "accepted, transaction"),
        (("offer", "outage", "end", 1), "Revised 1 offer"),
        (("offer", "awards", "--download"), "Active subzone: MAD"),
        (("offer", "forecast", "DERA 2", "--out", tmp_path / "forecast.csv"), "0.4"),
        (("offer", "export", "DERA 1", "--out", tmp_path / "offer.csv"), "Saved"),
        (("offer", "entered", "DERA 2"), "held by PJM"),
        (("offer", "schema"), "No XSD"),
        (("override", "import", schedule), "Added 1 override"),
        (("override", "list"), "DER6 (DERA 3)"),
        (("override", "report", "--to", "2026-07-16", "--out", tmp_path / "report.xlsx"), "Planned work"),
    ]:
        ran = cli(*arguments)
        assert ran.code == 0 and words in ran.out, (arguments, ran)
    assert len((tmp_path / "forecast.csv").read_text(encoding="utf-8").splitlines()) == 1 + 7 * 24


def test_a_cost_or_forecast_that_changed_after_the_build_is_warned_of_until_a_rebuild(
    portfolio, cli, tmp_path
):
    cli("offer", "build", *DAY)
    ders = (CASES / "portfolio-factors.csv").read_text(encoding="utf-8")
    dearer_and_cheaper = ders.replace("20,energy,IC-001", "90,energy,IC-001").replace(",35,", ",30,")
    (changed := tmp_path / "ders.csv").write_text(dearer_and_cheaper, encoding="utf-8")
    (forecast := tmp_path / "forecast.csv").write_text(
        "DER,Date,HE,Available kW\nDER3,2026-07-16,15,999\nDER4,2026-07-16,15,1000\n", encoding="utf-8"
    )
    cli("portfolio", "import", changed)
    cli("offer", "availability", "import", forecast)
    for command in ("show", "check", "diff", "submit"):
        ran = cli("offer", command, "DERA 1", *DAY)
        assert "the cost has risen for DER1." in ran.out + ran.err
        assert "availability has fallen for DER3." in ran.out + ran.err
    cli("offer", "build", *DAY)
    assert cli("offer", "check", "DERA 1", *DAY, "--json").json["problems"] == []


def test_an_offers_errors_are_called_errors(portfolio, cli):
    cli("offer", "build", *DAY)
    edited = cli("offer", "edit", "DERA 1", *DAY, "--hours", 15, "--eco-min-mw", 4.5)
    for ran in (edited, cli("offer", "show", "DERA 1", *DAY)):
        assert ran.code == 0 and "Error: HE15: Eco min is above eco max.\n" in ran.err


def test_an_offer_of_nothing_is_listed_as_empty(portfolio, cli):
    cli("portfolio", "edit", "--in", "DERA 1", "--all", "--set", "cost_per_mwh=")
    built = cli("offer", "build", "DERA 1", *DAY)
    assert "version 1, empty." in built.out and "Warning: No hour reaches" in built.err
    assert ["DERA", "1", "empty"] in [
        line.split()[:3] for line in cli("offer", "list", *DAY).out.splitlines()
    ]
