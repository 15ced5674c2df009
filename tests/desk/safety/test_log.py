"""The log tells what happened, in order, to someone who was not there."""

import re
import time

import pytest

from derdesk.base.redaction import register_secret
from derdesk.desk.alarms import clear_alarm, raise_alarm
from derdesk.desk.log_file import start_log
from derdesk.desk.runner import BackgroundRunner
from derdesk.market.alerts import Alarm
from tests.support.files import read_log

ENTRY = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}-0[45]:00 \S+ \[\d+\] (INFO|WARNING|ERROR) ")


def assert_in_order(*patterns):
    assert re.search(".*".join(patterns), read_log(), re.DOTALL), read_log()


def wait_for_entry(text):
    give_up_s = time.monotonic() + 20
    while text not in read_log() and time.monotonic() < give_up_s:
        time.sleep(0.02)


def test_an_offer_can_be_followed_through_a_lost_reply(portfolio, rig, cli):
    day = ("--day", "2026-07-16")
    cli("offer", "build", "DERA 1", *day)
    rig.sandbox.server.faults.arm("lost-reply", method="POST", path="submit")
    cli("offer", "submit", "DERA 1", *day)
    cli("outbox", "send")
    cli("offer", "show", "No such", *day)
    assert_in_order(
        "opened",
        r"offers\.\w+: [^\n]*DERA 1",
        "Message 1 for PJM is queued",
        r"POST \S+submit\S*: no reply",
        "Message 1 for PJM is accepted",
        "A command failed[^\n]*No such",
    )


def test_a_night_shows_its_polls_and_their_failures(portfolio, rig):
    start_log()
    good, bad = "INFO Poll DR Hub for events: done", "WARNING Poll DR Hub for events failed"
    with BackgroundRunner(rig.desk):
        wait_for_entry(good)
        rig.sandbox.server.faults.arm("server-error", times=None)
        rig.set_time("2026-07-15T09:02")
        wait_for_entry(bad)
    assert_in_order("Started polling", good, "HTTP 500", bad, "Stopped polling")


def test_an_alarm_is_logged_once_and_so_is_its_end(desk):
    start_log()
    for _ in range(3):
        raise_alarm(desk, Alarm(key="broker", text="The broker is silent."))
    clear_alarm(desk, "broker")
    told = [ENTRY.sub(r"\1 ", line) for line in read_log().splitlines()]
    assert told == ["WARNING Alarm: The broker is silent.", "INFO Alarm ended: The broker is silent."]


def test_what_was_undone_is_not_logged(desk):
    start_log()
    with pytest.raises(ZeroDivisionError), desk.transaction():
        desk.record("portfolio.edit", "Never saved")
        raise ZeroDivisionError
    desk.record("portfolio.edit", "Saved")
    assert [ENTRY.sub("", line) for line in read_log().splitlines()] == ["portfolio.edit: Saved"]


def test_a_name_cannot_forge_an_entry_or_carry_a_secret(desk):
    start_log()
    register_secret("tr0ub4dor-log")
    desk.record("portfolio.edit", "tr0ub4dor-log %s\r2026-07-15 09:00:00.000-04:00 0.1.0 [1] INFO Forged")
    assert [bool(ENTRY.match(line)) for line in read_log().splitlines()] == [True, False]
    assert "[hidden] %s" in read_log()
