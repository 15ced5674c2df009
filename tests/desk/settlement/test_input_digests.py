"""A closed month is worked out again only when something that it rests on has changed."""

from datetime import date, time

import pytest

from derdesk.desk.capacity.annual_test import schedule_test
from derdesk.desk.desk import Desk
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.portfolio.edits import edit_ders
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.settlement import closing, terms
from derdesk.desk.settlement.input_digests import digest_inputs
from derdesk.market.clock import HOUR, at_ept
from derdesk.market.readings import Loads
from derdesk.market.settlement.sites import SettlementExclusion
from tests.support import settlement as given
from tests.support.capacity import commit_aggregations
from tests.support.month_end import CALLED, deliver, june
from tests.support.settlement import JULY, JUNE, YESTERDAY

__all__ = ["june"]


@pytest.fixture
def worked_out(june, monkeypatch):
    """The months whose statements have been built since June was closed."""
    closing.close_month(june, JUNE, accept_gaps=True)
    months, build = [], closing.build_statements
    monkeypatch.setattr(
        closing,
        "build_statements",
        lambda desk, month, *rest: months.append(month) or build(desk, month, *rest),
    )
    return months


def carried(desk):
    return closing.sum_adjustments(closing.carried_into(desk, JULY))


def test_the_next_months_work_leaves_a_closed_month_alone(june, worked_out):
    given.meter(june, "A", YESTERDAY, YESTERDAY, -500)
    given.price(june, YESTERDAY, "rt", "90")
    given.award(june, aggregation(june, "Mix"), YESTERDAY, {15: 1})
    given.dispatch(june, "Mix", YESTERDAY, 15, 1)
    june.clock.set(at_ept(date(2026, 7, 20)))
    assert (carried(june), worked_out) == (0, [])


def test_each_correction_is_found_and_worked_out_once(june, worked_out):
    mix, start = aggregation(june, "Mix"), at_ept(CALLED, time(14))
    retail = SettlementExclusion(
        aggregation_id=mix.id, der_id=None, start=start, end=start + HOUR, reason="R"
    )
    # It was closed at 2 MWh x $150.
    for correct, total in (
        (lambda: deliver(june, "A", 3000), 3 * 150),
        (lambda: given.price(june, CALLED, "rt", "100"), 3 * 100),
        (lambda: given.award(june, mix, CALLED, {15: 1}), 2 * 100),
        (lambda: given.price(june, CALLED, "da", "40"), 2 * 100 + 40),
        (lambda: given.figures(june, rate="5", month=JUNE), 2 * 100 + 40 - 2 * 5),
        (lambda: given.dispatch(june, "Mix", CALLED, 15, 1), 2 * 100 + 40),
        (lambda: terms.flag_retail_hours(june, retail), -100 + 40 - 5),
        (lambda: edit_ders(june, [der.id for der in mix.ders], {"end_date": JUNE}, date.min), 0),
    ):
        worked_out.clear()
        correct()
        assert (carried(june), carried(june), worked_out) == (total - 300, total - 300, [JUNE])


@pytest.mark.sqlite_file
def test_a_reader_finds_a_correction_that_it_cannot_note(june, worked_out):
    deliver(june, "A", 3000)
    with Desk(june.db.path, read_only=True) as reader:
        assert carried(reader) == 150


def test_closing_trusts_no_earlier_comparison(june, worked_out, monkeypatch):
    unchanged = digest_inputs(june, [JUNE])
    monkeypatch.setattr(closing, "digest_inputs", lambda *_: unchanged)
    deliver(june, "A", 3000)
    june.clock.set(at_ept(date(2026, 8, 5)))
    assert carried(june) == 0
    monkeypatch.setattr(closing, "build_statements", given.build_statements)
    assert closing.sum_adjustments(closing.close_month(june, JULY, accept_gaps=True).carried_in) == 150


def test_the_readings_of_a_later_capacity_test_count(june):
    commit_aggregations(june, "East", ["Mix"], 1000)
    schedule_test(june, "East", at_ept(YESTERDAY, time(14)))
    before = digest_inputs(june, [JUNE])
    store_loads(june, Loads.measured(["A"], at_ept(YESTERDAY), 60, [[-900] * 24]), "Test day")
    assert before and digest_inputs(june, [JUNE]) != before
