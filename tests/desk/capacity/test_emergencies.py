from dataclasses import replace
from datetime import date
from decimal import Decimal
from math import nan

import pytest

from derdesk.base.errors import InputError, PjmError, StorageError
from derdesk.desk.alarms import open_alarms
from derdesk.desk.capacity import annual_test, emergencies
from derdesk.desk.capacity.performance import assess_emergency, performance_lines
from derdesk.desk.capacity.risk import dollars_at_risk, what_if
from derdesk.desk.capacity.tasks import capacity_tasks
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.offers.outages import save_outage
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.queries.capacity import assessed_days
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.rule_values import set_rule
from derdesk.market.capacity.emergencies import Emergency
from derdesk.market.clock import HOUR, DeliveryYear, parse_instant
from derdesk.market.events import EventKind
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.offers.outages import Outage, OutageKind
from derdesk.market.overrides import Override, OverrideReason
from derdesk.pjm.connection import PjmService
from derdesk.pjm.emergency import read_postings
from derdesk.sandbox.emergency import declare_emergency
from tests.support.capacity import YEAR, add_aggregation, commit_aggregations, load, meter, plant
from tests.support.disks import full_disk
from tests.support.files import assert_valid

WHEN = "2026-07-14T17:00"
START = parse_instant(WHEN)
RATE = Decimal("2013.20")


@pytest.fixture
def engines(desk):
    """Two 1,000 kW engines, each owing 800 kW."""
    add_aggregation(desk, "Engines", plant("A", 1000), plant("B", 1000))
    commit_aggregations(desk, "R", ["Engines"], 1600, price="300")
    return desk


def enter(desk, start=START, hours=1, **fields):
    return emergencies.save_emergency(desk, Emergency(start=start, end=start + hours * HOUR, **fields))


def charge(desk, emergency):
    (found,) = assess_emergency(desk, emergency.id).assessments
    return found


def test_finer_and_coarser_readings_both_serve(engines):
    meter(engines, WHEN, 1, A=[-1000] * 30 + [0] * 30)
    meter(engines, WHEN, 60, B=[-800])
    found = charge(engines, enter(engines))
    assert (found.shortfall_mwh, found.bonus_mwh, found.charge) == (0.4, 0.1, RATE * Decimal("0.4"))
    assert [(line.name, line.actual_kw, line.note) for line in performance_lines(found)[2:]] == [
        ("A", 500, ""),
        ("B", 800, "From 60-minute readings"),
    ]


def test_a_load_reduction_is_measured_from_its_plc_unless_the_rule_says_baseline(desk):
    add_aggregation(desk, "Shops", load("S", 1000), load("New", 1000))
    commit_aggregations(desk, "R", ["Shops"], 1380)
    meter(desk, "2026-07-01", 60, S=[1800] * (13 * 24 + 17) + [600] + [1800] * 6)
    meter(desk, WHEN, 60, New=[400])
    emergency = enter(desk)
    assert charge(desk, emergency).shortfall_mwh == 1
    set_rule(desk, "capacity.reduction_reference", "baseline")
    shop, new = sorted(
        performance_lines(charge(desk, emergency))[2:], key=lambda line: line.name, reverse=True
    )
    assert (shop.expected_kw, shop.actual_kw, new.actual_kw) == (1000, 1200, 600)
    assert "peak load contribution" in new.note


@pytest.mark.parametrize(
    ("kind", "approved", "short_mwh"),
    [(OutageKind.PLANNED, True, 0), (OutageKind.PLANNED, False, 0.8), (OutageKind.FORCED, False, 0.8)],
)
def test_only_an_approved_planned_outage_excuses(engines, kind, approved, short_mwh):
    group = aggregation(engines, "Engines")
    save_outage(
        engines,
        Outage(
            aggregation_id=group.id,
            der_id=group.ders[1].id,
            start=START - HOUR,
            end=START + HOUR,
            kind=kind,
            approved=approved,
        ),
    )
    meter(engines, WHEN, 60, A=[-800], B=[0])
    assert charge(engines, enter(engines)).shortfall_mwh == short_mwh


def test_an_edc_override_excuses_nothing(engines):
    start = parse_instant("2026-07-15T10:00")
    add_override(
        engines,
        Override(aggregation_id=1, start=start, end=start + HOUR, max_kw=0, reason=OverrideReason.THERMAL),
    )
    engines.clock.set(start + 3 * HOUR)
    meter(engines, "2026-07-15T10:00", 60, A=[0], B=[0])
    assert charge(engines, enter(engines, start)).shortfall_mwh == 1.6


def test_real_time_reserve_counts_but_energy_and_day_ahead_awards_do_not(engines):
    awards = (
        (AwardProduct.SR, False),
        (AwardProduct.REGULATION, False),
        (AwardProduct.SECR, True),
        (AwardProduct.ENERGY, False),
    )
    save_awards(
        engines,
        [
            Award(aggregation_id=1, product=product, day_ahead=ahead, start=START, mw=0.2)
            for product, ahead in awards
        ],
    )
    meter(engines, WHEN, 60, A=[-500], B=[-500])
    emergency = enter(engines)
    assert charge(engines, emergency).shortfall_mwh == 0.2
    # Load management takes the 0.2 MW of SR away for the second half hour.
    add_event(
        engines,
        "Engines",
        EventKind.LOAD_MANAGEMENT,
        ManualEventEntry(start=START + HOUR / 2, end=START + HOUR),
    )
    assert charge(engines, emergency).shortfall_mwh == pytest.approx(0.3)


def test_emergencies_that_overlap_charge_a_pai_once_and_share_one_stop_loss(engines):
    meter(engines, WHEN, 60, A=[0] * 3, B=[0] * 3)
    first, second = enter(engines, hours=2), enter(engines, START + HOUR, 2, areas=("PECO",))
    assert [charge(engines, found).shortfall_mwh for found in (first, second)] == [3.2, 1.6]
    set_rule(engines, "capacity.stop_loss_multiple", "0.04")
    limit = Decimal("0.04") * Decimal("329.17") * 365 * Decimal("1.6")
    assert charge(engines, second).charge == round(limit, 2) - RATE * Decimal("3.2")


def test_an_emergency_elsewhere_or_still_to_come_assesses_nothing(engines):
    for emergency in (enter(engines, areas=("COMED",)), enter(engines, parse_instant("2026-07-16T17:00"))):
        assert assess_emergency(engines, emergency.id).assessments == []


@pytest.mark.parametrize(
    "changes",
    [
        {"end": START},
        {"end": START + 2000 * HOUR},
        {"areas": ("Atlantis",)},
        {"areas": ()},
        {"balancing_ratio": 85},
        {"balancing_ratio": nan},
    ],
)
def test_an_impossible_emergency_is_refused(desk, changes):
    with pytest.raises(InputError):
        emergencies.save_emergency(desk, Emergency(start=START, **changes))


def test_a_posting_is_followed_from_its_start_to_its_end(engines, rig):
    declare_emergency(rig.world, pai=False)
    declare_emergency(rig.world, drill=True)
    declare_emergency(rig.world, ["COMED"])
    declare_emergency(rig.world, ["PECO", "PSEG"], minutes=90)
    assert_valid(engines.pjm.session().call(PjmService.EMERGENCY_PROCEDURES, "GET", "/posting"), "ep.xsd")
    emergencies.poll_emergencies(engines)
    assert [alarm.text for alarm in open_alarms(engines)] == [
        "Capacity emergency in PECO and PSEG: R must deliver now"
    ]
    elsewhere, ours = emergencies.emergencies_of(engines, YEAR)
    emergencies.save_emergency(engines, replace(ours, balancing_ratio=0.8))
    emergencies.remove_emergency(engines, elsewhere.id)
    with pytest.raises(InputError, match="PJM posted"):
        emergencies.save_emergency(engines, replace(ours, areas=("BGE",)))
    rig.set_time("2026-07-20T09:00")
    emergencies.poll_emergencies(engines)
    (ended,) = emergencies.emergencies_of(engines, YEAR)
    assert (ended.end, ended.balancing_ratio) == (parse_instant("2026-07-15T10:30"), 0.8)
    assert open_alarms(engines)[0].cleared_at is not None
    assert emergencies.fetch_emergencies(engines, YEAR) == 0


def test_an_emergency_is_announced_on_a_full_disk(engines, rig):
    declare_emergency(rig.world, ["PECO"], minutes=90)
    with full_disk(engines), pytest.raises(StorageError):
        emergencies.poll_emergencies(engines)
    expected = ["Capacity emergency in PECO: R must deliver now"]
    assert [alarm.text for alarm in open_alarms(engines)] == expected
    emergencies.poll_emergencies(engines)
    assert [alarm.text for alarm in open_alarms(engines)] == expected


def test_times_given_by_zone_replace_the_postings_own():
    zones = "".join(
        f"<PAIGuidance><ZonalDetails><zoneName>{zone}</zoneName><messageId>7</messageId>"
        f"<effectiveStartTime>2026-07-14T{start}:00-04:00</effectiveStartTime></ZonalDetails></PAIGuidance>"
        for zone, start in (("BGE", "17:00"), ("DOM", "17:30"), ("PEPCO", "17:00"))
    )
    found = read_postings(
        f"""<e:EmergencyProcedures xmlns:e="urn:x"><EmergencyMessage><messageId>7</messageId><pjmCP>1</pjmCP>
        <effectiveStartTime>2026-07-14T20:00:00Z</effectiveStartTime>
        <canceledTimestamp>2026-07-14T23:00:00.000Z</canceledTimestamp>
        <Region><regionName>PJM-RTO</regionName></Region></EmergencyMessage>{zones}</e:EmergencyProcedures>""".encode()
    )
    assert [(each.areas, each.start, each.end) for each in found] == [
        (("BGE", "PEPCO"), START, START + 2 * HOUR),
        (("DOM",), START + HOUR / 2, START + 2 * HOUR),
    ]


def test_with_no_connection_fetching_says_so(engines):
    with pytest.raises(PjmError, match="no connection"):
        emergencies.fetch_emergencies(engines, YEAR)


def test_the_dollars_that_an_override_puts_at_risk(engines):
    group, now = aggregation(engines, "Engines"), parse_instant("2026-07-15T14:00")
    assert dollars_at_risk(engines, group, 220, now, now + 2 * HOUR).dollars == 0  # 1,820 kW against 1,600
    assert dollars_at_risk(engines, group, 720, now, now + 2 * HOUR).dollars == RATE
    assert dollars_at_risk(engines, group, 720, now, None).dollars == RATE * 12
    enter(engines, now)
    assert "PJM has declared" in dollars_at_risk(engines, group, 720, now, now + HOUR).text
    assert (
        "no capacity commitment"
        in dollars_at_risk(engines, add_aggregation(engines, "Free", load()), 720, now, None).text
    )


def test_earlier_pais_leave_less_of_the_stop_loss_at_risk(engines):
    group, now = aggregation(engines, "Engines"), parse_instant("2026-07-15T14:00")
    first = enter(engines, parse_instant("2026-07-01T00:00"), 89).start
    assert dollars_at_risk(engines, group, 1820, now, now + 2 * HOUR).dollars == RATE * Decimal("3.2")
    meter(engines, "2026-07-01T00:00", 60, A=[0] * 91, B=[0] * 91)
    # The stop-loss is 1.5 x $329.17 x 365 days x 1.6 MW, and 89 hours x 1.6 MW cost $286,679.68.
    left = Decimal("288352.92") - Decimal("286679.68")
    assert dollars_at_risk(engines, group, 1820, now, now + 2 * HOUR).dollars == left
    found = what_if(engines, "R", now, 2)
    assert (found.charge, found.hours_to_stop_loss) == (left, 0.5)
    assert what_if(engines, "R", first + HOUR, 2).stop_loss_used == RATE * Decimal("1.6")
    enter(engines, first + 89 * HOUR, 2)
    risk = dollars_at_risk(engines, group, 1820, now, now + 2 * HOUR)
    assert (risk.dollars, "stop-loss" in risk.text) == (0, True)


def test_a_risk_that_cannot_be_priced_is_unknown_not_zero(engines):
    commit_aggregations(engines, "Later", ["Engines"], 1600, year=DeliveryYear(2028))
    start = parse_instant("2028-07-14T14:00")
    risk = dollars_at_risk(engines, aggregation(engines, "Engines"), 900, start, start + HOUR)
    assert risk.dollars is None
    assert "Net CONE" in risk.text


def test_a_test_is_scheduled_scored_and_bettered(engines):
    first = annual_test.schedule_test(engines, "R", START)
    assert [task.title for task in capacity_tasks(engines)] == ["Score the capacity test of R"]
    meter(engines, WHEN, 15, A=[-1000] * 4, B=[-500, -500, -500, nan])
    assert annual_test.score_capacity_test(engines, first.id).score.verdict == "insufficient_data"
    meter(engines, WHEN, 15, B=[-500] * 4)
    score = annual_test.score_capacity_test(engines, first.id).score
    assert (score.verdict, score.proven_kw, score.rules_used["capacity.elcc_diesel_utility"]) == (
        "fail",
        1365,
        91,
    )
    (task,) = capacity_tasks(engines)
    assert "$30,879.00" in task.detail  # 0.235 MW at $360 for 365 days
    meter(engines, "2026-07-14T19:00", 60, A=[-1000], B=[-760])
    assert (
        annual_test.score_capacity_test(
            engines, annual_test.schedule_test(engines, "R", START + 2 * HOUR).id
        ).score.verdict
        == "pass"
    )
    assert list(capacity_tasks(engines)) == []
    assert assessed_days(engines, 1, date(2026, 5, 1), date(2026, 7, 15)) == {date(2026, 7, 14)}


def test_a_test_cannot_overlap_another_or_be_scored_early(engines):
    test = annual_test.schedule_test(engines, "R", parse_instant("2026-07-16T14:00"))
    for start, message in (("2026-07-16T14:30", "already has a test"), ("2026-07-17T14:03", "five-minute")):
        with pytest.raises(InputError, match=message):
            annual_test.schedule_test(engines, "R", parse_instant(start))
    with pytest.raises(InputError, match="runs until"):
        annual_test.score_capacity_test(engines, test.id)
