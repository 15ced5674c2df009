"""Each day is settled on what could be sold that day, with that day's facts."""

from datetime import date
from decimal import Decimal

import pytest

from derdesk.desk.portfolio.edits import edit_ders, move_ders, remove_ders, remove_record
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.queries.settlement import SettlementInputs
from derdesk.desk.registration.review import StepReport, record_step
from derdesk.desk.settlement import terms
from derdesk.desk.settlement.duties import duties_between
from derdesk.desk.settlement.hourly_data import review_duties
from derdesk.desk.settlement.payloads import payload_for
from derdesk.desk.settlement.statements import build_statements
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.clock import days_between, parse_instant
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.registration.review import ReviewStage
from derdesk.market.settlement.submissions import SubmissionChannel
from tests.support import settlement as given
from tests.support.settlement import JULY, JUNE, YESTERDAY

ENGINE = {"resource_type": "btmg", "technology": "generator", "meter_account_id": 1}


def reported_mwh(desk):
    return sum(each.mwh or 0 for each in review_duties(desk, duties_between(desk, YESTERDAY, YESTERDAY)))


def exporting(desk, *points, kw=1000):
    for point in points:
        given.meter(desk, point, YESTERDAY, YESTERDAY, -kw)
    given.price(desk, YESTERDAY, "rt", "50")


def test_one_meter_is_reported_and_paid_once(desk):
    twin = {"der": "Twin", "aggregation": "Other", "registration_id": 7002, "meter_account_id": 2}
    given.add_ders(desk, {"der": "Engine"}, twin, account="1", **ENGINE)
    exporting(desk, "1")
    mix, other = build_statements(desk, JULY)
    assert (reported_mwh(desk), mix.total, other.total) == (24, 24 * 50, 0)
    assert [why.text for why in other.unsold] == ["Twin is left out: the account is sold in Mix."]


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"retail_program": "nem_all_in"}, "all-in"),
        ({"end_date": "2026-06-30"}, "term ended"),
        ({}, "was denied"),
    ],
)
def test_what_may_not_be_sold_is_neither_reported_nor_settled(desk, cli, fields, why):
    owner = given.add_ders(desk, {"der": "Engine", **fields}, **ENGINE)
    if not fields:
        record_step(desk, owner.id, StepReport(ReviewStage.SUBMITTED, JUNE, by_pjm=True))
        record_step(desk, owner.id, StepReport(ReviewStage.DENIED, JULY))
    exporting(desk, "Engine")
    given.award(desk, owner, YESTERDAY, {15: 1.0}, AwardProduct.SR, price=Decimal(10))
    (found,) = cli("settlement", "statement", "Mix", "--json").json["statements"]
    assert (reported_mwh(desk), found["total"], found["complete"]) == (0, 0, False)
    assert why in found["left_out"][0]["text"] and len(found["left_out"][0]["days"]) == 14
    assert why in cli("hourly", "send", "Mix", "--day", YESTERDAY).err


def test_68_homes_settle_as_5000(desk):
    homes = [{"der": f"H{number}"} for number in range(68)]
    given.add_ders(desk, *homes, population=5000, max_offer_kw=1, **ENGINE)
    exporting(desk, *(home["der"] for home in homes), kw=1)
    assert (reported_mwh(desk), build_statements(desk, JULY)[0].total) == (pytest.approx(5 * 24), 5 * 24 * 50)


@pytest.mark.parametrize(
    "change",
    [
        lambda desk, owner: edit_ders(desk, [der.id for der in owner.ders], {"energy_loss_factor": 1.08}),
        lambda desk, owner: remove_ders(desk, [der.id for der in owner.ders]),
        remove_record,
        lambda desk, owner: terms.change_terms(desk, owner, {"chosen_deration": Decimal("0.1")}),
        lambda desk, owner: terms.choose_method(desk, owner, BaselineMethod.SAME_DAY),
    ],
    ids=["loss factor", "DER removed", "aggregation removed", "de-ration", "method"],
)
def test_a_change_in_october_leaves_july(desk, cli, change):
    owner = given.add_ders(desk, {"der": "Mill"}, resource_type="dr", energy_loss_factor=1)
    given.meter(desk, "Mill", JUNE, YESTERDAY, given.on_day(YESTERDAY, {15: 2000, 16: 2000, 18: 9000}, 4000))
    given.dispatch(desk, "Mix", YESTERDAY, 15, 2, 2000)
    given.price(desk, YESTERDAY, "rt", "150")
    given.figures(desk)
    desk.clock.set(parse_instant("2026-10-15T09:00"))
    change(desk, owner)
    assert [each.total for each in build_statements(desk, JULY)] == [600]
    assert [duty.day for duty in duties_between(desk, JULY, date(2026, 7, 31))] == [YESTERDAY]


def test_a_removed_aggregation_keeps_its_name_for_past_months(desk, cli):
    owner = given.add_ders(desk, {"der": "Engine"}, **ENGINE)
    exporting(desk, "Engine")
    remove_record(desk, owner)
    assert cli("settlement", "statement", "Mix", "--json").json["total"] == 1200


def test_the_command_corrects_terms_for_all_days(portfolio, cli):
    given.reduce_valley(portfolio)
    for effective, total in (("2026-07-15", 600), ("always", 540)):
        assert (
            cli("settlement", "terms", "Valley Flex", "--deration", "0.1", "--effective", effective).code == 0
        )
        assert given.statement(portfolio, aggregation(portfolio, "Valley Flex")).total == total


def test_a_move_on_the_16th_splits_the_month(desk):
    stays = {"der": "Stays", "aggregation": "Other", "registration_id": 7002, "meter_account_id": 2}
    owner = given.add_ders(desk, {"der": "Moves"}, stays, **ENGINE)
    last = date(2026, 6, 30)
    given.meter(desk, "Moves", JUNE, last, -1000)
    given.meter(desk, "Stays", JUNE, last, 0)
    for day in days_between(JUNE, last):
        given.price(desk, day, "rt", "10" if day.day < 16 else "20")
    move_ders(desk, [owner.ders[0].id], aggregation(desk, "Other").id, date(2026, 6, 16))
    assert [each.total for each in build_statements(desk, JUNE)] == [15 * 24 * 10, 15 * 24 * 20]


@pytest.mark.parametrize(("submeter", "mwh"), [("B1", 0.4 * 24), ("", 0)])
def test_a_battery_beside_net_metered_solar_needs_its_submeter(desk, submeter, mwh):
    solar = {"der": "Roof", "technology": "solar", "retail_program": "nem"}
    owner = given.add_ders(
        desk, solar, {"der": "Battery", "technology": "battery", "submeter": submeter}, account="1", **ENGINE
    )
    exporting(desk, "1")
    if submeter:
        exporting(desk, "1 submeter B1", kw=400)
    found = given.statement(desk, owner)
    assert (reported_mwh(desk), float(found.total)) == pytest.approx((mwh, mwh * 50))
    assert any("no submeter" in why.text for why in found.unsold) == (not submeter)


@pytest.mark.parametrize(("way", "injected_mwh", "hub_kw"), [("btmg", 0.5, 3000), ("dr", 0, 2500)])
def test_no_kwh_counts_in_both_a_submeter_and_its_site(desk, way, injected_mwh, hub_kw):
    """In HE15 the mill drops 1,000 of its 4,000 kW, and its engine makes 500."""
    engine = {"der": "Engine", **ENGINE, "resource_type": way, "submeter": "G"}
    owner = given.add_ders(
        desk, {"der": "Mill", "resource_type": "dr"}, engine, account="1", energy_loss_factor=1
    )
    given.meter(desk, "1", JUNE, YESTERDAY, given.on_day(YESTERDAY, {15: 2500}, 4000))
    given.meter(desk, "1 submeter G", JUNE, YESTERDAY, given.on_day(YESTERDAY, {15: -500}, 0))
    given.dispatch(desk, "Mix", YESTERDAY, 15, 1)
    given.price(desk, YESTERDAY, "rt", "100")
    given.figures(desk)
    found = given.statement(desk, owner)
    assert found.total == 150 and sum(share.injected_mwh for share in found.ders) == injected_mwh
    assert (
        payload_for(
            SettlementInputs(desk, owner, YESTERDAY, YESTERDAY), SubmissionChannel.DR_HUB, YESTERDAY
        ).summary.total_kw[14]
        == hub_kw
    )


@pytest.mark.parametrize(("twin_ends", "mwh"), [("", 0), ("2026-07-13", 24)])
def test_an_account_number_of_two_edcs_is_not_paid_twice(desk, twin_ends, mwh):
    twin = {"der": "Twin", "aggregation": "Other", "registration_id": 7002, "meter_account_id": 2}
    twin |= {"edc": "PPL", "zone": "PPL", "end_date": twin_ends}
    given.add_ders(desk, {"der": "Engine"}, twin, account="1", **ENGINE)
    exporting(desk, "1")
    mix, other = build_statements(desk, JULY)
    assert (reported_mwh(desk), mix.total, other.total) == (mwh, mwh * 50, 0)
    assert "count for neither" in str(other.gaps)
    inputs = SettlementInputs(desk, mix.aggregation, YESTERDAY, YESTERDAY)
    payload = payload_for(inputs, SubmissionChannel.POWER_METER, YESTERDAY).summary
    assert (payload.gaps, "different EDCs" in payload.missing) == (24 - mwh, not mwh)


@pytest.mark.parametrize(("submeter", "mwh"), [("", 0.4 * 24), ("G", 0.45 * 24)])
def test_an_unsold_engine_cannot_lift_its_neighbor_over_its_nameplate(desk, submeter, mwh):
    small = {"der": "Small", "nameplate_kw": 400, "max_offer_kw": 400}
    ended = {"der": "Ended", "end_date": "2026-06-30", "submeter": submeter}
    owner = given.add_ders(desk, small, ended, account="1", **ENGINE)
    exporting(desk, "1")
    if submeter:
        exporting(desk, "1 submeter G", kw=550)
    found = given.statement(desk, owner)
    assert (reported_mwh(desk), float(found.total)) == pytest.approx((mwh, mwh * 50))
    assert any("not sold, from Ended" in note for note in found.notes) == (not submeter)
