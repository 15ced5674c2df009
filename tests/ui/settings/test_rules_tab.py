"""The market rules, as the user reads and changes them."""

from derdesk.desk.rule_values import named_choices
from tests.support.user import cells


def test_a_named_value_is_chosen_from_a_list(ui):
    ui.go("settings")
    table = ui.tab("Rules").table
    assert {"3 day types with SAA", "1 hour", "HE14", "11:00 EPT"} <= {row[2] for row in cells(table)}
    ui.pick_row(table, lambda row: row.rule.key == "capacity.stop_loss_basis")
    ui.click("Change")
    ui.dialog.form.fields["value"].setCurrentText("The auction's price")
    ui.click("Save")
    assert ui.desk.rule_book().on(ui.desk.today()).text("capacity.stop_loss_basis") == "auction_price"
    assert table.current().is_own
    ui.click("Use the shipped value")
    assert not table.current().is_own


def test_every_shipped_name_is_among_its_choices(rules):
    choices = named_choices(rules)
    for key, rule in rules.book.rules.items():
        for entry in rule.values:
            if isinstance(entry.value, str) and rule.unit != "time, EPT":
                assert entry.value in choices[key]
