"""A feeder's shares, and what an override costs."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.desk.dispatch_inputs import inputs_at
from derdesk.desk.offers.availability_sources import import_forecast
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.overrides.preview import preview_override
from derdesk.market.clock import DAY
from derdesk.market.feeders import share_cap
from derdesk.market.overrides import Override, OverrideReason
from derdesk.store.offers import overrides
from tests.support import settlement
from tests.support.offers import TOMORROW, add_group, at, eco_max, override, unit

TODAY = TOMORROW - DAY
CAP = Override(feeder="Elm", start=at("00:00", TODAY), max_kw=1000, reason=OverrideReason.THERMAL)


@pytest.fixture
def feeder(desk):
    add_group(desk, "Plant", unit("Engine", 2000, feeder="Elm"))
    add_group(desk, "Sun", unit("Roof", 800, 0, "solar", feeder="Elm", zone="PECO"))
    build_offers(desk, TOMORROW)
    add_override(desk, CAP)
    return desk


def dispatch_caps(desk, asked, instant):
    ranges = [each.ranges_kw(instant) for each in inputs_at(desk, asked).values()]
    return sorted(most for each in ranges for _, most in each.values())


def test_dark_solar_keeps_no_share_of_a_feeders_cap(feeder):
    plant, sun = eco_max(feeder, "Plant"), eco_max(feeder, "Sun")
    assert (plant[22], sun[22]) == (1.0, 0) and sun[12] > 0
    assert max(map(sum, zip(plant, sun, strict=True))) <= 1.0
    assert dispatch_caps(feeder, at("22:00"), at("22:00")) == [0, 1000]
    for asked, instant in [
        (at("12:30"), at("12:59")),
        (at("12:30"), at("13:00")),
        (at("23:30", TODAY), at("00:00")),
    ]:
        assert sum(dispatch_caps(feeder, asked, instant)) == pytest.approx(1000)


def test_a_der_that_is_off_gives_up_its_share(feeder):
    add_override(feeder, override(feeder, "Sun", ("Roof",), "12:00", "13:00", max_kw=0))
    assert eco_max(feeder, "Plant")[12] == 1.0 > eco_max(feeder, "Plant")[13]


def test_a_site_keeps_no_share_outside_its_agreed_hours(desk):
    add_group(desk, "Plant", unit("Engine", 1000, feeder="Elm"))
    add_group(desk, "Shop", unit("Standby", 1000, feeder="Elm", participation_hours="12-20"))
    build_offers(desk, TOMORROW)
    add_override(desk, CAP)
    assert eco_max(desk, "Plant")[10:12] == [1.0, 0.5]


def test_an_aggregations_share_goes_to_its_cheapest_ders(desk):
    ders = unit("Dear", 1000, 110, feeder="Elm"), unit("Cheap", 1500, 60, feeder="Elm")
    group = add_group(desk, "Plant", *ders)
    build_offers(desk, TOMORROW)
    settlement.award(desk, group, TOMORROW, {15: 1.5}, price=Decimal(80))
    assert preview_override(desk, replace(CAP, max_kw=1500)).dollars == 0
    add_override(desk, replace(CAP, max_kw=1700))
    assert dispatch_caps(desk, at("14:00"), at("14:00")) == pytest.approx([200, 1500])
    assert eco_max(desk, "Plant")[14] == 1.7


def test_a_forecast_moves_the_shares_of_saved_offers_together(feeder, tmp_path):
    path = tmp_path / "forecast.csv"
    path.write_text(f"DER,Date,Hour ending,kW\nEngine,{TOMORROW},13,0\nRoof,{TOMORROW},13,800\n")
    import_forecast(feeder, path)
    build_offers(feeder, TOMORROW, ["Sun"])
    assert (eco_max(feeder, "Plant")[12], eco_max(feeder, "Sun")[12]) == (0.2, 0.8)


@given(st.lists(st.tuples(st.integers(0, 5000), st.integers(0, 100)), min_size=1), st.integers(0, 20000))
def test_shares_never_pass_the_cap_nor_waste_it(ders, cap_kw):
    size_kw = np.array([float(size) for size, _ in ders])
    usable_kw = np.array([[size * percent / 100] for size, percent in ders])
    shares = share_cap(cap_kw, usable_kw, size_kw)
    assert shares.min() >= 0 and shares.sum() <= cap_kw + 1e-6
    assert np.minimum(shares, usable_kw).sum() == pytest.approx(min(cap_kw, usable_kw.sum()))


def test_a_limit_that_changes_nothing_does_not_say_that_no_offer_is_saved(feeder):
    (saved,) = overrides.list_between(feeder.db, at("00:00"), at("01:00"))
    assert preview_override(feeder, replace(saved, note="Rang again")).notes == [
        "No hour of a saved offer changes. The override is kept, and binds any rebuild."
    ]


def test_dear_cover_is_not_free(desk):
    group = add_group(desk, "Plant", unit("Cheap", 1000, 20), unit("Dear", 1000, 800))
    build_offers(desk, TOMORROW)
    settlement.award(desk, group, TOMORROW, {15: 1.0, 16: 1.0}, price=Decimal(60))
    impact = preview_override(desk, override(desk, "Plant", ("Cheap",), "14:00", max_kw=0))
    assert impact.dollars == 2 * (800 - 20) and "costs $1,560.00 more" in impact.notes[0]


def test_a_running_event_counts_with_no_offer_saved(desk, cli):
    add_group(desk, "Plant", unit("Cheap", 1000, 20), unit("Dear", 600, 100))
    settlement.price(desk, TODAY, "rt", "300")
    settlement.dispatch(desk, "Plant", TODAY, 10, 2, 1000)
    off = ("--der", "Cheap", "--off", "--reason", "thermal", "--dry-run", "--json")
    found = cli("override", "add", "Plant", *off).json
    # For two hours 0.4 MW goes unsold at $300, and 0.6 MW costs $80 more to make.
    assert float(found["dollars_at_risk"]) == 2 * (0.4 * 300 + 0.6 * 80)
    assert found["events"][0]["short_kw"] == 400
