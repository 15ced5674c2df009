from tests.support.files import CASES


def test_the_faults_file_has_exactly_its_known_errors(cli):
    assert cli("portfolio", "import", CASES / "portfolio-faults.csv").code == 0
    ran = cli("registration", "check", "--json")
    errors = [each for each in ran.json["findings"] if each["severity"] == "error"]
    assert ran.code == 1
    assert sorted((each["aggregation"], each["rule"], each["der"]) for each in errors) == [
        ("Bad Factors", "locational-factors", "F1"),
        ("Net Metered", "retail-double-count", "S1"),
        ("No Paper", "interconnection", "P1"),
        ("Overstated", "offer-exceeds-capability", "O1"),
        ("Reg Only Big", "ancillary-max-size", None),
        ("Too Big", "der-max-size", "Big"),
        ("Too Small", "aggregation-min-size", None),
        ("Twice A", "double-registration", "T1"),
        ("Twice B", "double-registration", "T2"),
        ("Two Nodes", "single-pnode", None),
        ("Two Utilities", "single-edc-zone", None),
    ]
    assert all(each["source"] and each["what_to_do"] for each in ran.json["findings"])
    assert [cli("registration", "check", name).code for name in ("Reg Only Fine", "Twice B")] == [0, 1]


def test_the_factors_file_has_no_errors_and_pjms_factors(portfolio, cli):
    assert cli("registration", "check", "--errors-only", "--json").json == {"findings": []}
    first = cli("registration", "factors", "DERA 1", "--json").json
    assert first["capability"] == {"DER1": 0.25, "DER2": 0.25, "DER3": 0.25, "DER4": 0.25}
    assert first["modeling_impact"] == {"48819": 0.875, "48821": 0.05, "48822": 0.075}
    prices = ("--dfax", "48821=-0.1", "--dfax", "48819=0.1", "--energy", "25", "--shadow-price", "-500")
    second = cli("registration", "factors", "DERA 2", *prices, "--json").json
    assert (second["modeling_impact"], second["dfax"], second["lmp"]) == (
        {"48821": 0.7, "48819": 0.3},
        -0.04,
        45,
    )


def test_a_changed_rule_value_changes_the_check(portfolio, cli):
    assert cli("registration", "check").code == 0
    assert cli("rules", "set", "registration.der_max_kw", "999").code == 0
    assert "above PJM's limit of 999 kW" in cli("registration", "check").out


def test_propose_and_relocate(portfolio, cli):
    cli("portfolio", "move", "DER5", "--unassign")
    assert cli("registration", "propose", "--json").json["created"] is False
    assert cli("registration", "propose", "--accept", "--json").json["aggregations"][0]["ders"] == ["DER5"]
    assert cli("registration", "check", "PECO 48821").code == 0
    moved = cli("registration", "relocate", "DERA 1", "--der", "DER1", "--pnode", "48822", "--json").json
    assert moved == {"moved": ["DER1"], "split": True, "new_aggregation": "DERA 1 at 48822"}


def test_a_review_from_submission_to_a_dispute(portfolio, cli, tmp_path):
    assert "Sun 13 Sep 2026" in cli("registration", "step", "DERA 1", "submitted").out
    approved = cli(
        "registration", "step", "DERA 1", "approved_with_limits", "--limit", "DER1=250", "--json"
    ).json
    assert approved["limits"] == [{"der": "DER1", "max_kw": 250}]
    cli("portfolio", "remove", "DER4")
    assert cli("registration", "diff", "DERA 1", "--json").json["changes"][0]["what"] == "Removed"
    assert (
        cli("registration", "ready", "DERA 1", "telemetry", "--json").json["readiness"]["telemetry"]
        == "2026-07-15"
    )
    assert cli("registration", "verify", "DERA 1", "--json").json["verify_by"] == "2027-07-15"
    assert "Approved with limits" in cli("registration", "status", "DERA 1").out
    opened = cli(
        "registration", "dispute", "open", "DERA 1", "--matter", "override", "--summary", "Cut", "--json"
    )
    assert opened.json == {"id": 1, "decided_by": "The state"}
    cli("registration", "dispute", "close", "1", "--outcome", "Refunded")
    assert "Refunded" in cli("registration", "dispute", "list").out
    assert (
        "Summary.pdf" in cli("registration", "package", "DERA 1", "--out", tmp_path, "--json").json["files"]
    )


def test_offline_a_send_waits_and_exits_3(portfolio, cli):
    ran = cli("registration", "drhub", "send", "DERA 2", "--json")
    assert (ran.code, [each["state"] for each in ran.json["messages"]]) == (3, ["queued", "queued"])
    assert "Locational factors" in ran.err


def test_submit_withdraw_and_download(portfolio, rig, cli):
    assert len(cli("registration", "drhub", "compare", "DERA 2", "--json").json["changes"]) == 2
    unconfirmed = cli("registration", "drhub", "submit", "DERA 2")
    assert (unconfirmed.code, "--accept-warnings" in unconfirmed.err) == (1, True)
    assert cli("registration", "drhub", "submit", "DERA 2", "--accept-warnings").code == 0
    assert cli("registration", "drhub", "withdraw", "DERA 2").code == 0
    assert cli("registration", "drhub", "download", "--json").json["registrations"] == 2
    stages = {
        each["aggregation"]: each["stage"]
        for each in cli("registration", "status", "--json").json["registrations"]
    }
    assert stages == {"DERA 1": "draft", "DERA 2": "withdrawn", "DERA 3": "draft", "Valley Flex": "approved"}
    assert cli("registration", "drhub", "extend", "DERA 2", "--last-day", "2030-05-31").code == 3
