"""Connecting, by clicking. Every connection here is to the test's own sandbox."""

import threading

import pytest

from derdesk.desk.connection.profiles import current_database, profile_database
from derdesk.desk.connection.setup import save_connection
from derdesk.desk.secrets import Secret, read_secret
from derdesk.market.connection import Environment
from derdesk.ui.settings.password_prompt import install_password_prompt
from tests.support.trust import PASSWORD, connection_to, lone_sandbox
from tests.support.user import cells


@pytest.fixture
def sandbox(tmp_path, monkeypatch):
    with lone_sandbox(tmp_path, monkeypatch) as running:
        yield running


def test_from_not_connected_to_a_working_connection(sandbox, ui):
    wanted = connection_to(sandbox, organisations=("North, LLC", "<b>x</b>"))
    tab = ui.go("settings").connection
    ui.click("Set up the connection")
    ui.fill(username="desk_user", organisations="North, LLC; <b>x</b>", server=sandbox.url)
    ui.fill(certificate_file="missing.pfx", ca_bundle_file=f'"{wanted.ca_bundle_file}"')
    ui.click("Save")
    assert "There is no file 'missing.pfx'" in ui.text()
    ui.will_choose(wanted.certificate_file)
    ui.click("Browse", within=ui.dialog.form.fields["certificate_file"])
    ui.click("Save")
    assert ui.desk.pjm.connection == wanted

    assert "kept only until DER Desk closes" in ui.text()
    ui.fill(**{"password": "a wrong password", "certificate-password": "practice"})
    ui.click("Save and check")
    assert cells(tab.checks)[1][:2] == ["Sign-on", "Failed"]
    assert "So that the account is not locked" in tab.notice.text()
    ui.click("Check connection")
    assert sandbox.server.sign_on.attempts == 1

    ui.click("Passwords")
    ui.fill(password=PASSWORD)
    ui.click("Save and check")
    assert (tab.verdict.text(), tab.notice.text()) == ("The connection works.", "")
    assert "PJM TRAINING" in ui.text()

    ui.click("More", "Disconnect")
    ui.click("Disconnect")
    assert ui.desk.pjm.connection is None
    assert "Not connected" in ui.text()


def test_after_a_refusal_the_same_password_is_tried_only_on_request(rig, ui):
    rig.sandbox.server.faults.arm("refused-password")
    ui.menu("settings.check")
    tab = ui.go("settings").connection
    assert "PJM refused the sign-on" in tab.verdict.text()
    ui.click("More", "Try the same password again")
    ui.click("Try once")
    assert tab.verdict.text() == "The connection works."


def test_switching_profile_opens_its_own_data(ui):
    opened = []
    ui.window.console.database_chosen.connect(opened.append)
    ui.go("settings")
    ui.click("Switch profile", "PJM training")
    ui.click("Switch")
    assert opened == [profile_database(Environment.TRAINING)] == [current_database()]


def test_changing_an_unverified_detail(sandbox, ui):
    tab = ui.go("settings", tab="details").details
    ui.pick_row(tab.table, lambda one: one.detail.key == "drhub.upload_method")
    assert "Set up the connection first" in ui.button("Change").toolTip()
    save_connection(ui.desk, connection_to(sandbox))
    ui.settle()
    ui.click("Change")
    ui.fill(value="POST")
    ui.click("Save")
    assert ui.desk.pjm.connection.details == {"drhub.upload_method": "POST"}
    assert [row[1:] for row in cells(tab.table) if row[2]] == [["POST", "PUT"]]


def test_a_secret_that_the_background_needs_is_asked_for_once(sandbox, ui):
    secret = Secret("test", "PJM password", "DERDESK_TEST_PASSWORD")
    install_password_prompt(ui.window.console)
    for _ in range(3):
        poll = threading.Thread(target=read_secret, args=[secret])
        poll.start()
        poll.join()
    ui.wait(lambda: ui.dialog)
    ui.fill(secret=" spaces count ")
    ui.click("Continue")
    assert (read_secret(secret), ui.dialog) == (" spaces count ", None)
