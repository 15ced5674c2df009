from datetime import date

import pytest

from tests.support import settlement as given
from tests.support.files import assert_valid

VALLEY = "Valley Flex"


def test_from_hourly_data_to_a_dispute(portfolio, rig, cli, tmp_path):
    given.generate(portfolio)
    given.reduce_valley(portfolio, rig.world)
    listed = cli("hourly", "list", "--json").json["submissions"]
    assert [(each["to"], each["status"], each["due"][:10]) for each in listed[:2]] == [
        ("power-meter", "ready", "2026-07-15"),
        ("dr-hub", "ready", "2026-09-12"),
    ]
    assert [each["status"] for each in cli("hourly", "send", "--json").json["submissions"]] == [
        "accepted"
    ] * 2
    assert cli("hourly", "send").out == "Nothing is ready to send.\n"
    assert cli("settlement", "download", "--json").json["settlements"] == 1
    cli("settlement", "terms", VALLEY, "--deration", "0.01")
    found = cli("settlement", "statement", VALLEY, "--out", tmp_path / "july.xlsx", "--lines", "--json").json
    assert found["total"] == 4 * 0.99 * 150 and (tmp_path / "july.xlsx").exists()
    assert "594.00" in cli("settlement", "statement", VALLEY, "--by-der", "--lines").out
    (held,) = cli("settlement", "compare", "--json").json["settlements"]
    for arguments, status in (
        (["submit"], "PENDING"),
        (["dispute", "--comment", "Why"], "DISPUTED"),
        (["withdraw"], "WITHDRAWN"),
    ):
        assert cli("settlement", *arguments, held["id"], "--json").json["settlements"][0]["status"] == status


def test_a_refused_day_exits_3_and_goes_as_a_correction(portfolio, rig, cli):
    given.generate(portfolio, given.JUNE, date(2026, 6, 30))
    ran = cli("hourly", "send", "DERA 1", "--day", "2026-06-30", "--json")
    assert (ran.code, ran.json["submissions"][0]["status"]) == (3, "refused")
    assert "Add --send" in cli("hourly", "correct", "DERA 1", "--month", "2026-06").out
    sent = cli("hourly", "correct", "DERA 1", "--month", "2026-06", "--send", "--json").json
    assert (sent["status"], sent["accounts"][0]["correction_mwh"]) == ("accepted", 72)
    assert [each["problem"] for each in cli("hourly", "accounts", "DERA 1", "--json").json["accounts"]] == [
        ""
    ] * 4


def test_flags_marks_and_files(portfolio, cli, tmp_path):
    given.generate(portfolio)
    span = ["--from", "2026-07-14T14:00", "--to", "2026-07-14T16:00"]
    flag_id = cli("settlement", "flag", "DERA 1", "--der", "DER4", *span, "--program", "Peak", "--json").json[
        "id"
    ]
    assert cli("settlement", "flags", "--json").json["flags"][0]["der"] == "DER4"
    cli("hourly", "export", "DERA 1", "--day", "2026-07-14", "--out", tmp_path / "day.xml")
    document = (tmp_path / "day.xml").read_bytes()
    assert (document.count(b"<mw>0.400<"), document.count(b"<mw>0.000<")) == (22, 2)
    assert (cli("settlement", "unflag", flag_id).code, cli("settlement", "flags", "--json").json) == (
        0,
        {"flags": []},
    )
    assert cli("settlement", "event-day", VALLEY, "07/01/2026", "--json").json == {"days": ["2026-07-01"]}
    assert cli("settlement", "figures", "--threshold", "$27.5", "--json").json == {
        "threshold": 27.5,
        "deviation_rate": None,
    }
    assert (
        cli("hourly", "handled", "DERA 1", "--day", "2026-07-14", "--json").json["submissions"][0]["status"]
        == "handled"
    )
    assert_valid(document, "powermeter.xsd")


@pytest.mark.parametrize(
    ("line", "says"),
    [
        ("settlement|statement|--month|2026-08", "No day of August 2026 has ended"),
        ("settlement|statement|--out|july.csv", "End the name in .xlsx"),
        ("settlement|figures|--threshold|nan", "not a number"),
        ("settlement|terms|DERA 1|--minutes|15", "60 or 5"),
        (
            "settlement|flag|DERA 1|--from|2026-07-14T16:00|--to|2026-07-14T14:00|--program|P",
            "after the start",
        ),
        ("settlement|submit|99999999999999999999", "no downloaded settlement"),
        ("settlement|event-day|DERA 1|2026-07-01|--remove", "is not marked"),
        ("hourly|send|DERA 1|--day|2026-07-15", "has not ended"),
        ("hourly|send|Valley Flex|--day|2026-07-14", "No such hourly data is owed"),
        ("hourly|send|DERA 1|--day|2026-07-14|--allow-gaps", "96 hourly values missing"),
    ],
)
def test_refusals(portfolio, cli, line, says):
    ran = cli(*line.split("|"))
    assert ran.code == 1 and says in ran.err
