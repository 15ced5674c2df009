"""An offer holds only what may be sold, and says what it leaves out."""

from datetime import date

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.live.dispatch import plan_dispatch
from derdesk.desk.offers.availability import available_kw
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import set_fields
from derdesk.desk.offers.outages import save_outage
from derdesk.desk.offers.submission import submit_offers
from derdesk.desk.offers.views import day_problems, offer_rows, view_offer
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.portfolio.edits import edit_ders, move_ders, remove_ders
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.desk.queries.findings import check_registration
from derdesk.desk.queries.portfolio import aggregation, find_der
from derdesk.desk.queries.sellable import sellable
from derdesk.desk.registration.review import StepReport, record_step
from derdesk.desk.registration.status import pending_changes, registration_state
from derdesk.desk.registration.tasks import registration_tasks
from derdesk.desk.settlement.terms import flag_retail_hours, unflag_retail_hours
from derdesk.market.alerts import Severity
from derdesk.market.clock import HOUR, DeliveryYear
from derdesk.market.messages import MessageState
from derdesk.market.offers.offer import OfferStatus
from derdesk.market.offers.outages import Outage
from derdesk.market.offers.validation import OfferProblem
from derdesk.market.overrides import Override, OverrideReason
from derdesk.market.portfolio import Market, ResourceType
from derdesk.market.registration.review import ReviewStage
from derdesk.market.settlement.sites import SettlementExclusion
from tests.support.offers import TOMORROW, add_group, at, at_pjm, eco_max, override, saved, sent, unit
from tests.support.user import cells


def step(desk, *stages):
    for stage in stages:
        record_step(desk, aggregation(desk, "DERA 1").id, StepReport(stage))


def edit(desk, *names, **values):
    edit_ders(desk, [find_der(desk, name, "DERA 1").id for name in names], values)


def problems(desk, name="DERA 1"):
    return " ".join(str(problem) for _, problem in day_problems(desk, TOMORROW, [name]))


def test_a_denial_takes_back_what_pjm_holds_and_stops_new_offers(portfolio, rig, cli):
    sent(portfolio)
    step(portfolio, ReviewStage.SUBMITTED, ReviewStage.DENIED)
    assert at_pjm(rig, 15)[0] == 0
    with pytest.raises(InputError, match="was denied on Wed 15 Jul 2026"):
        build_offers(portfolio, TOMORROW, ["DERA 1"])
    listed = cli("offer", "list", "--json").json
    assert "DERA 1" not in [each["aggregation"] for each in listed["offers"]]
    assert "denied" in listed["left_out"]["DERA 1"]


def test_a_day_outside_every_term_is_refused(portfolio):
    with pytest.raises(InputError, match="the term starts on Mon 1 Jun 2026"):
        build_offers(portfolio, date(2026, 5, 31), ["DERA 1"])


def test_an_error_stops_a_new_offer_until_an_approval_is_recorded(portfolio, rig):
    edit(portfolio, "DER1", interconnection_id="")
    build_offers(portfolio, TOMORROW, ["DERA 1"])
    assert saved(portfolio).status is OfferStatus.DRAFT
    with pytest.raises(InputError, match="DER1: it injects, and has no approved interconnection id"):
        submit_offers(portfolio, TOMORROW, ["DERA 1"])
    step(portfolio, ReviewStage.APPROVED)
    assert sent(portfolio).state is MessageState.ACCEPTED


def test_no_error_holds_back_a_lower_limit(portfolio, rig):
    sent(portfolio)
    edit(portfolio, "DER1", interconnection_id="")
    add_override(portfolio, override(portfolio))
    assert at_pjm(rig, 15)[0] == 3.2
    set_fields(portfolio, "DERA 1", TOMORROW, [9], {"eco_max_mw": "2.0"})
    submit_offers(portfolio, TOMORROW, ["DERA 1"])
    assert at_pjm(rig, 10)[0] == 2.0
    set_fields(portfolio, "DERA 1", TOMORROW, [9], {"eco_max_mw": "3.0"})
    with pytest.raises(InputError, match="registration has an error"):
        submit_offers(portfolio, TOMORROW, ["DERA 1"])


@pytest.mark.parametrize(
    "facts",
    [
        {"retail_program": "nem_all_in"},
        {"retail_products": frozenset({Market.ENERGY})},
        {"end_date": date(2026, 7, 15)},
        {"markets": frozenset({Market.REGULATION})},
    ],
)
def test_an_edit_that_bars_a_der_lowers_what_pjm_holds(portfolio, rig, facts):
    sent(portfolio)
    edit(portfolio, "DER1", **facts)
    assert at_pjm(rig, 15)[0] == 3.0


def test_a_removal_lowers_only_the_days_from_which_it_holds(portfolio, rig):
    sent(portfolio)
    remove_ders(portfolio, [find_der(portfolio, "DER1", "DERA 1").id], effective=date(2026, 7, 17))
    assert at_pjm(rig, 15)[0] == 4.0
    build_offers(portfolio, date(2026, 7, 17), ["DERA 1"])
    assert eco_max(portfolio, day=date(2026, 7, 17))[14] == 3.0


def test_an_account_in_two_aggregations_stops_both(portfolio):
    add_group(portfolio, "Twin", unit("Again", 500, account="00000000001"))
    build_offers(portfolio, TOMORROW)
    assert saved(portfolio).status is OfferStatus.DRAFT
    with pytest.raises(InputError, match="the account is sold in DERA 1"):
        build_offers(portfolio, TOMORROW, ["Twin"])


def test_two_reductions_offer_no_more_than_their_sites_max_load(desk):
    site = {"account": "77", "resource_type": ResourceType.DR, "max_load_kw": 1000, "technology": "load"}
    add_group(desk, "Mill", unit("Kiln", 800, 90, **site), unit("Fans", 800, 40, **site))
    build_offers(desk, TOMORROW)
    hour = saved(desk, "Mill").hours[14]
    assert [(pair.mw, pair.price) for pair in hour.curve] == [(0.8, 40), (1.0, 90)]
    assert "Kiln is sold only in part: the site's max load is 1,000 kW." in problems(desk, "Mill")
    shares = view_offer(desk, "Mill", TOMORROW).explain(14, {}).ders
    assert [share.bound_by for share in shares] == ["Max offer", "Site's max load"]


def test_a_sample_of_homes_offers_for_its_population(desk):
    homes = [unit(f"Home {n}", 1, technology="load", resource_type=ResourceType.DR) for n in range(68)]
    add_group(desk, "Homes", *homes, population=5000)
    build_offers(desk, TOMORROW)
    assert (eco_max(desk, "Homes"), saved(desk, "Homes").status) == ([5.0] * 24, OfferStatus.VALID)
    each_kw = available_kw(desk, aggregation(desk, "Homes"), at("14:00")).values()
    assert list(each_kw) == pytest.approx([1.0] * 68)


@pytest.mark.parametrize(("submeter", "is_error"), [("", True), ("B-1", False)])
def test_a_der_on_a_net_metered_account_is_held_to_its_rule_unless_submetered(desk, submeter, is_error):
    solar = unit("Roof", 300, technology="solar", markets="regulation", account="77", retail_program="nem")
    add_group(desk, "Shop", solar, unit("Engine", 500, account="77", submeter=submeter))
    errors = [each.message for each in check_registration(desk, aggregation(desk, "Shop")) if each.is_error]
    assert errors == ["Engine: it shares a meter with Roof, which is net metered."] * is_error
    build_offers(desk, TOMORROW)
    assert eco_max(desk, "Shop")[2] == (0 if is_error else 0.5)


def test_hours_paid_at_retail_leave_the_offer_and_come_back_with_the_flag(portfolio, rig):
    sent(portfolio)
    der = find_der(portfolio, "DER1", "DERA 1")
    hours = {"start": at("14:00"), "end": at("16:00"), "reason": "Peak Saver"}
    flag = flag_retail_hours(
        portfolio, SettlementExclusion(aggregation_id=der.aggregation_id, der_id=der.id, **hours)
    )
    assert [at_pjm(rig, hour_ending)[0] for hour_ending in (14, 15, 16, 17)] == [4.0, 3.0, 3.0, 4.0]
    unflag_retail_hours(portfolio, flag.exclusion.id)
    assert at_pjm(rig, 15)[0] == 4.0


def test_the_window_says_why_an_aggregation_is_not_offered(portfolio, ui):
    step(portfolio, ReviewStage.SUBMITTED, ReviewStage.DENIED)
    screen = ui.go("offers", aggregation="DERA 1")
    assert "The registration of DERA 1 was denied on Wed 15 Jul 2026." in ui.text()
    ui.tab("All offers")
    assert "DERA 1 is not offered. The registration" in ui.text()
    assert "DERA 1" not in [row[0] for row in cells(screen.overview.table)]


def test_hours_paid_at_retail_for_a_whole_aggregation_leave_nothing_to_dispatch(portfolio):
    group, hours = aggregation(portfolio, "DERA 1"), {"start": at("14:00"), "end": at("16:00")}
    flag_retail_hours(
        portfolio, SettlementExclusion(aggregation_id=group.id, der_id=None, reason="a program", **hours)
    )
    totals_kw = [
        sum(available_kw(portfolio, group, at(clock)).values()) for clock in ("13:59", "14:00", "16:00")
    ]
    assert totals_kw == [4000, 0, 4000]


def test_net_metering_is_sold_from_the_day_of_the_edcs_consent(desk):
    group = add_group(desk, "Farm", unit("Digester", 500, retail_program="nem"))
    edit_ders(desk, [find_der(desk, "Digester").id], {"edc_consent_date": TOMORROW})
    before, after = (sellable(desk, group.id, day) for day in (desk.today(), TOMORROW))
    assert (len(before.ders), len(after.ders)) == (0, 1)
    assert "the EDC's consent is from" in before.notes[0]


def test_removing_an_approved_der_does_not_sell_what_a_retail_program_pays_for(desk):
    group = add_group(desk, "Farm", unit("Digester", 500, retail_program="nem_all_in"), unit("Engine", 500))
    record_step(desk, group.id, StepReport(ReviewStage.APPROVED))
    remove_ders(desk, [find_der(desk, "Digester").id])
    assert [der.name for der in sellable(desk, group.id, TOMORROW).ders] == ["Engine"]


@pytest.mark.parametrize(
    "withdraw",
    [
        lambda desk, ids: remove_ders(desk, ids, effective=TOMORROW),
        lambda desk, ids: edit_ders(desk, ids, {"end_date": date(2026, 7, 15)}),
        lambda desk, ids: edit_ders(desk, ids, {"start_date": date(2026, 7, 17)}),
        lambda desk, ids: edit_ders(desk, ids, {"markets": frozenset({Market.REGULATION})}),
    ],
)
def test_what_is_given_up_after_an_approval_is_not_sold(portfolio, rig, withdraw):
    step(portfolio, ReviewStage.APPROVED)
    sent(portfolio)
    withdraw(portfolio, [find_der(portfolio, "DER1", "DERA 1").id])
    assert at_pjm(rig, 15)[0] == 3.0
    assert "PJM's registration still lists it" in problems(portfolio)
    summary = view_offer(portfolio, "DERA 1", TOMORROW).explain(14, {}).summary
    assert "still lists it" in summary and "A limit or an outage" not in summary


def test_a_move_still_to_come_keeps_trading_and_asks_for_a_revision(desk):
    north = add_group(desk, "North", unit("Engine", 500), unit("Turbine", 300))
    south = add_group(desk, "South", unit("Diesel", 700))
    move_ders(desk, [find_der(desk, "Turbine").id], south.id, TOMORROW)
    for each, what in ((north, "Removed"), (south, "Added")):
        record_step(desk, each.id, StepReport(ReviewStage.APPROVED))
        changes = pending_changes(desk, registration_state(desk, each.id))
        assert [(one.name, one.what) for one in changes] == [("Turbine", f"{what} from Thu 16 Jul 2026")]
    (task,) = (task for task in registration_tasks(desk) if task.title.startswith("Submit a revision"))
    assert "North and South. From Thu 16 Jul 2026" in task.detail
    build_offers(desk, TOMORROW)
    assert (eco_max(desk, "North")[14], eco_max(desk, "South")[14]) == (0.8, 0.7)
    assert "Turbine is no longer in North, but still offered" in problems(desk, "North")


def test_an_approval_clears_the_badge_of_a_draft(portfolio, ui):
    edit(portfolio, "DER1", interconnection_id="")
    build_offers(portfolio, TOMORROW, ["DERA 1"])
    screen = ui.go("offers", aggregation="DERA 1")
    assert screen.badge.text() == "Draft, has errors"
    step(portfolio, ReviewStage.APPROVED)
    ui.settle()
    assert screen.badge.text() == "Valid, not sent"
    assert offer_rows(portfolio, TOMORROW, ["DERA 1"])[0].offer.status is OfferStatus.VALID


def test_the_findings_box_shows_every_line_or_says_that_it_scrolls(portfolio, ui):
    build_offers(portfolio, TOMORROW, ["DERA 1"])
    editor = ui.go("offers", aggregation="DERA 1").editor
    box, finding = editor.problems, OfferProblem(Severity.WARNING, "", "A finding that wraps. " * 8)
    editor._show_problems([finding] * 4)
    ui.settle()
    assert box.visualItemRect(box.item(3)).bottom() <= box.viewport().height() and not box.more.isVisible()
    editor._show_problems([finding] * 20)
    assert "20 findings in all" in ui.text()


@pytest.mark.parametrize(
    ("on_feeder", "cap_kw", "mw", "own_kw"), [(False, 0.6, 0.8, 0.6), (True, 300, 0.8, 0.6)]
)
def test_a_sampled_homes_limit_is_scaled_and_a_feeders_is_not(desk, on_feeder, cap_kw, mw, own_kw):
    """Each of two 1 kW homes stands for 500."""
    home = {"technology": "load", "resource_type": ResourceType.DR}
    group = add_group(desk, "Homes", unit("A", 1, feeder="F7", **home), unit("B", 1, **home), population=1000)
    der = find_der(desk, "A")
    target = (
        {"feeder": "F7", "edc": der.edc} if on_feeder else {"aggregation_id": group.id, "der_ids": (der.id,)}
    )
    add_override(desk, Override(start=desk.now(), max_kw=cap_kw, reason=OverrideReason.THERMAL, **target))
    build_offers(desk, TOMORROW)
    assert eco_max(desk, "Homes")[14] == mw
    shares = plan_dispatch(desk, "Homes", 1000).shares
    assert {share.der.name: share.kw for share in shares} == pytest.approx({"A": own_kw, "B": 1})


def test_a_partial_outage_of_a_whole_aggregation_caps_dispatch(desk):
    group, now = add_group(desk, "Farm", unit("Engine", 500, 20), unit("Diesel", 500, 90)), desk.now()
    assert plan_dispatch(desk, "Farm", 900).total_kw == 900
    save_outage(desk, Outage(aggregation_id=group.id, start=now, end=now + HOUR, remaining_kw=600))
    assert [share.kw for share in plan_dispatch(desk, "Farm", 900).shares] == [500, 100]


def test_capacity_taken_out_after_an_approval_is_not_valued(desk):
    group = add_group(desk, "Farm", unit("Engine", 500, markets="energy capacity"))
    record_step(desk, group.id, StepReport(ReviewStage.APPROVED))
    edit_ders(desk, [find_der(desk, "Engine").id], {"markets": frozenset({Market.ENERGY})})
    values = capacity_ledger(desk, DeliveryYear.of(TOMORROW)).values_on(group.id, TOMORROW)
    assert not values.selling and "still lists it" in values.notes[0]
