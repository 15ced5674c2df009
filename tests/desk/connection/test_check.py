"""Check connection says in plain words what failed."""

import time
from dataclasses import replace
from datetime import timedelta

import pytest
from cryptography.hazmat.primitives.serialization import NoEncryption, pkcs12

from derdesk.desk.alarms import open_alarms
from derdesk.desk.connection.diagnostics import check_connection
from derdesk.desk.connection.monitor import certificate_facts, connection_tasks, raise_connection_alarms
from derdesk.desk.connection.setup import enter_credentials, save_connection
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.connection import Credential
from tests.support.shortcuts import save_aggregation
from tests.support.trust import PASSWORD, change_connection, connection_to, give_secrets


@pytest.fixture
def training(desk, sandbox, monkeypatch):
    give_secrets(monkeypatch)
    save_connection(desk, connection_to(sandbox))
    return desk


def results(desk):
    return {check.name: (check.status, check.message) for check in check_connection(desk)}


def test_every_service_gets_one_call_that_changes_nothing(training, sandbox, monkeypatch):
    monkeypatch.setenv("DERDESK_DATA_MINER_KEY", "a-data-miner-key")
    change_connection(training, organisations=("NORTH", "SOUTH"))
    assert {name: found for name, found in results(training).items() if found[0] != "ok"} == {}
    calls = [(call.path.split("/")[1], call.organisation) for call in sandbox.server.served]
    per_organisation = [(s, o) for s in ("drhub", "marketsgateway", "powermeter") for o in ("NORTH", "SOUTH")]
    assert calls == [("access", ""), *per_organisation, ("api", ""), ("ep", "")]
    assert [call.path for call in sandbox.server.served if call.method != "GET"][1:] == 2 * [
        "/marketsgateway/xml/query"
    ]


@pytest.mark.parametrize(
    ("fault", "words"),
    [("refusal", "Refused for practice"), ("server-error", "HTTP 500"), ("entities", "cannot be read")],
)
def test_one_failing_service_is_named(training, sandbox, cli, fault, words):
    sandbox.server.faults.arm(fault, path="/marketsgateway")
    ran = cli("connection", "check", "--json")
    (failed,) = [check for check in ran.json["checks"] if check["status"] == "failed"]
    assert (ran.code, failed["name"]) == (3, "Markets Gateway")
    assert words in failed["message"]


def test_a_refused_password_is_not_retried_by_any_process_until_it_is_entered_again(
    training, sandbox, cli, monkeypatch
):
    monkeypatch.setenv("DERDESK_PASSWORD", "yesterday's password")
    found = results(training)
    assert (found["Sign-on"][0], found["DR Hub"][0], found["Emergency Procedures"][0]) == (
        "failed",
        "skipped",
        "ok",
    )
    assert cli("connection", "check").code == 3
    enter_credentials(training, {Credential.DATA_MINER_KEY: "another secret"})
    assert results(training)["Sign-on"][0] == "failed"
    assert sandbox.server.sign_on.attempts == 1
    raise_connection_alarms(training)
    assert "refused the sign-on" in open_alarms(training)[0].text
    assert cli("connection", "check", "--try-again").code == 3
    enter_credentials(training, {Credential.PASSWORD: PASSWORD})
    assert results(training)["Sign-on"][0] == "ok"
    assert (sandbox.server.sign_on.attempts, open_alarms(training)) == (3, [])


def test_a_missing_secret_says_where_to_give_it(training, monkeypatch):
    monkeypatch.delenv("DERDESK_PASSWORD")
    assert results(training)["Sign-on"][1].endswith("or set DERDESK_PASSWORD.")


def test_certificate_files_as_users_have_them(training, sandbox, tmp_path, monkeypatch):
    key, certificate, _ = pkcs12.load_key_and_certificates(
        sandbox.certificates.client.read_bytes(), b"practice"
    )
    monkeypatch.setenv("DERDESK_CERTIFICATE_PASSWORD", "not this one")
    assert "its password is wrong" in results(training)["Certificate"][1]
    files = {
        "is not a PKCS#12 file": sandbox.certificates.authority.read_bytes(),
        "holds no private key": pkcs12.serialize_key_and_certificates(
            None, None, certificate, None, NoEncryption()
        ),
        "expires on": pkcs12.serialize_key_and_certificates(None, key, certificate, None, NoEncryption()),
    }
    change_connection(training, certificate_file=str(tmp_path / "mine.pfx"))
    assert "cannot be read" in results(training)["Certificate"][1]
    for words, content in files.items():
        (tmp_path / "mine.pfx").write_bytes(content)
        assert words in results(training)["Certificate"][1]


@pytest.mark.parametrize(
    ("days_left", "status", "tasks", "alarms"),
    [(46, "ok", 0, 0), (44, "warning", 1, 0), (6, "warning", 1, 1), (-1, "failed", 1, 1)],
)
def test_a_certificate_warns_before_it_expires(training, days_left, status, tasks, alarms):
    results(training)
    training.clock.set(certificate_facts(training).expires_at - timedelta(days=days_left))
    raise_connection_alarms(training)
    assert results(training)["Certificate"][0] == status
    assert (len(list(connection_tasks(training))), len(open_alarms(training))) == (tasks, alarms)


def test_a_wrong_clock_is_noticed(training, sandbox, monkeypatch):
    handler = sandbox.server.RequestHandlerClass
    stamp = handler.date_time_string
    monkeypatch.setattr(handler, "date_time_string", lambda self: stamp(self, time.time() + 630))
    assert results(training)["Clock"] == (
        "warning",
        "This computer's clock is 10 min behind PJM's. Set it right, or you may miss a gate.",
    )


def test_an_organisation_that_the_connection_leaves_out_is_a_task(portfolio, training):
    first = aggregations(training)[0]
    save_aggregation(training, replace(first, organisation="SOUTH"))
    assert list(connection_tasks(training)) == []
    change_connection(training, organisations=("NORTH",))
    assert "Events for SOUTH may be missed" in next(connection_tasks(training)).detail
    change_connection(training, organisations=("NORTH", "SOUTH"))
    assert list(connection_tasks(training)) == []
