"""Slides 131 and 132 of PJM's Order 2222 design, from meter data, awards and prices to the last digit."""

import csv
from decimal import Decimal

from derdesk.desk.settlement.terms import save_terms
from derdesk.market.clock import hour_at
from derdesk.market.settlement.lines import StatementItem
from derdesk.market.settlement.terms import SettlementTerms
from tests.support import settlement as given
from tests.support.files import shared
from tests.support.settlement import JULY, YESTERDAY


def column(found, item):
    return {hour_at(line.start).hour_ending: line.amount for line in found.lines if line.item is item}


def test_generator_lmp_charge_summary(desk):
    owner = given.add_ders(desk, {"der": "Gen", "resource_type": "ftm", "meter_account_id": 1})
    output = dict.fromkeys(range(10, 15), -4000) | dict.fromkeys(range(15, 19), -5000)
    given.meter(desk, "Gen", JULY, YESTERDAY, given.on_day(JULY, output, 0))
    given.award(desk, owner, JULY, dict.fromkeys(range(10, 19), 5.0))
    given.price(desk, JULY, "da", "100", "0.25", "-1.5")
    given.price(desk, JULY, "rt", "150", "2.5", "1.25")
    given.figures(desk)
    found = given.statement(desk, owner)
    charges = {
        StatementItem.DA_ENERGY: ("-500", 19),
        StatementItem.DA_CONGESTION: ("-1.25", 19),
        StatementItem.DA_LOSS: ("7.5", 19),
        StatementItem.BALANCING_ENERGY: ("150", 15),
        StatementItem.BALANCING_CONGESTION: ("2.5", 15),
        StatementItem.BALANCING_LOSS: ("1.25", 15),
    }
    for item, (charge, until) in charges.items():
        assert column(found, item) == dict.fromkeys(range(10, until), -Decimal(charge))
    assert (found.total, [gap.days_text for gap in found.gaps]) == (Decimal("3675.00"), ["2-14 Jul"])


def test_load_response_summary(desk):
    text = shared("data/rules/dr_settlement_example.csv").read_text(encoding="utf-8")
    rows = {int(row["hour_ending"]): row for row in csv.DictReader(text.splitlines())}
    owner = given.add_ders(desk, {"der": "Load", "resource_type": "dr", "energy_loss_factor": 1.01})
    save_terms(desk, owner, SettlementTerms(chosen_deration=Decimal("0.01")))
    metered = {hour: 1000 * float(row["metered_mwh"]) for hour, row in rows.items()}
    given.meter(desk, "Load", given.JUNE, JULY, given.on_day(JULY, metered, 5000))
    given.award(desk, owner, JULY, {hour: float(row["da_mwh"]) for hour, row in rows.items()})
    given.price(desk, JULY, "da", "100")
    given.price(desk, JULY, "rt", "150")
    given.figures(desk)
    found = given.statement(desk, owner)

    def printed(name):
        return {hour: Decimal(row[name]) for hour, row in rows.items()}

    called = {each.hour.hour_ending: each for each in found.hours if each.cleared_mwh}
    assert {hour: each.baseline_mwh for hour, each in called.items()} == printed("cbl_mwh")
    assert {hour: each.reduced_mwh for hour, each in called.items()} == printed("rt_mwh")
    assert column(found, StatementItem.DA_LOAD_RESPONSE) == printed("da_credit")
    assert column(found, StatementItem.RT_LOAD_RESPONSE) == printed("rt_credit")
