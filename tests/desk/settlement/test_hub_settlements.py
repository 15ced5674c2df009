from datetime import date
from decimal import Decimal

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.baselines import studies
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.settlement import hourly_data, hub_settlements
from derdesk.desk.settlement.hub_accuracy import run_hub_test
from derdesk.desk.settlement.tasks import settlement_tasks
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.messages import MessageState
from derdesk.market.settlement.comparison import SettlementAction
from tests.support import settlement as given
from tests.support.files import assert_valid
from tests.support.settlement import COLD_STORE, JULY, MILL, YESTERDAY


@pytest.fixture
def called(portfolio, rig):
    given.reduce_valley(portfolio, rig.world)
    return portfolio


def send_data(desk):
    hourly_data.send_hourly(
        desk, hourly_data.duties_on(desk, YESTERDAY, aggregation(desk, "Valley Flex"), None)
    )


def the_settlement(desk):
    (found,) = hub_settlements.checked_settlements(desk, JULY, YESTERDAY)
    return found


def step(desk, which, comment=""):
    return hub_settlements.take_step(desk, [the_settlement(desk).settlement.id], which, comment)[0]


def test_dr_hub_refuses_a_settlement_without_data(called):
    assert hub_settlements.download_settlements(called, JULY, YESTERDAY).changed == 1
    assert hub_settlements.download_settlements(called, JULY, YESTERDAY).changed == 0
    assert (the_settlement(called).finding[:25], the_settlement(called).comparison.dollars) == (
        "DR Hub has no figures yet",
        None,
    )
    refused = step(called, SettlementAction.SUBMIT)
    assert refused.state is MessageState.REFUSED and "Meter data is missing" in refused.detail


def test_matching_figures_are_submitted_and_then_confirmed(called, rig):
    send_data(called)
    assert the_settlement(called).finding == "DR Hub's figures match ours."
    assert "1 settlement to submit in DR Hub" in [task.title for task in settlement_tasks(called)]
    rig.sandbox.server.faults.arm("lost-reply", path="/submit")
    assert (step(called, SettlementAction.SUBMIT).state, the_settlement(called).settlement.status) == (
        MessageState.ACCEPTED,
        "PENDING",
    )
    with pytest.raises(InputError, match="cannot submit a settlement that is pending"):
        step(called, SettlementAction.SUBMIT)
    rig.set_time("2026-07-16T10:00")
    hub_settlements.refresh_settlements(called)
    assert the_settlement(called).settlement.status == "CONFIRMED"


def test_a_difference_is_priced_and_disputed(called, rig):
    send_data(called)
    step(called, SettlementAction.SUBMIT)
    given.meter(called, COLD_STORE, YESTERDAY, YESTERDAY, given.on_day(YESTERDAY, {16: 600}, None))
    found = the_settlement(called)
    assert found.comparison.dollars == Decimal("-0.4") * 150
    assert found.finding == "The figures differ in HE16: DR Hub's are worth $60.00 less."
    with pytest.raises(InputError, match="Say why"):
        step(called, SettlementAction.DISPUTE, " ")
    step(called, SettlementAction.DISPUTE, f"{found.draft_dispute} <see> & compare")
    (held,) = rig.world.collection("drhub.settlements").values()
    assert (held["status"], held["comment"]) == (
        "DISPUTED",
        "HE16: we measure 2,400.0 kW reduced, not 2,000.0 <see> & compare",
    )


def test_dr_hubs_baseline_and_rrmse_are_shown_beside_ours(called):
    valley, first = aggregation(called, "Valley Flex"), date(2026, 4, 20)
    given.meter(called, MILL, first, date(2026, 7, 13), lambda _, hour: 4000 if 14 <= hour <= 19 else 4500)
    given.meter(called, COLD_STORE, first, YESTERDAY, 1000)
    with called.pjm.session().recording() as calls:
        assert run_hub_test(called, valley, YESTERDAY) == 7
        hub_settlements.download_settlements(called, JULY, YESTERDAY)
    assert studies.aggregation_accuracy(called, valley, YESTERDAY).hub_rrmse(BaselineMethod.SAME_DAY) == 0.1
    study = studies.aggregation_baseline(called, valley, YESTERDAY, [15, 16])
    assert [(hour.baseline_kw, hour.hub_kw) for hour in study.hours] == [(4500, 4500)] * 2
    for call in calls:
        for document in filter(None, (call.sent, call.received)):
            assert_valid(document)
