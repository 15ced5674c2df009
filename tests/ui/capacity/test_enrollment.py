"""From a list of sites to next year's registration, in the window."""

from derdesk.desk.portfolio.edits import save_record
from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import Der
from tests.support.load_management import EXAMPLE, PEAK_DAYS, enroll, write_winter_file
from tests.support.user import cells


def test_propose_nominate_and_roll_forward(ui, tmp_path):
    desk = ui.desk
    enroll(desk, "Other", first_account=9001, edc="PPL", zone="PPL")
    save_record(desk, Der(name="Foundry", account="7001", **EXAMPLE))
    ui.go("register")
    ui.click("Propose aggregations")
    ui.dialog.year.set_value(DeliveryYear(2026))
    ui.dialog.year.edited.emit()
    ui.settle()
    assert cells(ui.dialog.proposed)[0][:3] == ["PECO FSL 30 min 2026/27", "Not needed", "580.0"]
    ui.click("Create them")

    screen = ui.go("capacity")
    tab = ui.tab("Load management")
    ui.pick_row(tab.registrations, lambda row: row.nomination.zone == "PECO")
    assert cells(tab.pages["Sites"].table)[0][-2:] == ["–", "no weather factor for PECO"]
    zones = ui.tab("By zone")
    ui.click("Set the weather factor")
    ui.fill(weather_factor=1.02)
    ui.click("Save")
    assert cells(zones.table)[0][:3] == ["PECO", "1.0200", "375.3"]
    assert cells(tab.registrations)[1][2:5] == ["580.0", "543.9", "543.9"]

    sites = ui.tab("Sites")
    ui.click("Work out WPL")
    ui.fill(days="; ".join(PEAK_DAYS), file=str(write_winter_file(tmp_path / "winter.csv")))
    ui.click("Work them out")
    assert [row[-1] for row in cells(ui.dialog.days)] == ["Yes"] * 4 + ["Dropped: too low"]
    ui.dialog.only_missing.click()
    assert (ui.dialog.ok_button.text(), ui.dialog.ok_button.isEnabled()) == ("Save for 0 sites", False)
    ui.dialog.only_missing.click()
    ui.click("Save for 1 site")
    ui.click("Work out WPL")
    assert ui.dialog.form.values()["days"] == "; ".join(PEAK_DAYS)
    ui.click("Cancel")
    assert cells(sites.table)[0][2] == "912.5"
    ui.pick_row(sites.table, lambda _: True)
    ui.click("Edit the year's figures")
    ui.dialog.fields["summer_fsl_kw"].set_value(200.0)
    ui.click("Save")
    assert cells(sites.table)[0][5] == "790.0"

    ui.click("Roll the year forward")
    assert ["Foundry", "To do", "It has no weather factor for PECO in 2027/28."] in cells(ui.dialog.notes)
    ui.click("Roll forward")
    assert screen.year.value() == DeliveryYear(2027)
    assert [(row[0], row[2]) for row in cells(tab.registrations)] == [
        ("Other 2027/28", "580.0"),
        ("PECO FSL 30 min 2027/28", "790.0"),
    ]
