"""Reserves and regulation beside energy: within the hour's limits, and within reach of its ramp."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.market.offers.availability import AvailabilityForecast, StateOfCharge
from derdesk.market.offers.offer import CommitStatus, CurveStep, HourEdit, OfferHour, OfferTerms
from derdesk.market.offers.transmission import _on_held_curves
from tests.market.offers.test_calculator import he15, limit
from tests.market.offers.test_calculator import problems as all_problems
from tests.support.offers import at, unit

ALL = "energy sr secr regulation"
MILL = [unit("Mill", 3000, markets=ALL, id=1, ramp_kw_per_min=300)]
FIXED = OfferTerms(self_schedule=True)


def problems(*args, **options):
    return [text for text in all_problems(*args, **options) if "no economic minimum" not in text]


def test_secr_with_no_economic_minimum_is_a_warning():
    assert "SECR is offered with no economic minimum" in all_problems(MILL)[0]


def edit(**quantities):
    return HourEdit(quantities=quantities)


@pytest.mark.parametrize("der_id", [None, 1])
def test_a_self_schedule_at_a_cap_has_no_regulation(der_id):
    hour = he15(MILL, [limit(der_id, max_kw=600)], terms=FIXED)
    assert (hour.eco_min_mw, hour.eco_max_mw, hour.regulation_mw, hour.sr_mw) == (0.6, 0.6, 0, 0)


def test_regulation_is_half_of_what_lies_between_eco_min_and_eco_max():
    assert he15(MILL, edit=edit(eco_min_mw=1.0, eco_max_mw=2.0)).regulation_mw == 0.5
    assert he15(MILL, edit=edit(eco_max_mw=0)).regulation_mw == 0
    assert problems(MILL, edit=edit(eco_min_mw=2.0, regulation_mw=1.0)) == [
        "warning: HE15: Regulation is above the 0.5 MW that the DERs, the hour's limits and its ramp allow."
    ]


def test_a_cap_above_the_max_offers_still_cuts_typed_services():
    hour = he15(MILL, [limit(max_kw=3200)], edit(regulation_mw=1.5, sr_mw=1.0), FIXED)
    assert (hour.eco_min_mw, hour.regulation_mw, hour.sr_mw) == (3.0, 0, 0)


def test_a_battery_regulates_with_no_energy_offer_but_never_below_its_floor():
    battery = unit("Store", 1000, 0, "battery", "regulation", id=1, energy_kwh=4000)
    ders = [battery, unit("Engine", 2000, id=2)]
    half = AvailabilityForecast(charges={1: StateOfCharge(at=at("00:00"), fraction=0.5)})
    assert he15([battery], outlook=half).regulation_mw == he15(ders, outlook=half).regulation_mw == 1.0
    assert he15(ders, [limit(1, min_kw=300)], outlook=half).regulation_mw == 0


@given(
    cap=st.integers(0, 40),
    floor=st.integers(0, 20),
    der_id=st.sampled_from([None, 1]),
    fixed=st.booleans(),
    typed=st.dictionaries(
        st.sampled_from(["eco_min_mw", "sr_mw", "secr_mw", "regulation_mw"]), st.integers(0, 30)
    ),
)
def test_no_product_reaches_past_a_cap(cap, floor, der_id, fixed, typed):
    limits = [limit(der_id, max_kw=100 * cap, min_kw=100 * floor)]
    quantities = {name: steps / 10 for name, steps in typed.items()}
    hour = he15(MILL, limits, edit(**quantities), OfferTerms(self_schedule=fixed))
    assert hour.eco_min_mw + max(hour.sr_mw, hour.secr_mw, 2 * hour.regulation_mw) <= cap / 10 + 1e-9


def test_an_hour_that_a_locked_curve_leaves_fixed_has_no_services():
    held = OfferHour(start=at("14:00"), curve=(CurveStep(0.5, 5),))
    hour = _on_held_curves(he15(MILL, [limit(min_kw=1000)]), held)
    assert (hour.commitment, hour.eco_min_mw, hour.eco_max_mw) == (CommitStatus.SELF_SCHEDULED, 1.0, 1.0)
    assert (hour.sr_mw, hour.secr_mw, hour.regulation_mw) == (0, 0, 0)


@pytest.mark.parametrize("markets", ["energy sr", "sr"])
def test_with_no_ramp_recorded_sr_is_ten_minutes_of_the_ramp_sent_with_a_warning(markets):
    ders = [unit("Mill", 1900, markets=markets, id=1)]
    assert (he15(ders).ramp_mw_per_min, he15(ders).sr_mw) == (0.1, 1.0)
    assert problems(ders) == [
        "warning: Reserves assume full output in 10 minutes, with no ramp rate recorded: Mill."
    ]


def test_reserves_follow_a_rounded_or_a_typed_ramp():
    ders = [unit("Mill", 6000, markets=ALL, id=1, ramp_kw_per_min=190)]
    assert (he15(ders).ramp_mw_per_min, he15(ders).sr_mw, he15(ders).secr_mw) == (0.1, 1.0, 3.0)
    assert problems(ders) == []
    assert he15(MILL, edit=edit(ramp_mw_per_min=0.2)).sr_mw == 2.0
    assert problems(MILL, edit=edit(ramp_mw_per_min=0.2, sr_mw=2.5)) == [
        "warning: HE15: SR is above the 2.0 MW that the DERs, the hour's limits and its ramp allow."
    ]
