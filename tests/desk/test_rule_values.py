from datetime import date

import pytest

from derdesk.files.rule_tables import shipped_rules
from derdesk.market.rules import GRADES

HOLIDAYS = "calendar.business_holidays"


def test_every_shipped_rule_has_a_grade_and_a_source():
    for rule in shipped_rules().rules.values():
        assert rule.grade in GRADES and rule.source and rule.title, rule.key


def test_a_users_holiday_moves_a_deadline_until_it_is_reset(cli):
    def due():
        return cli("compliance", "due", "2026-07-15", "--json").json["due"]

    assert cli("rules", "set", HOLIDAYS, "christmas; 7/16/2026").code == 0
    assert due() == "2026-07-20"
    listed = {rule["key"]: rule for rule in cli("rules", "list", "--json").json["rules"]}[HOLIDAYS]
    assert (listed["value"], listed["set_by_user"]) == (["Christmas", "2026-07-16"], True)
    assert cli("rules", "reset", HOLIDAYS).code == 0
    assert due() == "2026-07-17"


def test_a_dated_value_holds_only_in_its_period_and_its_use_is_recorded(desk, cli):
    cli("rules", "set", HOLIDAYS, "Christmas", "--from", "2027-01-01", "--to", "2027-12-31")
    assert [len(desk.rules(date(year, 6, 1)).texts(HOLIDAYS)) for year in (2026, 2027, 2028)] == [9, 1, 9]
    rules = desk.rules(date(2027, 6, 1))
    rules.texts(HOLIDAYS)
    assert rules.used == {HOLIDAYS: ["Christmas"]}


@pytest.mark.parametrize("typed", ["nan", "inf", "1,5", "1e9", "ten", "", "0", "9" * 20])
def test_a_number_that_cannot_be_right_is_refused(desk, cli, typed):
    key, rule = next(
        (k, r) for k, r in shipped_rules().rules.items() if r.values and r.values[0].value == 100
    )
    assert cli("rules", "set", key, typed).code == 1
    assert desk.rule_book().rules[key] == rule


@pytest.mark.parametrize(
    ("key", "typed"),
    [
        ("regulation.sample_s", "0.5"),
        ("registration.change_period_months", "0.5"),
        ("reserves.data_due_business_days", "2.5"),
    ],
)
def test_a_counted_rule_refuses_a_fraction(desk, cli, key, typed):
    ran = cli("rules", "set", key, typed)
    assert ran.code == 1 and "whole number" in ran.err
    assert desk.rule_book().rules[key] == shipped_rules().rules[key]


@pytest.mark.parametrize("key", ["offers.battery_hours", "capacity.elcc_storage_4h"])
def test_a_measured_rule_takes_a_fraction(desk, cli, key):
    assert cli("rules", "set", key, "1.5").code == 0
    assert desk.rules().number(key) == 1.5


def test_an_unknown_holiday_is_refused_with_the_known_ones(cli):
    ran = cli("rules", "set", HOLIDAYS, "Easter")
    assert ran.code == 1 and "Labor Day" in ran.err


def test_a_rule_is_changed_and_restored_in_the_window(desk, ui):
    from derdesk.ui.settings.rules_tab import RulesTab

    table = ui.go("settings", tab="rules").findChild(RulesTab).table
    ui.pick_row(table, lambda row: row.rule.key == HOLIDAYS)
    ui.click("Change")
    ui.fill(value="Easter")
    ui.click("Save")
    assert "neither a date" in ui.text()
    ui.fill(value="Labor Day")
    ui.click("Save")
    assert desk.rules().texts(HOLIDAYS) == ["Labor Day"] and table.current().is_own
    ui.click("Use the shipped value")
    assert len(desk.rules().texts(HOLIDAYS)) == 9


def test_a_rule_that_names_a_method_takes_only_its_choices(cli):
    ran = cli("rules", "set", "regulation.formula", "precison")
    assert ran.code == 1 and "composite, precision" in ran.err
    assert cli("rules", "set", "regulation.formula", "precision").code == 0
