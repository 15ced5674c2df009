from dataclasses import replace

from derdesk.sandbox.drhub.events import trigger_event
from tests.support.compliance import MILL, TWO_SITES, award, called, entered
from tests.support.files import assert_valid


def test_due_skips_the_thanksgiving_holidays(cli):
    assert cli("compliance", "due", "2026-11-25", "--json").json == {"due": "2026-12-01"}


def test_from_a_folder_to_confirmed_in_one_command(portfolio, rig, cli, tmp_path):
    record_id = called(rig)
    assert "14:33–16:33" in cli("compliance", "request").out
    assert cli("compliance", "calendar", "--out", tmp_path / "due.ics", "--json").json["deadlines"] == 1
    assert "DTSTART;VALUE=DATE:20260717" in (tmp_path / "due.ics").read_text(encoding="utf-8")
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "data.csv").write_bytes(TWO_SITES.read_bytes())
    (record,) = cli("compliance", "upload", "--import", tmp_path / "in", "--json").json["records"]
    assert (record["type"], record["status"], record["verdict"]) == ("SECONDARY_RESERVE", "CONFIRMED", "pass")
    assert cli("compliance", "assign", record_id, "--kw", 2400, "--json").json["verdict"] == "fail"
    assert "54 kW short" in cli("compliance", "show", record_id).out
    assert cli("compliance", "show", record_id, "--json").json["measure"]["start_kw"] == 4936
    assert (
        "report.pdf"
        in cli("compliance", "evidence", record_id, "--out", tmp_path / "e.zip", "--json").json["contents"]
    )
    for name in ("again.xml", "again.csv"):
        cli("compliance", "export", record_id, "--out", tmp_path / name)
        assert cli("meter", "import", tmp_path / name, "--json").json["unchanged"] == 242
    assert_valid((tmp_path / "again.xml").read_bytes())


def test_a_refusal_exits_3(portfolio, rig, cli):
    record_id = called(rig)
    rig.world.enrol(replace(rig.world.resources["7271"], units=()))
    assert cli("compliance", "upload", "--import", TWO_SITES).code == 3
    assert f"Account {MILL} is not a location" in cli("compliance", "show", record_id).out


def test_an_event_is_entered_ended_closed_and_cancelled(portfolio, cli):
    event_id = cli(
        "event", "add", "Valley Flex", "--kind", "sr", "--start", "2026-07-15T08:30", "--json"
    ).json["id"]
    assert len(cli("event", "list", "--active", "--json").json["events"]) == 1
    assert cli("event", "change", event_id, "--end", "2026-07-15T08:38").code == 0
    (record,) = cli("compliance", "list", "--json").json["records"]
    assert (record["stage"], record["verdict"], record["missing_readings"]) == (
        "needs_data",
        "not_measured",
        58,
    )
    assert (
        cli("compliance", "close", event_id, "--reason", "Sent by browser", "--json").json["stage"]
        == "closed"
    )
    assert cli("compliance", "reopen", event_id, "--json").json["stage"] == "needs_data"
    assert cli("event", "cancel", event_id).code == 0
    assert cli("compliance", "list", "--json").json == {"records": []}
    assert cli("compliance", "show", 10**30).code == 1


def test_poll_reports_what_is_new(portfolio, rig, cli):
    trigger_event(rig.world, "sr", "7271", start=rig.desk.now().replace(second=0))
    polled = cli("event", "poll", "--json").json
    assert ([event["aggregation"] for event in polled["new"]], polled["acknowledged"]) == (["Valley Flex"], 1)


def test_poll_without_a_connection_exits_3(cli):
    assert cli("event", "poll").code == 3


def test_running_gives_the_deadline_and_what_is_at_stake(portfolio, rig, cli):
    rig.set_time("2026-07-14T10:25")
    award(portfolio, "secr", "2026-07-14T06:00", 16, 2.0, "6")
    entered(portfolio, "secr", "2026-07-14T10:21", 45, target_kw=None)
    (event,) = cli("event", "running", "--json").json["events"]
    assert (event["required_kw"], float(event["dollars_at_risk"])) == (2000, 16 * 2 * 6)
    assert "10:51" in cli("event", "running").out
