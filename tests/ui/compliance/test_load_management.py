from tests.support.capacity import commit_aggregations
from tests.support.load_management_events import enter, register, store_day
from tests.support.user import cells


def test_a_failed_test_is_judged_uploaded_and_stands_on_the_capacity_screen(rig, ui):
    desk = rig.desk
    register(desk, sites=2)
    rig.enrol()
    commit_aggregations(desk, "R", ["Peak Sites"], 690)  # 1,000 kW nominated
    enter(desk, "2026-07-14T14:00", kind="load_management_test")
    store_day(desk, "2026-07-14", {"7001": {14: 400, 15: 400}, "7002": {14: 400, 15: 800}})
    screen = ui.go("compliance")
    assert "a mean of 950 kW over 2 hours, 50 kW short" in ui.text()
    assert "$4,974.09" in ui.text()  # 50 x 69% x 329.17 x 1.2 x 365
    assert {row[1]: row[-1] for row in cells(screen.pane.sites)} == {"7001": "Pass", "7002": "Short at 15:00"}
    ui.click("Upload 1 ready")
    ui.click("Upload")
    assert cells(screen.queue)[0][4] == "Sent"

    ui.go("capacity", tab="tests")
    assert "The zone is 5.0% short, so you may retest" in ui.text()
    assert not ui.button("Score").isEnabled()
