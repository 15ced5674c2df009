from tests.support.files import shared


def test_import_then_list_the_day_the_clocks_go_back(cli):
    path = shared("data/prices/da_hrl_lmps_aldene_2025-06_2026-06.csv")
    assert cli("prices", "import", path, "--json").json["added"] == 8737
    prices = cli("prices", "list", "--pnode", 48592, "--market", "da", "--day", "2025-11-02", "--json").json[
        "prices"
    ]
    assert [price["start"] for price in prices[1:3]] == [
        "2025-11-02T01:00:00-04:00",
        "2025-11-02T01:00:00-05:00",
    ]
    assert "14.37" in cli("prices", "list", "--pnode", 48592, "--market", "da", "--day", "6/16/2025").out
    assert "ALDENE (48592)" in cli("prices", "held").out


def test_fetch_then_list(portfolio, rig, cli):
    assert cli("prices", "fetch", "--from", "2026-07-14", "--feed", "rt5", "--feed", "da-reserves").code == 0
    day = ("--day", "2026-07-14", "--json")
    counts = [
        len(cli("prices", "list", "--pnode", 48821, "--market", "rt", *more, *day).json["prices"])
        for more in ((), ("--minutes", 60))
    ]
    assert counts == [288, 24]
    assert len(cli("prices", "reserves", "--service", "sr", "--market", "da", *day).json["prices"]) == 24
    assert cli("prices", "automatic", "on", "--json").json == {"automatic": True}
    assert cli("prices", "events", "--json").json == {"events": []}


def test_exit_codes(cli, tmp_path):
    assert cli("prices", "import", tmp_path / "none.csv").code == 1
    assert cli("prices", "list", "--pnode", 1, "--market", "weekly", "--day", "2026-07-14").code == 2
    assert cli("prices", "fetch", "--from", "2026-07-14", "--pnode", 1).code == 3
