from derdesk.desk.portfolio.edits import edit_ders
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.records.timeline import ALWAYS
from derdesk.store import outbox
from tests.support.notices import add_sites


def test_blanks_that_dr_hub_refuses_are_named_before_anything_is_sent(ui, cli, tmp_path):
    add_sites(ui.desk, tmp_path)
    edit_ders(ui.desk, [der.id for der in aggregation(ui.desk, "North").ders], {"end_date": None}, ALWAYS)
    why = "DR Hub refuses a submission without an end date and a choice of flexible or inflexible."
    assert why in cli("registration", "drhub", "submit", "North").err
    assert outbox.find(ui.desk.db) == []
    ui.go("register")
    ui.click("Send to DR Hub")
    assert why in ui.text() and not ui.dialog.and_submit.isEnabled() and ui.dialog.ok_button.isEnabled()
