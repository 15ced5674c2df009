"""The OpenADR server, over real TLS."""

import json
import subprocess
import sys
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
import requests
from openleadr.messaging import create_message, parse_message, validate_xml_schema

from derdesk.desk import asks
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event, cancel_event, change_event, entry_of
from derdesk.desk.live import collector, recorder
from derdesk.desk.live.feeds import FeedManager
from derdesk.desk.live.history import history_rows
from derdesk.desk.live.openadr_clients import list_clients
from derdesk.desk.live.orders import arm_many, end_orders, order_many
from derdesk.desk.notices.answers import record_call
from derdesk.desk.queries.responses import site_responses
from derdesk.desk.queries.telemetry import sources
from derdesk.desk.shift.event_reports import save_event_reports
from derdesk.market.events import EventKind
from derdesk.market.notices import Answer
from derdesk.telemetry.feed import Setpoint
from tests.desk.test_shift import pages_of
from tests.support.notices import add_sites, call_event, write_sites
from tests.support.openadr import free_port, write_certificates

ONE = "00000000001"


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Server:
    def __init__(self, desk, folder):
        self.desk, self.folder, self.feeds = desk, folder, FeedManager(desk)
        self.url = f"https://127.0.0.1:{sources(desk)[0].port}/OpenADR2/Simple/2.0b"
        self.ids = dict(zip(("one", "two"), (row.client.ven_id for row in list_clients(desk)), strict=True))
        self.restart()

    def restart(self):
        self.feeds.follow([])
        self.feeds.follow(sources(self.desk))
        [self.feed] = self.feeds.running.values()
        wait_for(lambda: self.feed.connected or self.feed.problem)
        assert not self.feed.problem

    def post(self, who, body):
        with requests.Session() as session:
            session.trust_env = False
            own, authority = who and str(self.folder / f"{who}.pem"), str(self.folder / "ca.pem")
            return session.post(f"{self.url}/EiEvent", body, cert=own, verify=authority, timeout=60)

    def ask(self, who, kind="oadrRequestEvent", **fields):
        reply = self.post(who, create_message(kind, **{"ven_id": self.ids[who], "request_id": "r"} | fields))
        assert reply.ok, reply.text
        validate_xml_schema(reply.content)
        return parse_message(reply.content)[1]

    def events(self, who):
        return self.ask(who).get("events", [])

    def opt(self, who, event, way):
        about = {key: event["event_descriptor"][key] for key in ("event_id", "modification_number")}
        more = {
            "opt_id": "o",
            "opt_reason": "economic",
            "created_date_time": datetime.now(UTC),
            "targets": [],
        }
        return self.ask(who, "oadrCreateOpt", opt_type=way, **about, **more)["response"]["response_code"]


@pytest.fixture
def server(desk, tmp_path, cli):
    add_sites(desk, tmp_path)
    asks.set_margin(desk, 0)
    folder = tmp_path / "tls"
    write_certificates(folder, "server", "one", "two", "spare")
    files = ("--ca", folder / "ca.pem", "--certificate", folder / "server.pem")
    added = cli("telemetry", "add", f"openadr://:{free_port()}", *files, "--scan", 1, "--poll", 60, "--json")
    assert added.json["url"].startswith("openadr://127.0.0.1:")
    for site, who in (("Site 1", "one"), ("Site 2", "two")):
        assert cli("telemetry", "client", "add", site, folder / f"{who}.pem").code == 0
    running = Server(desk, folder)
    yield running
    running.feeds.follow([])


def asked(desk, event):
    return {ask.name: ask.asked_kw for ask in asks.site_asks(desk, event)}


def dispatch_kw(event):
    return event["event_signals"][1]["intervals"][0]["signal_payload"]


def test_a_client_in_another_process_follows_an_event_and_reports(desk, server):
    desk.clock.set(datetime.now(UTC), speed=1)  # the client goes by the computer's clock
    command = [sys.executable, "-m", "tests.support.openadr", server.url, server.folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as client:

        def poll(answer):
            print(answer, file=client.stdin, flush=True)
            return json.loads(client.stdout.readline())

        assert poll("optIn") == []
        event = call_event(desk, 60)
        assert poll("optIn") == [[0, "active", 30, {"SIMPLE": 1, "LOAD_DISPATCH": -60}]]
        assert [each.state.value for each in site_responses(desk, event.id).values()] == ["confirmed"]
        assert poll("optIn") == []
        longer = replace(entry_of(event), target_kw=80, end=event.end + timedelta(minutes=10))
        event = change_event(desk, event.id, longer, confirmed=True)
        assert poll("optOut") == [[1, "active", 40, {"SIMPLE": 1, "LOAD_DISPATCH": -80}]]
        assert asked(desk, event) == {"Site 1": 0, "Site 2": 80, "Site 3": 0}
        cancel_event(desk, event.id)
        assert [each[:2] for each in poll("optIn")] == [[2, "cancelled"]]
        assert server.events("one") == []
        wait_for(lambda: server.feed.readings)
    assert (server.feed.readings[0].account, server.feed.readings[0].kw) == (ONE, 420)
    assert not server.feed.malformed


def test_a_certificate_sees_and_answers_only_its_own_site(desk, server, cli):
    event = call_event(desk, 150)
    [first], [second] = server.events("one"), server.events("two")
    assert (dispatch_kw(first), dispatch_kw(second)) == (-100, -50)
    mixed_up = server.ask("two", ven_id=server.ids["one"])
    assert mixed_up["response"]["response_code"] == 463 and "events" not in mixed_up
    assert server.opt("two", first, "optOut") == 452
    assert not site_responses(desk, event.id)
    assert server.post("spare", "").status_code == 403
    assert server.post("one", "<a/>").status_code == 406
    with pytest.raises(requests.ConnectionError):
        server.post(None, "")
    assert "Site 1's" in cli("telemetry", "client", "add", "Site 3", server.folder / "one.pem").err
    assert cli("telemetry", "client", "remove", ONE).code == 0
    assert server.post("one", "").status_code == 403
    assert [each["site"] for each in cli("telemetry", "client", "list", "--json").json["clients"]] == [
        "Site 2"
    ]


def test_opting_out_and_in_moves_the_kw_across_a_restart(desk, server):
    event = call_event(desk, 150)
    [first] = server.events("one")
    assert server.opt("one", first, "optOut") == 200
    assert asked(desk, event) == {"Site 1": 0, "Site 2": 100, "Site 3": 50}
    server.restart()
    assert server.events("one") == [first]
    assert server.opt("one", first, "optIn") == 200
    assert asked(desk, event) == {"Site 1": 100, "Site 2": 50, "Site 3": 0}


def test_a_client_does_not_overrule_a_decline_by_phone(desk, server):
    event = call_event(desk, 100)
    [first] = server.events("one")
    record_call(desk, event.id, list_clients(desk)[0].client.site_id, Answer.DECLINED, reason="Busy")
    server.opt("one", first, "optIn")
    assert asked(desk, event)["Site 1"] == 0
    assert list(map(dispatch_kw, server.events("one"))) == [0]


def test_an_event_with_no_end_has_no_length(desk, server):
    add_event(desk, "North", EventKind.SR, ManualEventEntry(start=desk.now(), target_kw=50), confirmed=True)
    assert [each["active_period"]["duration"] for each in server.events("one")] == [timedelta()]


def test_a_setpoint_outside_an_event_is_an_event_that_lapses(desk, server):
    now = desk.now()
    server.feed.send(Setpoint(ONE, now, now + timedelta(seconds=90), {"Site 1": 70.0}))
    wait_for(lambda: server.events("one"))
    [event] = server.events("one")
    assert dispatch_kw(event) == -70 and event["active_period"]["duration"] <= timedelta(seconds=390)
    assert server.events("two") == []
    server.opt("one", event, "optOut")
    assert server.feed.refused == {ONE: "it opted out"}
    desk.clock.set(now + timedelta(minutes=7), speed=0)
    wait_for(lambda: not server.feed.refused)
    assert server.events("one") == []


def test_energy_by_interval_becomes_power_and_two_meters_are_not_guessed_between(desk, server):
    unit = {"name": "energyReal", "description": "RealEnergy", "unit": "Wh", "scale": "k"}
    point = {"r_id": "007", "report_type": "usage", "reading_type": "Direct Read", "measurement": unit}
    report = {"report_name": "TELEMETRY_USAGE", "report_specifier_id": "s", "report_request_id": "0"}
    report["created_date_time"] = start = desk.now().replace(microsecond=0)

    def offer(*points):
        return server.ask("one", "oadrRegisterReport", reports=[report | {"report_descriptions": points}])

    assert offer(point, point | {"r_id": "8"})["response"]["response_code"] == 454
    report["report_request_id"] = offer(point)["report_requests"][0]["report_request_id"]
    server.restart()
    value = {"r_id": "007", "value": 25}
    intervals = [{"dtstart": start, "duration": timedelta(minutes=5), "report_payload": value}]
    server.ask("one", "oadrUpdateReport", reports=[report | {"intervals": intervals}])
    assert [each.kw for each in server.feed.readings] == [25 * 12]


def test_a_reporting_site_is_stored_and_steered_once_armed(desk, server, monkeypatch):
    monkeypatch.setattr(collector, "SETTLE_S", 0)
    monkeypatch.setattr(recorder, "WARM_UP_S", 0)
    desk.clock.set(now := desk.now().replace(microsecond=0), speed=0)
    unit = {"name": "powerReal", "description": "RealPower", "unit": "W", "scale": "k"}
    unit["power_attributes"] = {"hertz": 60, "voltage": 480, "ac": True}
    point = {"r_id": "m", "report_type": "reading", "reading_type": "Direct Read", "measurement": unit}
    report = {"report_name": "TELEMETRY_USAGE", "report_specifier_id": "s", "report_request_id": "0"}
    report["created_date_time"] = now
    wanted = server.ask("one", "oadrRegisterReport", reports=[report | {"report_descriptions": [point]}])
    report["report_request_id"] = wanted["report_requests"][0]["report_request_id"]
    report["intervals"] = [{"dtstart": now, "report_payload": {"r_id": "m", "value": 400}}]
    server.ask("one", "oadrUpdateReport", reports=[report])
    running = collector.TelemetryCollector(desk, server.feeds)
    try:
        running.tick()
        arm_many(desk, ["North"])
        order_many(desk, {"North": 60}, 30)
        running.tick()
        wait_for(lambda: server.events("one"))
        assert list(map(dispatch_kw, server.events("one"))) == [-60]
        end_orders(desk, ["North"])
        running.tick()
        wait_for(lambda: server.events("one")[0]["event_descriptor"]["event_status"] == "cancelled")
    finally:
        running.close()
    stored = history_rows(desk, now, now + timedelta(minutes=1), site=ONE, samples=True)
    assert [row.kw for row in stored] == [400]


def test_the_server_needs_certificates(desk, cli):
    assert "authority" in cli("telemetry", "add", "openadr://").err
    assert not sources(desk)


@pytest.mark.sqlite_file
def test_a_restore_does_not_let_a_removed_client_back_in(tmp_path, cli):
    write_certificates(tmp_path, "one", "two")
    cli("portfolio", "import", write_sites(tmp_path / "sites.csv"))
    for site, who in (("Site 1", "one"), ("Site 2", "two")):
        cli("telemetry", "client", "add", site, tmp_path / f"{who}.pem")
    assert cli("db", "backup", tmp_path / "copy.db").code == 0
    cli("telemetry", "client", "remove", "Site 1")
    assert "OpenADR clients" in cli("db", "restore", tmp_path / "copy.db").err
    assert [each["site"] for each in cli("telemetry", "client", "list", "--json").json["clients"]] == [
        "Site 2"
    ]


def test_a_customers_report_says_what_its_client_was_asked_and_answered(desk, server, tmp_path):
    event = call_event(desk, 65)
    server.opt("one", server.events("one")[0], "optIn")
    desk.clock.set(event.end, speed=0)
    first, second, _ = (pages_of(each.path)[0] for each in save_event_reports(desk, event.id, tmp_path))
    assert "Confirmed" in first and "65.0" in first
    assert "Confirmed" not in second and "65.0" not in second
