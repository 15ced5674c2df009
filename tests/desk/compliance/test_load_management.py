"""Load management events and tests. Each site has PLC 1,000, WPL 900, Z 1.02, LF 1.05."""

import zipfile
from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from derdesk.desk.capacity.annual_test import (
    annual_test_results,
    describe_test_state,
    schedule_test,
    score_capacity_test,
)
from derdesk.desk.capacity.annual_test import tests_of as year_tests
from derdesk.desk.capacity.emergencies import save_emergency
from derdesk.desk.capacity.money import capacity_money
from derdesk.desk.capacity.performance import assess_emergency
from derdesk.desk.compliance.area import AREA
from derdesk.desk.compliance.credits import program_lines, record_money
from derdesk.desk.compliance.evidence import save_evidence_pack
from derdesk.desk.compliance.hub_status import refresh_records
from derdesk.desk.compliance.program_data import assigned_slots
from derdesk.desk.compliance.running_events import running_events
from derdesk.desk.compliance.uploads import ready_records, upload_records
from derdesk.desk.compliance.work_queue import facts_of, record_by_id, work_queue
from derdesk.desk.events.poller import poll_events
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.portfolio.edits import edit_ders, save_record
from derdesk.desk.queries.calls import event_days
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.rule_values import set_rule
from derdesk.desk.settlement.statements import build_statements
from derdesk.market.capacity.emergencies import Emergency
from derdesk.market.clock import HOUR, DeliveryYear, parse_instant
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.portfolio import Aggregation, Market, MeasurementMethod, ParticipationModel
from derdesk.market.programs.program import SiteTarget
from derdesk.market.programs.registry import program_of
from derdesk.sandbox.drhub.events import trigger_event
from tests.support.capacity import YEAR, commit_aggregations
from tests.support.load_management_events import enter, register, store_day, store_lmps

NEXT_YEAR = DeliveryYear(2027)
TEST = "load_management_test"


def hours(desk, event_id):
    return [(h.reduction_kw, h.shortfall_kw) for h in record_by_id(desk, event_id).measure.hours]


def standing(desk):
    (found,) = annual_test_results(desk, capacity_ledger(desk, YEAR))
    return found


def money(desk, registration, first, last=None):
    found = capacity_money(desk, registration.id, first, last or first)
    return {item.value: float(amount) for item, amount in found.by_item().items()}


def test_an_event_entered_by_hand_is_listed_and_shown_by_the_hour(desk, cli):
    register(desk)
    times = ("--start", "2026-07-14T13:40", "--end", "2026-07-14T16:30")
    assert cli("event", "add", "Peak Sites", "--kind", "load_management", *times).code == 0
    store_day(desk, "2026-07-14", {"7001": {14: 500, 15: 400, 16: 1000}})
    (listed,) = cli("compliance", "list", "--json").json["records"]
    assert (listed["type"], listed["due"], listed["verdict"]) == ("LOAD_MANAGEMENT", "2026-09-14", "fail")
    shown = cli("compliance", "show", listed["id"], "--json").json
    keys = ("load_kw", "reduction_kw", "expected_kw", "shortfall_kw")
    assert [[hour[key] for key in keys] for hour in shown["hours"]] == [
        [500, 475, 543.9, 68.9],
        [400, 580, 543.9, 0],
        [1000, 0, 543.9, 543.9],
    ]
    assert [each["verdict"] for each in shown["locations"][0]["verdicts"]] == ["fail", "pass", "fail"]


def test_winter_is_measured_from_the_adjusted_peak_and_only_in_its_hours(desk):
    register(desk)
    desk.clock.set(parse_instant("2027-01-20T09:00"))
    store_day(desk, "2027-01-19", {"7001": {5: 500, 6: 500}})
    assert hours(desk, enter(desk, "2027-01-19T05:00")) == [(438.9, 105)]  # (918 - 500) x 1.05


def test_a_site_above_its_peak_takes_from_the_others_and_a_gap_is_no_zero(desk):
    register(desk, sites=2)
    store_day(desk, "2026-07-14", {"7001": {14: 0, 15: 0}, "7002": {14: 1000, 15: float("nan")}})
    event_id = enter(desk, "2026-07-14T14:00")
    assert hours(desk, event_id) == [(950, 137.8), (None, None)]
    record = record_by_id(desk, event_id)
    assert record.verdict == "insufficient_data"
    assert "PJM would score a missing hour as 0" in record.sentence


def test_a_guaranteed_drop_is_the_lesser_of_two_measures(desk):
    register(desk, measurement_method=MeasurementMethod.GLD, summer_gld_kw=300.0, winter_gld_kw=300.0)
    store_day(desk, "2026-07-14", {"7001": {14: 450, 15: 350}}, usual_kw=700)
    event_id = enter(desk, "2026-07-14T14:00")
    assert "baseline" in record_by_id(desk, event_id).sentence
    for day in range(1, 14):
        store_day(desk, f"2026-07-{day:02}", {"7001": {15: 1200}}, usual_kw=700)
    assert hours(desk, event_id) == [(262.5, 52.5), (632.5, 0)]  # (700 - 450) x 1.05; 1,000 - 350 x 1.05


def test_six_sites_just_under_their_fsl_pass_pjms_test_and_their_own(desk):
    register(desk, sites=6, winter_peak_load_kw=1000.0)
    commit_aggregations(desk, "R", ["Peak Sites"], 2401.2)  # 6 x 580 x 69%
    for day in range(1, 15):
        low = {14: 399, 15: 399} if day == 14 else {}
        store_day(desk, f"2026-07-{day:02}", {str(7001 + n): low for n in range(6)}, usual_kw=600)
    record = record_by_id(desk, enter(desk, "2026-07-14T14:00", kind=TEST))
    assert (record.verdict, record.measure.reduction_kw, record.requirement.kw) == ("pass", 3486.3, 3480)
    assert (standing(desk).best.event_id, standing(desk).charge) == (record.id, 0)
    own = score_capacity_test(desk, schedule_test(desk, "R", record.event.start).id).score
    assert (own.verdict, own.delivered_kw) == ("pass", 3486.3)


def test_a_failed_test_is_charged_daily_until_a_retest_passes(desk):
    peak = register(desk)
    commit_aggregations(desk, "R", ["Peak Sites"], 345)  # 500 kW nominated
    store_day(desk, "2026-07-08", {"7001": {14: 500, 15: 500}})
    failed = record_money(desk, record_by_id(desk, enter(desk, "2026-07-08T14:00", kind=TEST)))
    assert failed.cost == standing(desk).charge == Decimal("2487.04")  # 25 x 69% x 329.17 x 1.2 x 365
    assert "5.0% short, so you may retest" in failed.notes[0]
    june = (date(2026, 6, 1), date(2026, 6, 30))
    assert money(desk, peak, *june) == {"capacity_revenue": 3406.91, "test_charge": -204.41}
    store_day(desk, "2026-07-14", {"7001": {14: 400, 15: 400}})
    enter(desk, "2026-07-14T14:00", kind=TEST)
    assert money(desk, peak, *june) == {"capacity_revenue": 3406.91}


@pytest.mark.parametrize(("zone", "short_kw"), [("PECO", 0), ("PPL", 17.25)])
def test_tests_net_within_a_zone_only(desk, zone, short_kw):
    register(desk)
    register(desk, "Others", 8802, first_account=7002, zone=zone, edc=zone)
    commit_aggregations(desk, "R", ["Peak Sites"], 345)
    store_day(desk, "2026-07-08", {"7001": {14: 500, 15: 500}, "7002": {14: 300, 15: 300}})
    for name in ("Peak Sites", "Others"):
        enter(desk, "2026-07-08T14:00", name=name, kind=TEST)
    assert standing(desk).shortfall_kw == short_kw


@pytest.mark.parametrize(("event_day", "charge"), [("07", 0), ("09", Decimal("2487.04"))])
def test_only_an_event_before_the_test_replaces_it(desk, event_day, charge):
    register(desk)
    commit_aggregations(desk, "R", ["Peak Sites"], 345)
    store_day(desk, "2026-07-08", {"7001": {14: 500, 15: 500}})
    enter(desk, "2026-07-08T14:00", kind=TEST)
    enter(desk, f"2026-07-{event_day}T14:00")
    assert standing(desk).charge == charge


@pytest.fixture
def short(desk):
    """In 2027/28, a registration that owes 500 kW is 25 short from 14:00 and 130 short from 15:00."""
    peak = register(desk, cost_per_mwh=Decimal(5000))
    commit_aggregations(desk, "R", ["Peak Sites"], 460, year=NEXT_YEAR)
    desk.clock.set(parse_instant("2027-07-15T09:00"))
    store_day(desk, "2027-07-14", {"7001": {14: 500, 15: 600}})
    enter(desk, "2027-07-14T14:00")
    return peak


def test_an_hour_is_charged_as_a_pai_or_as_non_curtailment_under_one_stop_loss(desk, short):
    day, start = date(2027, 7, 14), parse_instant("2027-07-14T15:00")
    assert money(desk, short, day) == {"capacity_revenue": 151.42, "non_curtailment_charge": -176.56}
    emergency = save_emergency(desk, Emergency(start=start, end=start + HOUR))
    found = money(desk, short, day)
    assert (found["non_curtailment_charge"], found["pai_charge"]) == (-28.48, -296.17)  # at 68,347 / 30
    assert [line.is_estimate for line in capacity_money(desk, short.id, day, day).lines] == [
        False,
        True,
        True,
    ]
    set_rule(desk, "capacity.stop_loss_multiple", "0.002")  # 0.46 x 333.44 x 366 x 0.002 = 112.28
    assert money(desk, short, day)["pai_charge"] == -83.80
    assert assess_emergency(desk, emergency.id).assessments[0].charge == Decimal("83.80")


def test_a_sellers_other_registration_offsets_the_shortfall_hour_by_hour(desk, short):
    register(desk, "Others", 8802, first_account=7002)
    store_day(desk, "2027-07-14", {"7002": {14: 0, 15: 400}})  # 456.1 and 36.1 to spare
    enter(desk, "2027-07-14T14:00", name="Others")
    assert money(desk, short, date(2027, 7, 14))["non_curtailment_charge"] == -106.96  # 93.9 kWh


def test_energy_is_paid_at_the_zones_lmp_and_made_whole_to_the_capped_strike_price(desk, short):
    day = date(2027, 7, 14)
    assert "2 intervals with no price" in program_lines(desk, short, day, day).gaps[0].text
    store_lmps(desk, day, {14: 100, 15: 300})
    found = program_lines(desk, short, day, day)
    assert [line.amount for line in found.lines] == [40, 90, Decimal("1164.3")]  # 0.7 x 1,849 - 130
    assert list(found.shares.values()) == [{"7001": 1.0}] * 3


def test_a_site_that_reduces_is_made_whole_to_its_shutdown_cost_too(desk, short):
    day = date(2027, 7, 14)
    store_lmps(desk, day, {14: 100, 15: 300})
    edit_ders(desk, [der.id for der in short.ders], {"shutdown_cost": Decimal(250)}, date.min)
    assert program_lines(desk, short, day, day).lines[-1].amount == Decimal("1164.3") + 250


def test_the_statement_gives_the_site_its_energy_capacity_and_charge(desk, short):
    store_lmps(desk, date(2027, 7, 14), {14: 100, 15: 300})
    (found,) = build_statements(desk, date(2027, 7, 1), [short])
    (share,) = found.ders
    assert (found.total, share.total, share.grand_total) == (
        Decimal("1294.30"),
        found.total,
        found.grand_total,
    )
    charges = [total.amount for total in found.capacity_items if total.item == "non_curtailment_charge"]
    assert [share.penalties] == charges and found.capacity_total > 0
    assert not [gap for gap in found.gaps if "awards" in gap.text]


def test_the_board_is_given_the_kw_the_dollars_and_each_sites_fsl(desk, short):
    desk.clock.set(parse_instant("2027-07-14T14:30"))
    (running,) = running_events(desk)
    assert (running.required_kw, round(running.dollars_at_risk, 2)) == (500, Decimal("1139.12"))
    targets = program_of(running.event).site_targets(running.event, short, facts_of(desk))
    assert targets == {"7001": SiteTarget(580, 400)}


def test_revenue_and_deficiency_are_shared_among_a_resources_aggregations(desk):
    small, _ = register(desk), register(desk, "Others", 8802, sites=3, first_account=7002)
    commit_aggregations(desk, "R", ["Peak Sites", "Others"], 1601.164, price="100")  # 100 kW too much
    assert money(desk, small, date(2026, 5, 1), date(2026, 6, 2)) == {
        "capacity_revenue": 80.06,
        "deficiency_charge": -6,
    }


def test_a_zones_test_is_announced_the_day_before_and_goes_through_to_confirmed(portfolio, rig, tmp_path):
    desk = rig.desk
    peak = register(desk)
    register(desk, "Others", 8802, first_account=7002)
    rig.enrol()
    commit_aggregations(desk, "R", ["Peak Sites"], 345)
    trigger_event(rig.world, TEST, peak.market_name, start=parse_instant("2026-07-16T14:00"))
    assert sorted(event.name for event in poll_events(desk).new) == ["Others", "Peak Sites"]
    assert [(task.title, task.due) for task in AREA.tasks(desk)] == [
        ("Prepare for 2 events", parse_instant("2026-07-16T14:00"))
    ]
    assert [describe_test_state(test, desk.now()) for test in year_tests(desk, YEAR)] == ["Scheduled"]
    rig.set_time("2026-07-17T08:00")
    refresh_records(desk)
    assert {(r.hub.status, r.hub.due_day) for r in work_queue(desk)} == {("NEW", date(2026, 9, 14))}
    store_day(desk, "2026-07-16", {"7001": {14: 399, 15: 399}, "7002": {}})
    sent = upload_records(desk, ready_records(desk)).records
    assert [(r.stage, r.verdict) for r in sent] == [("confirmed", "fail"), ("confirmed", "pass")]
    save_evidence_pack(desk, sent[1].id, tmp_path / "pack.zip")
    assert zipfile.ZipFile(tmp_path / "pack.zip").read("readings.csv").count(b"Hourly_Load") == 24

    trigger_event(rig.world, "load_management_retest", "8802", start=parse_instant("2026-07-17T08:00"))
    assert [event.name for event in poll_events(desk).new] == ["Others"]
    rig.set_time("2026-07-18T08:00")
    store_day(desk, "2026-07-17", {"7002": {8: 399, 9: 399}})
    (retest,) = upload_records(desk, ready_records(desk)).records
    assert (retest.hub.type, retest.stage, retest.verdict) == ("LOAD_MANAGEMENT_RETEST", "confirmed", "pass")


def test_a_site_in_economic_dr_too_loses_its_reserves_and_is_paid_once(desk, short):
    day, site = date(2027, 7, 14), aggregation(desk, "Peak Sites").ders[0]
    twin = save_record(desk, Aggregation(name="Energy", model=ParticipationModel.ECONOMIC_DR))
    own = {"name": "Chiller", "max_offer_kw": 300.0, "markets": frozenset({Market.ENERGY, Market.SR})}
    save_record(desk, replace(site, id=0, aggregation_id=twin.id, **own))
    store_lmps(desk, day, {14: 100, 15: 300})
    assert [line.amount for line in program_lines(desk, short, day, day).lines][:2] == [40, 90]
    assert event_days(desk, twin.id, day, day) == {day}
    at = {hour: parse_instant(f"{day}T{hour}:00") for hour in range(13, 18)}
    won = [(AwardProduct.ENERGY, 14), *((AwardProduct.SR, hour) for hour in range(13, 17))]
    save_awards(
        desk,
        [
            Award(aggregation_id=twin.id, product=product, day_ahead=True, start=at[hour], mw=0.25)
            for product, hour in won
        ],
    )
    slots = assigned_slots(desk, twin.id, Market.SR, at[13], at[17])
    assert [slot.real_time_mw for slot in slots[::12]] == [0.25, 0, 0, 0.25]
    assert [line.amount for line in program_lines(desk, short, day, day).lines] == [90, Decimal("1164.3")]
