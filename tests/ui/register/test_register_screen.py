from datetime import date, timedelta

from derdesk.desk.portfolio import edits
from derdesk.desk.queries import portfolio as queries
from derdesk.desk.registration.hub.download import download_from_drhub
from derdesk.desk.registration.hub.submission import send_to_drhub
from derdesk.sandbox.drhub.registry import HubRegistry
from tests.support.portfolio import change, ids
from tests.support.user import cells


def test_a_finding_gives_its_source_and_jumps_to_the_field(portfolio, ui):
    change(portfolio, "DER6", interconnection_id="")
    screen = ui.go("register", aggregation="DERA 3")
    assert cells(screen.table)[2] == ["DERA 3", "Draft", "1 error"]
    assert "Source: Tariff, Attachment K-Appendix, section 1.4C(b)" in ui.text()
    ui.click("Go to the field")
    assert ui.dialog.focusWidget() is ui.dialog.fields["interconnection_id"].control
    ui.qtbot.keyClicks(ui.dialog.focusWidget(), "IC-9")
    ui.click("Save")
    assert "Error" not in [row[0] for row in cells(screen.pages["check"].table)]


def test_factors_and_the_aggregate_price(portfolio, ui):
    factors = ui.go("register", aggregation="DERA 1", tab="factors").pages["factors"]
    assert [row[2] for row in cells(factors.nodes)] == ["0.8750", "0.0500", "0.0750"]
    ui.click("Aggregate LMP and dfax")
    ui.fill(basis="LMP", **{"48819": 40, "48821": 100, "48822": 200})
    assert "Aggregate LMP: $55.00/MWh" in ui.text()
    ui.fill(basis="dfax", energy=30, shadow_price=-100, **{"48819": 0.4, "48821": 0.2, "48822": -0.8})
    assert "Aggregate dfax: 0.3000. Aggregate LMP: $0.00/MWh" in ui.text()


def test_a_review_with_limits_the_checklist_and_a_dispute(portfolio, ui):
    screen = ui.go("register", aggregation="DERA 1", tab="review")
    ui.click("Record a step")
    ui.fill(stage="submitted")
    ui.click("Record")
    assert "Confirm the warnings" in ui.text()
    ui.fill(warnings=True)
    ui.click("Record")
    assert "ends on Sun 13 Sep 2026, in 60 days" in ui.text()
    ui.click("Record a step")
    ui.fill(stage="approved_with_limits", limits={ids(portfolio, "DER1")[0]: 250})
    ui.click("Record")
    assert "250 kW for DER1" in ui.text()
    ui.click("Market test passed")
    assert list(screen.table.current().readiness) == ["market_test"]
    disputes = ui.tab("Disputes")
    ui.click("Log a dispute")
    ui.fill(matter="entry_approved", summary="Feeder limit")
    ui.click("Log it")
    assert cells(disputes.table)[0][2:] == ["FERC", "Feeder limit", "Open"]
    ui.pick_row(disputes.table, lambda _: True)
    ui.click("Record the outcome")
    ui.fill(outcome="Upheld")
    ui.click("Close the dispute")
    assert cells(disputes.table)[0][-1] == "Upheld"


def test_a_revision_is_shown_beside_the_approved_one(portfolio, ui):
    review = ui.go("register", aggregation="DERA 1", tab="review").pages["review"]
    ui.click("Record a step")
    ui.fill(stage="approved", day=date(2025, 8, 1))
    ui.click("Record")
    assert "Next by Sat 1 Aug 2026" in ui.text()
    ui.click("Verified today")
    assert "Next by Thu 15 Jul 2027" in ui.text()
    change(portfolio, "DER2", nameplate_kw=1200.0)
    ui.click("Record a step")
    ui.fill(stage="submitted", warnings=True)
    ui.click("Record")
    assert cells(review.changes) == [["DER2", "Nameplate", "1,000 kW", "1,200 kW"]]
    assert "Revision 1 is approved" in ui.text()
    ui.go("today")
    assert "EDC review ends: DERA 1" in ui.text()


def test_propose_relocate_and_package(portfolio, ui, tmp_path):
    edits.move_ders(portfolio, ids(portfolio, "DER1", "DER2"), None)
    screen = ui.go("register")
    ui.click("Propose aggregations")
    ui.click("Create them")
    assert screen.table.current().aggregation.name == "PECO 48819"
    ui.click("More", "Move sites to another pnode")
    ui.fill(ders=ids(portfolio, "DER2"), pnode=48822)
    ui.click("Next")
    assert "must split" in ui.text()
    ui.click("Record the move")
    assert len(queries.aggregation(portfolio, "PECO 48819 at 48822").ders) == 1
    ui.will_choose(tmp_path / "out")
    ui.click("Write the package")
    assert (tmp_path / "out" / "PECO 48819 2026-07-15" / "Summary.pdf").is_file()


def test_send_submit_and_hear_the_decision(portfolio, rig, ui):
    ui.go("register", aggregation="DERA 2", tab="drhub")
    ui.click("Send to DR Hub")
    assert "no place for" in ui.text()
    ui.click("Then submit it for review")
    assert not ui.dialog.ok_button.isEnabled()
    ui.dialog.accept_warnings.click()
    ui.click("Send and submit")
    assert "Registration 9001: pending" in ui.text()
    rig.set_time(portfolio.now() + timedelta(minutes=11))
    ui.click("Download")
    ui.click("At DR Hub", "Terminate")
    ui.click("Terminate")
    assert "Registration 9001: terminated" in ui.text()


def test_both_values_are_shown_and_the_user_chooses(portfolio, rig, ui):
    download_from_drhub(portfolio)
    book = HubRegistry(rig.world)
    mill = book.every("location")[0]
    mill.find("profileInfo/maxLoad").text = "5500"
    book.save("location", mill)
    change(portfolio, "Mill", max_load_kw=4500.0)
    download_from_drhub(portfolio)
    tab = ui.go("register", aggregation="Valley Flex", tab="drhub").pages["drhub"]
    assert cells(tab.table)[0] == ["Mill", "Max load", "5,500 kW", "4,500 kW", "Both sides"]
    ui.click("Take DR Hub's")
    assert queries.find_der(portfolio, "Mill").max_load_kw == 5500


def test_a_send_made_offline_waits(portfolio, ui):
    ui.go("register", aggregation="DERA 2", tab="drhub")
    ui.click("Send to DR Hub")
    ui.click("Send")
    assert "Not everything has reached DR Hub" in ui.text()
    ui.click("Close")
    assert "Waiting in the outbox: 2 messages" in ui.text()


def test_withdraw_one_registration_and_extend_another(portfolio, rig, ui):
    send_to_drhub(portfolio, queries.aggregation(portfolio, "DERA 2").id, submit=True)
    ui.go("register", aggregation="DERA 2", tab="drhub")
    ui.click("At DR Hub", "Withdraw")
    ui.click("Withdraw")
    assert "Registration 9001: withdrawn" in ui.text()
    ui.click("Download")
    ui.go("register", aggregation="Valley Flex")
    ui.click("At DR Hub", "Extend")
    ui.fill(last_day=date(2031, 5, 31))
    ui.click("Extend")
    assert queries.find_der(portfolio, "Mill").end_date == date(2031, 5, 31)


def test_a_proposal_keeps_to_the_sites_that_match(portfolio, ui, cli):
    edits.move_ders(portfolio, ids(portfolio, "DER1", "DER2"), None)
    proposed = cli("registration", "propose", "--matching", "der2", "--json").json
    assert [each["ders"] for each in proposed["aggregations"]] == [["DER2"]]
    ui.go("register")
    ui.click("Propose aggregations")
    ui.dialog.matching.set_value("der1")
    ui.settle()
    ui.click("Create them")
    assert [der.name for der in queries.portfolio(portfolio).unassigned] == ["DER2"]


def test_a_screen_left_open_moves_to_the_new_day(portfolio, rig, ui):
    screen = ui.go("portfolio")
    ui.window.refresh_status()
    ui.settle()
    rig.set_time(portfolio.now() + timedelta(days=1))
    ui.window.refresh_status()
    ui.settle()
    assert screen.day.value() == date(2026, 7, 16)
