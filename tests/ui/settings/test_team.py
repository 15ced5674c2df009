"""A team's desk in the window: moving to it, its people, taking a task, and losing the database."""

from contextlib import closing

import pytest

from derdesk.desk.connection.profiles import current_database
from derdesk.desk.people import list_people
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries.portfolio import ders
from derdesk.desk.today.claims import take_task
from derdesk.desk.today.tasks import open_tasks
from derdesk.ui.settings.server_dialogs import SignInDialog
from tests.support.files import CASES
from tests.support.team import PASSWORD
from tests.support.user import User, cells

pytestmark = pytest.mark.sqlite_file


def server_fields(team, who):
    server = team.address(who).partition("@")[2].partition("/")[0]
    return {"server": server, "database": team.name, "login": team.login(who), "password": PASSWORD}


def test_a_desk_is_moved_to_a_server_and_a_colleague_joins_it(portfolio, team, ui):
    opened = []
    ui.window.console.database_chosen.connect(opened.append)
    ui.go("settings", tab="data")
    ui.click("Team", "Move to PostgreSQL")
    ui.fill(**server_fields(team, "owner") | {"password": "not this one"})
    ui.click("Move")
    assert "refused the login or the password" in ui.text()
    ui.fill(password=PASSWORD)
    ui.click("Move")
    assert "Copied and verified" in ui.text()
    ui.click("Open it")
    assert ders(team.owner) == ders(portfolio)
    team.add("clerk")
    ui.click("Team", "Join a team's desk")
    ui.fill(**server_fields(team, "clerk"))
    ui.click("Join")
    assert opened == [team.address("owner"), team.address("clerk")]
    assert current_database() == team.address("clerk")
    dialog, accepted = SignInDialog(ui.window, team.address("clerk")), []
    dialog.accepted.connect(lambda: accepted.append(True))
    dialog.open()
    ui.fill(password=PASSWORD)
    ui.click("Sign in")
    ui.wait(lambda: accepted)


def test_a_new_install_offers_to_join_a_team(ui):
    ui.go("today")
    ui.click("Join a team's desk")
    assert "opens the team's desk from now on" in ui.text()


def test_people_tasks_and_a_lost_database(team, qtbot, monkeypatch, tmp_path):
    import_portfolio(team.owner, CASES / "portfolio-factors.csv")
    with closing(User(qtbot, team.add("administrator"), monkeypatch)) as ui:
        tab = ui.go("settings", tab="people").people
        ui.click("Add a person")
        ui.fill(login="two words", role="clerk", password=PASSWORD)
        ui.click("Save")
        assert "with no spaces" in ui.text()
        ui.fill(login=team.login("clerk"))
        ui.click("Save")
        assert [team.login("clerk"), "Clerk"] in [row[:2] for row in cells(tab.table)]
        clerk = team.open("clerk")
        rows = ui.go("today").tasks
        ui.click("Take")
        assert open_tasks(clerk)[0].taken_by == ui.desk.user
        take_task(clerk, open_tasks(clerk)[1])
        ui.wait(lambda: rows.rows[1].task.taken_by == clerk.user)
        assert ui.button(f"Taken by {clerk.user}") and "Nobody is polling or sending" in ui.text()

        team.cut_off("administrator")
        ui.wait(lambda: "are stale" in ui.text())
        assert ui.dialog is None and "Polling and sending may have stopped" in ui.text()
        take_task(clerk, open_tasks(clerk)[2])
        team.let_in("administrator")
        ui.wait(lambda: "are stale" not in ui.text() and rows.rows[2].task.taken_by == clerk.user)
        assert "may have stopped" not in ui.text() and f"You are {ui.desk.user}" in ui.text()

        ui.go("settings", tab="people")
        ui.pick_row(tab.table, lambda person: person.login == clerk.user)
        ui.click("Remove")
        ui.click("Remove")
        assert clerk.user not in [person.login for person in list_people(team.owner)]
        ui.tab("Data")
        ui.will_choose(tmp_path / "back.db")
        ui.click("Team", "Move to a file")
        ui.click("Move")
        assert "Copied and verified" in ui.text() and (tmp_path / "back.db").exists()
