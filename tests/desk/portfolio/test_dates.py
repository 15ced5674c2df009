"""A change holds from its day, and leaves earlier days alone."""

import random
from datetime import date, timedelta

import pytest

from derdesk.desk.desk import Desk
from derdesk.desk.portfolio import edits, history
from derdesk.desk.portfolio.importer import import_portfolio
from derdesk.desk.queries import portfolio as queries
from derdesk.market.records.timeline import ALWAYS
from tests.support.files import CASES
from tests.support.portfolio import change, change_aggregation, ids, markets, write_csv


def july(day):
    return date(2026, 7, day)


def mill(desk, name, *days):
    return [getattr(queries.find_der(desk, "Mill", day=july(day)), name) for day in days]


def members(desk, name, day):
    return [der.name for der in queries.aggregation(desk, name, july(day)).ders]


def test_a_blank_filled_in_and_a_name_hold_for_all_time_and_a_change_from_today(portfolio):
    change(portfolio, "Mill", energy_loss_factor=1.0, notes="Gate 2")
    change(portfolio, "Mill", energy_loss_factor=1.08, notes="Gate 3")
    assert mill(portfolio, "energy_loss_factor", 1, 14, 15, 31) == [1.0, 1.0, 1.08, 1.08]
    assert mill(portfolio, "notes", 1) == ["Gate 3"]


def test_a_value_cleared_and_given_again_leaves_the_gap(portfolio):
    for day, factor in ((1, 1.02), (10, None), (20, 1.05)):
        edits.edit_ders(portfolio, ids(portfolio, "Mill"), {"energy_loss_factor": factor}, july(day))
    assert mill(portfolio, "energy_loss_factor", 9, 10, 20) == [1.02, None, 1.05]


def test_an_earlier_change_holds_until_a_later_one_and_says_so(portfolio):
    for day, kw in ((july(20), 300.0), (july(5), 200.0), (ALWAYS, 100.0)):
        edits.edit_ders(portfolio, ids(portfolio, "Mill"), {"max_offer_kw": kw}, day)
    assert mill(portfolio, "max_offer_kw", 4, 5, 19, 20) == [100, 200, 200, 300]
    assert "2026-07-05" in history.overtaken_note(portfolio)


def test_a_move_and_a_removal_split_the_month(portfolio):
    edits.move_ders(portfolio, ids(portfolio, "Mill"), queries.aggregation(portfolio, "DERA 2").id, july(16))
    edits.remove_ders(portfolio, ids(portfolio, "DER5"), july(10))
    assert [members(portfolio, "DERA 2", day) for day in (9, 10, 16)] == [["DER5"], [], ["Mill"]]
    spans = queries.portfolio_spans(portfolio, july(1), july(31))
    assert [(first.day, last.day) for first, last, _ in spans] == [(1, 9), (10, 15), (16, 31)]
    assert queries.portfolio(portfolio, july(10)) is queries.portfolio(portfolio) is spans[1][2]


def test_an_aggregations_facts_and_removal_are_dated(portfolio):
    change_aggregation(portfolio, "Valley Flex", population=100)
    flex = change_aggregation(portfolio, "Valley Flex", population=200)
    edits.remove_record(portfolio, flex, july(20))
    assert [queries.aggregation(portfolio, "Valley Flex", july(day)).population for day in (14, 15)] == [
        None,
        200,
    ]
    assert [len(queries.portfolio(portfolio, july(day)).unassigned) for day in (19, 20)] == [0, 2]


def test_a_removed_der_that_is_imported_again_never_counts_twice(portfolio):
    edits.remove_ders(portfolio, ids(portfolio, "Mill"), july(10))
    assert import_portfolio(portfolio, CASES / "portfolio-factors.csv").added == 1
    assert [members(portfolio, "Valley Flex", day).count("Mill") for day in (9, 10, 15)] == [1, 0, 1]


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_edits_and_undos_reads_as_a_plain_list_of_them_does(desk, tmp_path, seed):
    """Two DERs at each of two sites. The model replays the standing edits, by day and then in order."""
    chance, days = random.Random(seed), [july(1) + timedelta(days) for days in range(0, 31, 3)]
    rows = [{"der": f"D{n}", "account": n // 2 + 1, "max_load_kw": 1, "max_offer_kw": 1} for n in range(4)]
    import_portfolio(desk, write_csv(tmp_path / "four.csv", rows))
    standing = []

    def expected(day):
        state = {number: {"max_load_kw": 1, "max_offer_kw": 1, "removed": False} for number in range(4)}
        for _, number, name, value in sorted(
            (each for each in standing if each[0] <= day), key=lambda each: each[0]
        ):
            for each in (number, number ^ 1) if name == "max_load_kw" else (number,):
                state[each][name] = value
        return [
            (n + 1, der["max_load_kw"], der["max_offer_kw"]) for n, der in state.items() if not der["removed"]
        ]

    def actual(reader, day):
        return [(der.id, der.max_load_kw, der.max_offer_kw) for der in queries.ders(reader, day)]

    for step in range(2, 40):
        day, number = chance.choice(days), chance.randrange(4)
        name = chance.choices(["max_load_kw", "max_offer_kw", "removed", "undo"], [4, 4, 1, 3])[0]
        if name == "undo" and standing:
            history.undo_change(desk)
            standing.pop()
        elif name != "undo" and number + 1 in [der[0] for der in expected(day)]:
            if name == "removed":
                edits.remove_ders(desk, [number + 1], day)
            else:
                edits.edit_ders(desk, [number + 1], {name: float(step)}, day)
            standing.append((day, number, name, step))
        for day in chance.sample(days, 4):
            assert actual(desk, day) == expected(day)
    with Desk(desk.db.path) as reopened:
        assert [actual(reopened, day) for day in days] == [expected(day) for day in days]


def test_joining_a_retail_program_leaves_earlier_days_alone(portfolio):
    change(portfolio, "Mill", retail_program="nem_all_in", retail_products=markets("energy"))
    assert mill(portfolio, "retail_program", 14, 15) == ["", "nem_all_in"]
    assert mill(portfolio, "retail_products", 14, 15) == [markets(), markets("energy")]
