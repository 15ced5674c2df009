"""A posting is only a trigger: Data Miner says which of its intervals were PAIs."""

import pytest

from derdesk.base.errors import PjmError
from derdesk.desk.capacity import emergencies
from derdesk.desk.capacity.performance import assess_emergency
from derdesk.market.clock import parse_instant
from derdesk.sandbox.emergency import declare_emergency
from tests.support.capacity import YEAR, add_aggregation, commit_aggregations, meter, plant

WHEN = "2026-07-14T17:00"
NONE, SUBZONE, RTO = "No PAI", "PAI in Active Subzone", "PAI in RTO and Active Subzone"


def post(desk, rig, zone="PECO", regions=("PJM-RTO",), intervals=()):
    """An engine owes 600 kW, and gives it only in the hour's second five minutes."""
    add_aggregation(desk, "Engines", plant("A", 1000, zone=zone))
    commit_aggregations(desk, "R", ["Engines"], 600, price="300")
    meter(desk, WHEN, 5, A=[0, -600] + [0] * 10)
    declare_emergency(rig.world, regions, start=parse_instant(WHEN), intervals=intervals)


def assess(desk):
    emergencies.poll_emergencies(desk)
    return assess_emergency(desk, emergencies.emergencies_of(desk, YEAR)[0].id)


@pytest.mark.parametrize(("zone", "short_intervals"), [("PECO", 3), ("COMED", 2)])
def test_only_published_pais_are_charged(desk, rig, zone, short_intervals):
    post(desk, rig, zone, intervals=[RTO, NONE, RTO, SUBZONE] + [NONE] * 8)
    result = assess(desk)
    assert result.assessments[0].shortfall_mwh == pytest.approx(short_intervals * 0.6 / 12)
    assert "9 intervals in which PJM says there was no PAI" in result.warnings[0]


def test_a_trigger_with_no_pai_costs_nothing(desk, rig):
    post(desk, rig, intervals=[NONE] * 12)
    assert assess(desk).assessments == []


def test_unknown_words_are_shown_and_the_worst_case_stands(desk, rig):
    post(desk, rig, intervals=["Perhaps"])
    with pytest.raises(PjmError, match=r"It sent: .*Perhaps"):
        assess(desk)
    result = assess_emergency(desk, 1)
    assert result.assessments[0].shortfall_mwh == pytest.approx(11 * 0.6 / 12)
    assert "not confirmed 12 intervals" in result.warnings[0]


@pytest.mark.parametrize(
    ("region", "zone", "assessed"),
    [("MIDATL", "PECO", 1), ("MIDATL", "DOM", 0), ("SOUTHERN", "DOM", 1), ("SOUTHERN", "PECO", 0)],
)
def test_a_region_is_not_the_whole_rto(desk, rig, region, zone, assessed):
    post(desk, rig, zone, [region])
    assert len(assess(desk).assessments) == assessed
