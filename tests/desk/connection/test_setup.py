"""Setting a connection, and keeping each profile's data apart."""

from dataclasses import replace

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.connection.setup import disconnect, save_connection
from derdesk.desk.desk import Desk
from derdesk.market.connection import Environment
from tests.support.trust import connection_to


def set_command(sandbox, *more):
    files = ("--certificate", sandbox.certificates.client, "--ca-bundle", sandbox.certificates.authority)
    return ("connection", "set", "--username", "desk_user", "--server", sandbox.url, *files, *more)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("username", " "),
        ("username", "a\nb"),
        ("organisations", ("A\r\nB",)),
        ("certificate_file", "missing.pfx"),
        ("ca_bundle_file", __file__),
        ("server", "http://127.0.0.1:1"),
        ("server", "https://127.0.0.1:99999"),
        ("server", "https://127.0.0.1/drhub"),
        ("proxy", "socks5://127.0.0.1:1"),
        ("proxy", "http://clerk:hunter2-secret@127.0.0.1:1"),
        ("reply_timeout_s", float("nan")),
        ("reply_timeout_s", -1),
    ],
)
def test_a_wrong_part_is_refused_by_name(desk, sandbox, field, value):
    with pytest.raises(InputError) as caught:
        save_connection(desk, replace(connection_to(sandbox), **{field: value}))
    assert (caught.value.field, desk.pjm.connection) == (field, None)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("server", ["", "https://sandbox.invalid"])
def test_the_sandbox_is_only_ever_on_this_computer(desk, sandbox, server):
    with pytest.raises(InputError, match=r"127\.0\.0\.1"):
        save_connection(desk, replace(connection_to(sandbox, Environment.SANDBOX), server=server))


def test_data_that_has_met_one_environment_never_meets_another(desk, sandbox):
    save_connection(desk, connection_to(sandbox, Environment.TRAINING))
    disconnect(desk)
    with pytest.raises(InputError, match="belongs to the training profile"):
        save_connection(desk, connection_to(sandbox, Environment.PRODUCTION))


def test_production_runs_on_the_true_clock(desk, sandbox):
    assert not desk.clock.is_true
    save_connection(desk, connection_to(sandbox, Environment.PRODUCTION))
    with Desk(desk.db.path) as reopened:
        assert desk.clock.is_true and reopened.clock.is_true


def test_each_profile_has_its_own_data(cli, sandbox, monkeypatch):
    monkeypatch.delenv("DERDESK_DB")
    first = cli("connection", "show", "--json").json
    assert (first["profile"], first["connection"]) == ("production", None)
    assert cli(*set_command(sandbox, "--environment", "training")).code == 1
    assert cli("connection", "use", "training").code == 0
    training = cli(*set_command(sandbox, "--organisation", "NORTH", "--organisation", "SOUTH", "--json")).json
    assert training["database"] != first["database"]
    assert training["connection"]["organisations"] == ["NORTH", "SOUTH"]
    assert cli("connection", "set", "--timeout", "20", "--json").json["connection"]["username"] == "desk_user"
    cli("connection", "use", "production")
    assert cli("connection", "show", "--json").json == first


def test_an_unverified_detail_can_be_changed_and_put_back(cli, desk, sandbox):
    save_connection(desk, connection_to(sandbox))
    assert cli("connection", "detail", "drhub.upload_method", "FETCH").code == 1
    assert "Did you mean" in cli("connection", "detail", "drhub.upload_metod", "POST").err
    assert cli("connection", "detail", "drhub.upload_method", "POST").code == 0
    assert desk.pjm.connection.details == {"drhub.upload_method": "POST"}
    listed = {one["key"]: one for one in cli("connection", "details", "--json").json["details"]}
    assert (listed["drhub.upload_method"]["value"], listed["drhub.upload_method"]["default"]) == (
        "POST",
        "PUT",
    )
    assert cli("connection", "detail", "drhub.upload_method", "--reset").code == 0
    assert desk.pjm.connection.details == {}
