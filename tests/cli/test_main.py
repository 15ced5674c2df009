import subprocess
import sys

import pytest

from derdesk.cli.main import COMMANDS


@pytest.mark.parametrize("word", COMMANDS)
def test_every_command_has_help(cli, word):
    ran = cli(word, "--help")
    assert ran.code == 0 and f"Usage: derdesk {word}" in ran.out


@pytest.mark.parametrize("line", [["nonsense"], ["today", "--nonsense"], ["today", "--db"], ["rules", "set"]])
def test_wrong_usage_exits_2_with_nothing_on_standard_output(cli, line):
    ran = cli(*line)
    assert (ran.code, ran.out) == (2, "") and ran.err


@pytest.mark.sqlite_file
def test_global_options_go_anywhere(cli, tmp_path):
    ran = cli("--json", "activity", f"--db={tmp_path / 'new' / 'other.db'}")
    assert ran.json == {"actions": []} and (tmp_path / "new" / "other.db").exists()


def test_a_refusal_is_one_json_document_and_a_line_on_standard_error(cli):
    ran = cli("outbox", "show", "7", "--json")
    assert (ran.code, ran.json, ran.err) == (
        1,
        {"error": "There is no message 7."},
        "Error: There is no message 7.\n",
    )


def test_a_bad_practice_time_is_named(cli, monkeypatch):
    monkeypatch.setenv("DERDESK_NOW", "soon")
    assert "DERDESK_NOW: 'soon' is not a time" in cli("today").err


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from derdesk.cli.main import run; run(['--help']); sys.exit('numpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0


def test_listing_todays_tasks_loads_no_library_that_would_slow_start_up(tmp_path):
    program = "import sys; from derdesk.cli.main import run; run(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", program, "today", "--db", tmp_path / "desk.db"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "derdesk.desk.events.area" in loaded
    assert not loaded & {"requests", "cryptography", "pandas", "pyarrow"}


@pytest.mark.parametrize(
    "line",
    [
        ["offer", "outage", "add", "DERA 1", "--to"],
        ["offer", "outage", "add", "DERA 1", "--from"],
        ["override", "add", "DERA 1", "--off", "--reason", "thermal", "--to"],
        ["capacity", "pai", "add", "--start", "2026-07-15T08:00", "--end"],
        ["event", "list", "--from"],
        ["telemetry", "history", "--to"],
        ["rules", "list", "--day"],
    ],
)
def test_an_empty_day_or_time_does_not_pass_for_one_left_out(cli, portfolio, line):
    ran = cli(*line, "")
    assert ran.code == 1 and "'' is not a" in ran.err


def test_a_read_only_run_does_not_connect_the_database_to_the_sandbox(cli):
    ran = cli("sandbox", "--for", 0, "--read-only")
    assert ran.code == 1 and "Leave out --read-only" in ran.err
    assert "Nothing is sent" in cli("connection", "show").out
