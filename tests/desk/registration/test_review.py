from datetime import date
from decimal import Decimal

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.eco_band import eco_band
from derdesk.desk.portfolio import edits
from derdesk.desk.portfolio.history import undo_change
from derdesk.desk.queries import portfolio as queries
from derdesk.desk.queries.findings import check_registration
from derdesk.desk.queries.sellable import approved_limits, trading_aggregations
from derdesk.desk.registration import proposals, status
from derdesk.desk.registration.review import StepReport, record_step
from derdesk.desk.registration.tasks import registration_tasks
from derdesk.market.clock import at_ept, day_bounds, operating_day
from derdesk.market.registration.review import ReadinessStep, ReviewStage
from tests.support.portfolio import change, change_aggregation, der, ids, markets

TODAY, TOMORROW = date(2026, 7, 15), date(2026, 7, 16)


def step(desk, stage, name="DERA 1", **details):
    return record_step(desk, queries.aggregation(desk, name).id, StepReport(stage, **details))


def trading(desk, day=TOMORROW):
    return {
        each.name: {der.name: der.max_offer_kw for der in each.ders}
        for each in trading_aggregations(desk, day)
    }


def errors(desk, name="DERA 1"):
    return [each for each in check_registration(desk, queries.aggregation(desk, name)) if each.is_error]


def tasks(desk):
    return {task.title: task.due and operating_day(task.due) for task in registration_tasks(desk)}


def add_der(desk, **changes):
    home = queries.aggregation(desk, "DERA 1").id
    edits.save_record(
        desk, der(id=0, name="Extra", account="555", address="", pnode=48819, aggregation_id=home, **changes)
    )


def test_the_60_day_clock_is_on_today_until_it_runs_out(portfolio):
    step(portfolio, ReviewStage.PRE_REGISTRATION, day=date(2026, 7, 1))
    step(portfolio, ReviewStage.SUBMITTED)
    step(portfolio, ReviewStage.DATA_REVIEW)
    portfolio.clock.set(at_ept(date(2026, 9, 13)))
    assert tasks(portfolio) == {"EDC review ends: DERA 1": date(2026, 9, 13)}
    portfolio.clock.set(at_ept(date(2026, 9, 14)))
    assert list(tasks(portfolio)) == ["EDC review has run out: DERA 1"]


def test_secr_has_a_clock_of_its_own(portfolio):
    step(portfolio, ReviewStage.SUBMITTED, "Valley Flex")
    assert tasks(portfolio)["PJM's SECR review ends: Valley Flex"] == date(2026, 9, 13)


def test_an_error_blocks_submission(portfolio):
    change(portfolio, "DER2", interconnection_id="")
    with pytest.raises(InputError, match="DER2: it injects"):
        step(portfolio, ReviewStage.SUBMITTED)


@pytest.mark.parametrize(
    ("stage", "details"),
    [
        (ReviewStage.SUBMITTED, {}),
        (ReviewStage.TERMINATED, {}),
        (ReviewStage.APPROVED, {"day": TOMORROW}),
        (ReviewStage.APPROVED, {"day": date(2026, 7, 14)}),
        (ReviewStage.APPROVED, {"limits_kw": {None: 5}}),
        (ReviewStage.APPROVED_WITH_LIMITS, {}),
        (ReviewStage.APPROVED_WITH_LIMITS, {"limits_kw": {None: float("nan")}}),
        (ReviewStage.APPROVED_WITH_LIMITS, {"limits_kw": {5: 10}}),
        (ReviewStage.APPROVED_WITHOUT_SOME, {"removed": [1, 2, 3, 4]}),
    ],
)
def test_a_step_that_cannot_follow_is_refused(portfolio, stage, details):
    step(portfolio, ReviewStage.SUBMITTED)
    with pytest.raises(InputError):
        step(portfolio, stage, **details)
    assert status.registration_state(portfolio, 1).stage is ReviewStage.SUBMITTED


def test_approved_limits_bind_an_offer_that_was_already_built(portfolio):
    aggregation = queries.aggregation(portfolio, "DERA 1")
    build_offers(portfolio, TOMORROW, [aggregation.name])
    step(portfolio, ReviewStage.APPROVED_WITH_LIMITS, limits_kw={ids(portfolio, "DER1")[0]: 250})
    assert {
        float(hour.eco_max_mw) for hour in eco_band(portfolio, aggregation.id, *day_bounds(TOMORROW))
    } == {3.2}
    assert approved_limits(portfolio, date(2026, 7, 14)) == []


def test_ders_left_out_of_an_approval_become_unassigned_for_good(portfolio):
    step(portfolio, ReviewStage.SUBMITTED)
    step(portfolio, ReviewStage.APPROVED_WITHOUT_SOME, removed=ids(portfolio, "DER4"))
    assert list(trading(portfolio)["DERA 1"]) == ["DER1", "DER2", "DER3"]
    assert [each.name for each in queries.portfolio(portfolio).unassigned] == ["DER4"]
    with pytest.raises(InputError, match="what PJM did"):
        undo_change(portfolio)


def test_the_approved_revision_trades_while_the_next_is_reviewed(portfolio):
    step(portfolio, ReviewStage.APPROVED)
    add_der(portfolio)
    change(portfolio, "DER1", max_injection_kw=1500.0, max_offer_kw=1500.0, cost_per_mwh=Decimal(7))
    change(portfolio, "DER2", max_offer_kw=400.0)
    edits.remove_ders(portfolio, ids(portfolio, "DER4"))
    step(portfolio, ReviewStage.SUBMITTED)
    assert trading(portfolio)["DERA 1"] == {"DER1": 1000, "DER2": 400, "DER3": 1000}
    assert trading_aggregations(portfolio, TOMORROW)[0].ders[0].cost_per_mwh == 7
    changes = status.revision_changes(portfolio, status.registration_state(portfolio, 1), 2)
    assert [(line.name, line.what) for line in changes] == [
        *(("DER1", "Max injection"), ("DER1", "Max offer"), ("DER2", "Max offer")),
        *(("Extra", "Added"), ("DER4", "Removed")),
    ]
    step(portfolio, ReviewStage.APPROVED, effective_on=date(2026, 8, 1))
    assert "Extra" not in trading(portfolio, date(2026, 7, 31))["DERA 1"]
    assert trading(portfolio, date(2026, 8, 1))["DERA 1"] == {
        "DER1": 1500,
        "DER2": 400,
        "DER3": 1000,
        "Extra": 500,
    }


def test_a_denied_revision_leaves_the_approved_one_trading(portfolio):
    step(portfolio, ReviewStage.APPROVED)
    with pytest.raises(InputError, match="Nothing in DERA 1 differs"):
        step(portfolio, ReviewStage.SUBMITTED)
    add_der(portfolio)
    step(portfolio, ReviewStage.SUBMITTED)
    step(portfolio, ReviewStage.DENIED)
    assert len(trading(portfolio)["DERA 1"]) == 4


def test_a_moved_der_never_trades_twice(portfolio):
    step(portfolio, ReviewStage.APPROVED)
    change(portfolio, "DER6", pnode=48819)
    edits.move_ders(portfolio, ids(portfolio, "DER1"), queries.aggregation(portfolio, "DERA 3").id)
    assert [name for name, members in trading(portfolio).items() if "DER1" in members] == ["DERA 1"]
    assert [each.rule for each in errors(portfolio, "DERA 3")] == ["double-registration"]
    step(portfolio, ReviewStage.SUBMITTED)
    step(portfolio, ReviewStage.SUBMITTED, "DERA 3")
    step(portfolio, ReviewStage.APPROVED, "DERA 3")
    assert [name for name, members in trading(portfolio).items() if "DER1" in members] == ["DERA 3"]


def test_a_capacity_inventory_is_locked_for_its_delivery_year(portfolio):
    edits.edit_ders(portfolio, [1, 2, 3, 4], {"markets": markets("energy", "capacity")})
    step(portfolio, ReviewStage.APPROVED)
    add_der(portfolio)
    for day, locked in ((None, True), (date(2027, 5, 31), True), (date(2027, 6, 1), False)):
        change_aggregation(portfolio, "DERA 1", changes_from=day)
        assert [each.rule for each in errors(portfolio)] == ["capacity-lock"] * locked
    step(portfolio, ReviewStage.SUBMITTED)
    with pytest.raises(InputError, match="before Tue 1 Jun 2027"):
        step(portfolio, ReviewStage.APPROVED, effective_on=date(2027, 1, 1))
    assert step(portfolio, ReviewStage.APPROVED).effective_on == date(2027, 6, 1)


def test_others_change_once_a_quarter(portfolio):
    step(portfolio, ReviewStage.APPROVED)
    add_der(portfolio)
    step(portfolio, ReviewStage.SUBMITTED)
    step(portfolio, ReviewStage.APPROVED)
    edits.remove_ders(portfolio, ids(portfolio, "Extra"))
    assert "before Thu 1 Oct 2026" in errors(portfolio)[0].message


def test_a_termination_ends_trading_after_its_last_day(portfolio):
    step(portfolio, ReviewStage.APPROVED_WITH_LIMITS, limits_kw={None: 500})
    with pytest.raises(InputError, match="Terminate or withdraw it first"):
        edits.remove_record(portfolio, queries.aggregation(portfolio, "DERA 1"))
    step(portfolio, ReviewStage.TERMINATED, day=TOMORROW)
    assert "DERA 1" in trading(portfolio, TOMORROW)
    assert "DERA 1" not in trading(portfolio, date(2026, 7, 17))
    assert not approved_limits(portfolio, date(2026, 7, 17))


def test_a_disputed_approval_trades_until_it_is_overturned(portfolio):
    step(portfolio, ReviewStage.APPROVED, day=date(2026, 7, 1))
    step(portfolio, ReviewStage.DISPUTED)
    assert "DERA 1" in trading(portfolio)
    step(portfolio, ReviewStage.DENIED)
    assert "DERA 1" not in trading(portfolio)


def test_the_checklist_and_the_yearly_verification(portfolio):
    step(portfolio, ReviewStage.APPROVED)
    assert list(tasks(portfolio)) == ["Finish the readiness checklist: DERA 1"]
    for item in ReadinessStep:
        status.mark_ready(portfolio, 1, item)
    portfolio.clock.set(at_ept(date(2027, 7, 1)))
    assert tasks(portfolio) == {"Verify registration data: DERA 1": date(2027, 7, 15)}
    status.mark_verified(portfolio, 1)
    assert not tasks(portfolio)


@pytest.mark.parametrize(
    ("name", "moving", "offer_kw", "homes"),
    [
        ("DERA 1", ["DER3", "DER4"], 1000.0, {"DERA 1 at 48821"}),
        ("DERA 1", ["DER3", "DER4"], 40.0, {""}),
        ("DERA 1", ["DER1", "DER2", "DER3", "DER4"], 1000.0, {"DERA 1"}),
        ("Valley Flex", ["Mill"], 1000.0, {"Valley Flex"}),
    ],
    ids=["splits", "too small to stand alone", "all move", "economic DR may span pnodes"],
)
def test_a_permanent_move_to_another_pnode(portfolio, name, moving, offer_kw, homes):
    edits.edit_ders(portfolio, ids(portfolio, *moving), {"max_offer_kw": offer_kw})
    proposals.apply_relocation(
        portfolio, queries.aggregation(portfolio, name).id, ids(portfolio, *moving), 48821
    )
    moved = [queries.find_der(portfolio, each) for each in moving]
    assert {queries.portfolio(portfolio).aggregation_name(each.aggregation_id) for each in moved} == homes
    assert all(each.pricing_factors == {48821: 1} for each in moved)
    assert not errors(portfolio, name)


def test_a_stale_proposal_is_refused(portfolio):
    edits.move_ders(portfolio, [1, 2], None)
    proposal = proposals.propose_aggregations(portfolio)
    change(portfolio, "DER1", pnode=48821)
    with pytest.raises(InputError, match="Propose again"):
        proposals.accept_proposal(portfolio, proposal.aggregations)
