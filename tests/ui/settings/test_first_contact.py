from derdesk.desk.connection.element_names import corrected_names


def test_the_check_keeps_what_worked_and_saves_a_report(portfolio, rig, ui, tmp_path):
    rig.sandbox.server.choices = {"drhub.upload_method": "POST"}
    ui.go("settings")
    ui.click("First-contact check…")
    ui.dialog.writes.click()
    ui.click("Run the check")
    ui.wait(lambda: "That took 1 change" in ui.text(ui.dialog))
    assert "Not tried: " in ui.text(ui.dialog)
    ui.click("Keep what worked")
    assert portfolio.pjm.connection.details == {"drhub.upload_method": "POST"}
    ui.will_choose(path := tmp_path / "report.txt")
    ui.click("Save report…")
    assert "drhub.upload_method = POST: worked" in path.read_text(encoding="utf-8")
    ui.click("Close")
    ui.tab("Unverified details")
    (path := tmp_path / "names.toml").write_text('[MarketPrices]\nLMP = "Price"', encoding="utf-8")
    ui.will_choose(path)
    ui.click("Element names", "Load a corrected file…")
    assert corrected_names(portfolio) == {"MarketPrices.LMP": "Price"}
