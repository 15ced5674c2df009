import pytest

from tests.support.files import CASES
from tests.support.portfolio import write_csv

FACTORS = CASES / "portfolio-factors.csv"


def listed(cli, *arguments):
    return {der["der"]: der for der in cli("portfolio", "list", *arguments, "--json").json["ders"]}


def test_import_and_list(cli):
    assert cli("portfolio", "import", FACTORS, "--dry-run", "--json").json["added"] == 8
    assert listed(cli) == {}
    assert cli("portfolio", "import", FACTORS, "--json").json == {
        "added": 8,
        "changed": 0,
        "unchanged": 0,
        "warnings": [],
    }
    mill = listed(cli)["Mill"]
    assert set(FACTORS.read_text(encoding="utf-8").splitlines()[0].split(",")) <= set(mill)
    assert [mill[key] for key in ("account", "registration_id", "cost_per_mwh", "end_date")] == [
        "01234567891",
        7271,
        150,
        "2029-05-31",
    ]
    assert list(listed(cli, "--search", "valley cold")) == ["Cold Store"]
    assert "Cold Store" in cli("portfolio", "list").out


def test_dates_that_could_go_either_way_warn(cli, tmp_path):
    path = write_csv(tmp_path / "a.csv", [{"der": "X", "start_date": "06/01/2026"}])
    assert "month first" in cli("portfolio", "import", path).err
    cli("portfolio", "import", path, "--day-first")
    assert listed(cli)["X"]["start_date"] == "2026-01-06"


def test_edit_move_remove_and_undo(portfolio, cli):
    edit = (
        "portfolio",
        "edit",
        "--all",
        "--in",
        "DERA 1",
        "--set",
        "feeder=F 7",
        "--set",
        "max_offer_kw=900",
    )
    assert cli(*edit, "--json").json == {"changed": 4}
    cli("portfolio", "add", "Spare", "--set", "account=042")
    cli("portfolio", "move", "042", "--to", "DERA 2")
    cli("portfolio", "remove", "DER5")
    assert list(listed(cli, "DERA 2")) == ["Spare"]
    assert cli("portfolio", "undo", "--json").json == {"undone": "Removed DER5"}
    assert cli("portfolio", "tree", "--json").json["tree"][0]["aggregations"]["DERA 2"] == ["DER5", "Spare"]
    assert "900 kW" in cli("portfolio", "history", "DER1").out
    assert "Moved Spare to DERA 2" in cli("portfolio", "history").out
    assert cli("portfolio", "show", "DER2", "--json").json["feeder"] == "F 7"


def test_records_documents_and_files(portfolio, cli, tmp_path):
    cli("portfolio", "edc", "set", "peco", "--set", "annual_mwh=37,000,000")
    cli("portfolio", "dispatcher", "set", "Night desk", "--set", "role=third party")
    cli("portfolio", "aggregation", "set", "DERA 1", "--set", "dispatcher=Night desk")
    cli("portfolio", "dispatcher", "set", "Night desk", "--set", "name=Control room")
    assert [
        (edc["name"], edc["annual_mwh"]) for edc in cli("portfolio", "edc", "list", "--json").json["edcs"]
    ] == [("PECO", 37e6)]
    assert (
        cli("portfolio", "aggregation", "list", "--json").json["aggregations"][0]["dispatcher"]
        == "Control room"
    )
    assert cli("portfolio", "company", "--set", "name=ACME", "--json").json["name"] == "ACME"
    cli("portfolio", "document", "add", FACTORS, "--der", "Mill", "--purpose", "contract")
    assert cli("portfolio", "document", "list", "--json").json["documents"][0]["owner"] == "Mill"
    assert cli("portfolio", "export", tmp_path / "out.csv", "Valley Flex", "--json").json["ders"] == 2
    assert cli("portfolio", "import", tmp_path / "out.csv", "--json").json["unchanged"] == 2
    assert "max_offer_kw" in cli("portfolio", "fields").out


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["import", "absent.csv"], 1, "absent.csv"),
        (["list", "DERA1"], 1, "Did you mean 'DERA 1'"),
        (["edit", "DER1", "--set", "max_ofer_kw=1"], 1, "Did you mean 'max_offer_kw'"),
        (["edit", "DER1", "--set", "max_offer_kw=inf"], 1, "not a number"),
        (["edit", "--all", "--set", "feeder=1"], 2, "--in AGG"),
        (["move", "DER1"], 2, "--unassign"),
        (["template", "sites.doc"], 1, ".xlsx or .csv"),
    ],
)
def test_refusals(portfolio, cli, arguments, code, words):
    ran = cli("portfolio", *arguments)
    assert ran.code == code
    assert words in ran.err


def test_a_document_is_private_until_it_is_shared(portfolio, cli, tmp_path):
    def state():
        files = cli("registration", "package", "Valley Flex", "--out", tmp_path, "--json").json["files"]
        listed = cli("portfolio", "document", "list", "--json").json["documents"]
        return [each["shared"] for each in listed], sum(name.startswith("Attachments") for name in files)

    assert "private" in cli("portfolio", "document", "add", FACTORS, "--der", "Mill").out
    cli("portfolio", "document", "add", FACTORS, "--der", "Mill", "--share")
    assert state() == ([False, True], 1)
    assert "Kept private" in cli("registration", "drhub", "send", "Valley Flex").err
    cli("portfolio", "document", "share", 1)
    assert state() == ([True, True], 2)
    cli("portfolio", "document", "unshare", 2)
    assert state() == ([True, False], 1)
    assert cli("portfolio", "document", "share", 9).code == 1
