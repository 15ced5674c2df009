from decimal import Decimal

import numpy as np
import pytest

from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import save_offer_terms, set_fields
from derdesk.desk.offers.site_schedules import site_schedules
from derdesk.desk.offers.submission import preview_offers, submit_offers
from derdesk.desk.offers.views import day_problems, view_offer
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.queries.portfolio import aggregation, find_der
from derdesk.desk.queries.telemetry import to_ms
from derdesk.market.clock import DAY, MINUTE
from derdesk.market.offers.availability import StateOfCharge
from derdesk.market.offers.offer import OfferTerms
from derdesk.market.offers.state_of_charge import charge_path
from derdesk.market.offers.validation import find_problems
from derdesk.market.portfolio import ParticipationModel
from derdesk.market.telemetry.samples import SeriesKind
from derdesk.sandbox.gateway import clearing
from derdesk.sandbox.gateway.offers import find_offer
from derdesk.store.offers import availability
from derdesk.store.telemetry import history, live
from tests.support import settlement as given
from tests.support.offers import TOMORROW, add_group, at, hold_lmps, override, saved, sent, shaper_of, unit

TODAY = TOMORROW - DAY
LMPS = [20] * 4 + [40] * 12 + [100] * 4 + [40] * 4


def add_battery(desk, markets="energy", model=ParticipationModel.ESR):
    sizes = {"energy_kwh": 12_000, "round_trip_efficiency": 0.8, "ramp_kw_per_min": 3000}
    add_group(desk, "Store", unit("Cells", 3000, 0, "battery", markets, **sizes), model=model)


def report(desk, percent, minutes_ago=1):
    states = np.zeros(1, live.SITE_STATE)
    with desk.transaction():
        states["series"] = history.ensure_series(desk.db, SeriesKind.SITE, ["Cells"])["Cells"]
        states["at_ms"], states["soc_percent"] = to_ms(desk.now() - minutes_ago * MINUTE), percent
        live.save_sites(desk.db, states)


def errors(desk):
    return [str(each) for _, each in day_problems(desk, TOMORROW) if each.severity == "error"]


def test_the_esr_model_bids_for_what_its_live_charge_lacks(desk, rig, monkeypatch):
    add_battery(desk), hold_lmps(desk, LMPS), report(desk, 20)
    assert "PJM holds what was sent" in sent(desk, "Store").detail
    view = view_offer(desk, "Store", TOMORROW)
    # 2.4 MWh are there. The other 9.6 take 12 MWh at 80%, each of which sells for 0.8 x $100.
    bids = [(hour.charge_mw, hour.charge_price) for hour in view.offer.hours]
    assert bids == [(3.0, 80)] * 4 + [(0, 0)] * 20
    assert charge_path(view.shaper, view.offer.hours).stored_mwh[[0, 4, 20]] == pytest.approx([2.4, 12, 0])
    held = find_offer(rig.world, "Store", TOMORROW)
    for lmp, mw in ((80, -3.0), (80.01, 0)):
        monkeypatch.setattr(clearing, "day_ahead_lmp", lambda *_, lmp=lmp: lmp)
        assert clearing.day_ahead_mw(rig.world, held, 0) == mw
    set_fields(desk, "Store", TOMORROW, [0], {"charge_mw": "0"})
    assert "promises 2.40 MWh more" in errors(desk)[0]


def test_a_schedule_says_when_the_awards_empty_or_overfill_the_store(desk):
    add_battery(desk), hold_lmps(desk, LMPS), report(desk, 20), build_offers(desk, TOMORROW)

    def warnings(charging_hours):
        mw = {hour: -3.0 * (hour <= charging_hours) for hour in range(1, 6)}
        given.award(desk, aggregation(desk, "Store"), TOMORROW, mw | dict.fromkeys(range(17, 21), 3.0))
        return site_schedules(desk, TOMORROW).warnings[:-1]

    assert warnings(4) == []
    assert warnings(3) == ["Store: Cells would run out, 2,400 kWh short in HE20."]
    assert warnings(5) == ["Store: Cells would be full, with no room for 3,000 kWh in HE5."]


def test_a_battery_planned_on_guesses_says_so(desk):
    add_battery(desk, "energy regulation"), hold_lmps(desk, LMPS)
    build_offers(desk, TOMORROW)
    full, unpriced = (str(each) for _, each in day_problems(desk, TOMORROW))
    assert "Taken to start full" in full and "no regulation prices" in unpriced
    report(desk, 20), build_offers(desk, TOMORROW)
    assert [str(each) for _, each in day_problems(desk, TOMORROW)] == [unpriced]


def test_an_override_behind_the_gate_cuts_the_bid(desk, rig):
    add_battery(desk), hold_lmps(desk, LMPS), report(desk, 20), sent(desk, "Store")
    rig.set_time("2026-07-15T12:00")
    add_override(desk, override(desk, "Store", (), "00:00", "01:00", max_kw=1000))
    assert find_offer(rig.world, "Store", TOMORROW).hours[0].economic[0] == -1.0
    assert preview_offers(desk, TOMORROW)[0].differences == []


@pytest.mark.parametrize(("minutes_ago", "mwh"), [(1, 3.0), (16, 12.0)])
def test_todays_plan_starts_from_a_fresh_report(desk, minutes_ago, mwh):
    add_battery(desk, model=ParticipationModel.DERA), report(desk, 25, minutes_ago)
    hours = build_offers(desk, TODAY)[0].hours
    assert sum(hour.eco_max_mw for hour in hours) == mwh and not any(hour.charge_mw for hour in hours)


def test_four_more_hours_of_a_four_hour_battery_are_an_error_in_mwh(desk):
    add_battery(desk, model=ParticipationModel.DERA), build_offers(desk, TOMORROW)
    offer = set_fields(desk, "Store", TOMORROW, range(10, 14), {"eco_max_mw": "3.0"})
    assert offer.status == "draft" and "promises 12.00 MWh more than the batteries hold" in errors(desk)[0]
    assert offer.hours[10].ramp_mw_per_min == 3.0
    assert set_fields(desk, "Store", TOMORROW, range(16, 20), {"eco_max_mw": "0"}).status == "valid"
    set_fields(desk, "Store", TOMORROW, [3], {"charge_mw": "1"})
    assert errors(desk) == ["HE4: Only the ESR model bids to charge."]


def test_typed_energy_takes_regulations_power_and_regulation_counts_as_energy(desk):
    add_battery(desk, "energy regulation", ParticipationModel.DERA)
    availability.save_charge(desk.db, find_der(desk, "Cells").id, StateOfCharge(at("00:00"), 0.5))
    assert build_offers(desk, TOMORROW)[0].hours[10].regulation_mw == 3.0
    set_fields(desk, "Store", TOMORROW, range(24), {"eco_max_mw": "0", "regulation_mw": "0"})
    hour = set_fields(desk, "Store", TOMORROW, range(10, 12), {"eco_max_mw": "3", "regulation_mw": ""}).hours[
        10
    ]
    assert hour.regulation_mw == 0 and errors(desk) == []
    set_fields(desk, "Store", TOMORROW, [15], {"late_regulation_mw": "2"})
    assert "HE16: The offer promises 0.50 MWh more" in errors(desk)[0]


def test_solar_and_batteries_owe_only_what_they_can_give():
    ders = [unit("Sun", 2000, 0, "solar", id=1), unit("Cells", 1000, 0, "battery", id=2, energy_kwh=4000)]
    shaper = shaper_of(ders)
    hours = shaper.hours({}, OfferTerms())
    for icap_kw, is_short in ((3000, False), (3500, True)):
        found = find_problems(shaper, hours, {}, OfferTerms(), icap_kw)
        assert any("commitment" in each.text for each in found) is is_short


def test_regulation_goes_by_the_half_hour_through_its_own_gates(desk, rig):
    def assigned():
        starts = (at("14:00"), at("14:30"))
        return [clearing.assigned_mw(rig.world, "Fast", start, "regulation") for start in starts]

    def resend(**texts):
        set_fields(desk, "Fast", TOMORROW, [14], texts)
        warnings = preview_offers(desk, TOMORROW)[0].warnings
        assert "PJM holds what was sent" in submit_offers(desk, TOMORROW)[0].detail
        return " ".join(warnings)

    add_group(desk, "Fast", unit("Engine", 4000, markets="energy regulation"))
    sent(desk, "Fast")
    resend(regulation_mw="0.5", late_regulation_mw="0.8")
    assert assigned() == [0.5, 0.8]
    rig.set_time("2026-07-15T12:00")  # energy's gate is closed, and regulation's is not
    save_offer_terms(desk, "Fast", TOMORROW, OfferTerms(regulation_price=Decimal(1))), resend()
    rig.set_time("2026-07-16T13:30")
    save_offer_terms(desk, "Fast", TOMORROW, OfferTerms(regulation_price=Decimal(2)))
    warnings = resend(regulation_mw="1.5", late_regulation_mw="1.6")
    assert "price stays $1.00" in warnings and "cannot rise in HE15" in warnings
    assert assigned() == [0.5, 1.6]
    gates = view_offer(desk, "Fast", TOMORROW).gates.upcoming(desk.now(), with_regulation=True)
    assert ("HE15 regulation locks, second half", at("13:55")) in [(gate.title, gate.at) for gate in gates]


def test_between_gates_the_preview_tells_one_story(portfolio, rig):
    build_offers(portfolio, TOMORROW + DAY), sent(portfolio)
    rig.set_time("2026-07-15T12:00")
    set_fields(portfolio, "DERA 1", TOMORROW, [14], {"curve": "4.0/200"})
    [line] = preview_offers(portfolio, TOMORROW, ["DERA 1"])[0].differences
    assert (line.hours, line.after) == ("HE15", "Later: 4.0/$200")
    rig.set_time("2026-07-16T12:00")
    [first] = preview_offers(portfolio, TOMORROW + DAY, ["DERA 1"])
    assert "It reopens" in first.obstacle and not any("will go then" in each for each in first.warnings)
    assert "4.0 MW" in [line.after for line in first.differences] and saved(portfolio).status == "valid"
