from tests.support.month_end import deliver, june
from tests.support.user import cells

__all__ = ["june"]


def test_close_correct_and_reopen(june, ui):
    tab = ui.go("settlement", tab="close", month="2026-06").closing
    assert [row[0] for row in cells(tab.checklist) if row[1] == "Gap"] == ["Awards are known for every day"]
    ui.click("Close the month")
    ui.click("Close the month")
    assert "has 1 gap" in ui.text()
    ui.click("Cancel")
    ui.click("Nothing cleared")
    ui.click("Save")
    ui.click("Close the month")
    ui.click("Close the month")
    deliver(june, "B", 1000)
    ui.wait(lambda: cells(tab.adjustments))
    assert "closed at $300.00" in ui.text()
    assert cells(tab.adjustments)[0][:3] == ["Since closing", "Mix", "150.00"]
    assert cells(ui.tab("Statement").summaries)[0][1] == "300.00"
    ui.tab("Close")
    ui.click("Reopen")
    ui.fill(reason="B's meter was left out")
    ui.click("Reopen")
    assert "is open, and stands at $450.00" in ui.text()
