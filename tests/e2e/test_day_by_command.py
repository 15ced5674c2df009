"""The desk's day on the command line, against `derdesk sandbox` in a process of its own."""

import json
import subprocess
import sys

import pytest

from derdesk.desk.connection.profiles import profile_database
from derdesk.market.connection import Environment
from tests.support.files import CASES


@pytest.fixture
def sandbox(cli, monkeypatch):
    cli("portfolio", "import", CASES / "portfolio-factors.csv")
    assert "Add --connect" in cli("sandbox").err
    line = [sys.executable, "-m", "derdesk", "sandbox", "--connect", "--for", "170", "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
        try:
            assert json.loads(process.stdout.readline())["url"].startswith("https://127.0.0.1:")
            monkeypatch.delenv("DERDESK_NOW")  # from here on the sandbox keeps the time
            yield
        finally:
            process.terminate()


def test_the_day(sandbox, cli, tmp_path):
    def run(*line):
        ran = cli(*line, "--json")
        assert ran.code == 0, ran.err
        return ran.json

    assert "already running" in cli("sandbox").err
    tomorrow = ("DERA 1", "--day", "2026-07-16")
    run("offer", "build", *tomorrow)
    assert run("offer", "submit", *tomorrow)["status"] == "accepted"
    limit = ("--from", "2026-07-16T14:20", "--to", "2026-07-16T16:00", "--max-kw", 250, "--reason", "thermal")
    run("override", "add", "DERA 1", "--der", "DER1", *limit)
    assert [hour["eco_max_mw"] for hour in run("offer", "show", *tomorrow)["hours"][13:17]] == [
        4,
        3.2,
        3.2,
        4,
    ]

    run("practice", "event", "secr", "Valley Flex")
    assert run("watch", "--for", 7)["samples"] > 0
    assert any("SECR" in alarm["text"] for alarm in run("alarm", "list")["alarms"])
    assert run("practice", "clock", "--skip", 120)["now"].startswith("2026-07-15T11:0")
    run("event", "poll")
    [file] = run("practice", "meter-files", tmp_path / "in")["files"]
    assert run("meter", "import", file)["added"] > 2 * 60
    run("compliance", "upload")
    [record] = run("compliance", "list")["records"]
    assert (record["status"], record["verdict"], record["due"]) == ("CONFIRMED", "pass", "2026-07-17")
    assert {message["state"] for message in run("outbox", "list")["messages"]} == {"accepted"}


def test_practice_needs_a_sandbox(cli):
    ran = cli("practice", "clock", "--speed", 10)
    assert ran.code == 1 and "Practice needs the sandbox" in ran.err


def test_the_production_profile_cannot_become_a_practice_one(cli):
    ran = cli("sandbox", "--connect", "--for", 0, "--db", profile_database(Environment.PRODUCTION))
    assert ran.code == 1 and "is for use with PJM" in ran.err
