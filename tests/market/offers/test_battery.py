from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.market.limits import SupplyLimit
from derdesk.market.offers.availability import AvailabilityForecast, StateOfCharge
from derdesk.market.offers.builder import PriceForecast
from derdesk.market.offers.offer import OfferTerms
from derdesk.market.portfolio import ParticipationModel
from tests.support.offers import at, shaper_of, unit


def battery(markets="energy", retail=80, **fields):
    fields = {
        "energy_kwh": 2000,
        "round_trip_efficiency": 0.8,
        "retail_rate_per_mwh": Decimal(retail),
    } | fields
    return [unit("Battery", 1000, 10, "battery", markets, id=1, **fields)]


def lmps(usual=30, **by_hour):
    return tuple(float(by_hour.get(f"he{hour}", usual)) for hour in range(1, 25))


def offered(shaper):
    return {hour.label: list(hour.curve) for hour in shaper.hours({}, OfferTerms()) if hour.curve}


def test_it_discharges_in_the_dearest_hours_at_the_price_of_its_next_best_use():
    prices = PriceForecast(energy=lmps(he17=150, he18=300, he19=250))
    assert offered(shaper_of(battery(), prices=prices)) == {"HE18": [(1.0, 150)], "HE19": [(1.0, 150)]}


def test_on_a_cheap_day_it_is_still_offered_at_the_retail_cost_of_refilling():
    """$80 retail at 80% efficiency is $100, and wear is $10."""
    prices = PriceForecast(energy=lmps(he8=45, he18=60))
    assert offered(shaper_of(battery(), prices=prices)) == {"HE8": [(1.0, 110)], "HE18": [(1.0, 110)]}


def test_only_the_esr_model_charges_at_wholesale():
    prices = PriceForecast(energy=lmps(60, he7=100, he8=100, he12=5, he13=5, he14=5, he18=100, he19=100))
    retail, wholesale = (
        shaper_of(battery(), prices=prices, model=model).inputs
        for model in (ParticipationModel.DERA, ParticipationModel.ESR)
    )
    assert (retail.energy_kw.sum(), retail.charge_kw.sum()) == pytest.approx((2000, 0), abs=0.1)
    assert wholesale.energy_kw.sum() == pytest.approx(4000, abs=0.1)
    assert wholesale.charge_kw[0, 11:14].sum() == pytest.approx(2500, abs=0.1)


def test_a_state_of_charge_sets_the_energy_and_when_the_plan_starts():
    outlook = AvailabilityForecast(charges={1: StateOfCharge(at("12:10"), 0.25)})
    prices = PriceForecast(energy=lmps(he8=100, he18=90))
    assert offered(shaper_of(battery(), prices=prices, outlook=outlook)) == {"HE18": [(0.5, 110)]}


def test_with_no_prices_it_takes_the_usual_peak_and_says_so():
    shaper = shaper_of(battery())
    assert list(offered(shaper)) == ["HE18", "HE19"]
    assert "no prices to plan against" in shaper.inputs.notes[0]


def test_a_floor_takes_its_energy_from_later_hours():
    floor = SupplyLimit(aggregation_id=1, der_id=1, start=at("13:00"), end=at("14:00"), min_kw=600)
    hours = shaper_of(battery(), [floor]).hours({}, OfferTerms())
    assert {hour.label: hour.eco_max_mw for hour in hours if hour.curve} == {
        "HE14": 0.6,
        "HE18": 0.4,
        "HE19": 1.0,
    }


def hourly(least, most):
    return st.lists(st.integers(least, most).map(float), min_size=24, max_size=24).map(tuple)


@given(
    hourly(-50, 400),
    hourly(0, 60),
    hourly(0, 80),
    st.integers(0, 6000),
    st.floats(0, 1),
    st.sampled_from([ParticipationModel.DERA, ParticipationModel.ESR]),
)
def test_no_energy_or_power_is_promised_twice(energy, sr, regulation, kwh, fraction, model):
    basis = shaper_of(
        battery("energy sr regulation", 40, energy_kwh=kwh),
        prices=PriceForecast(energy=energy, sr=sr, regulation=regulation),
        outlook=AvailabilityForecast(charges={1: StateOfCharge(at("00:00"), fraction)}),
        model=model,
    ).inputs
    stored, slack = kwh * fraction, 1e-3
    columns = (basis.energy_kw[0], basis.charge_kw[0], basis.sr_kw[0], basis.regulation_kw[0])
    for discharge, charge, reserve, swing in zip(*columns, strict=True):
        assert discharge + reserve + swing <= 1000 + slack
        assert min(discharge, charge) < slack
        stored = min(stored + 0.8 * charge - discharge, kwh)
        assert stored >= -slack
        assert stored >= 0.5 * reserve + 0.25 * swing - slack
    assert np.all(basis.price_cents >= 1000)
