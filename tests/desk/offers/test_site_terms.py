from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import set_fields
from derdesk.desk.offers.views import day_problems
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.queries.settlement import SettlementInputs
from derdesk.market.clock import DAY, HOUR, at_ept
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.offers.offer import CallTerms, OfferTerms
from derdesk.market.participation_hours import parse_participation_hours
from derdesk.market.portfolio import ParticipationModel, ResourceType
from derdesk.sandbox.gateway import clearing
from derdesk.sandbox.gateway.offers import find_offer
from derdesk.store.offers import awards
from tests.support.offers import TOMORROW, add_group, eco_max, hold_lmps, saved, sent, shaper_of, unit
from tests.support.shortcuts import save_aggregation

SATURDAY = date(2026, 7, 18)
DR = ParticipationModel.ECONOMIC_DR


def plant(kw=2000, cost=100, markets="energy", name="Plant", **terms):
    return unit(name, kw, cost, "load", markets, resource_type=ResourceType.DR, max_load_kw=2 * kw, **terms)


def hours_of(*ders, **options):
    numbered = [replace(der, id=number) for number, der in enumerate(ders, 1)]
    return shaper_of(numbered, **{"model": DR} | options).hours({}, OfferTerms())


def endings(hours):
    return [place + 1 for place, hour in enumerate(hours) if hour.curve]


def award(desk, day, places, mw=2.0):
    common = {"aggregation_id": aggregation(desk, "Mill").id, "product": AwardProduct.ENERGY, "mw": mw}
    awards.save(desk.db, [Award(**common, day_ahead=True, start=at_ept(day) + at * HOUR) for at in places])


@pytest.mark.parametrize(
    ("text", "weekdays", "weekends"),
    [
        ("HE12-14", {12, 13, 14}, {12, 13, 14}),
        ("Weekdays 8-9, 17; weekends HE14–HE15", {8, 9, 17}, {14, 15}),
        ("Mon-Fri", set(range(1, 25)), set()),
    ],
)
def test_hours_of_participation_as_people_write_them(text, weekdays, weekends):
    assert parse_participation_hours(text) == (weekdays, weekends)


@pytest.mark.parametrize("text", ["9am-5pm", "20-8", "0-4", "12-25", "tuesdays 3", "3,,4"])
def test_hours_that_could_mean_something_else_are_refused(text):
    with pytest.raises(InputError, match="hours ending"):
        parse_participation_hours(text)


def test_only_agreed_hours_in_runs_long_enough_are_offered():
    der = plant(participation_hours="weekdays 7-8, 13-18", min_down_hours=3)
    assert endings(hours_of(der)) == [13, 14, 15, 16, 17, 18]
    assert endings(hours_of(der, day=SATURDAY)) == []


def test_a_call_costs_every_shutdown_and_takes_the_longest_times():
    one = plant(shutdown_cost=Decimal(500), min_down_hours=4, notification_min=20)
    two = plant(name="B", shutdown_cost=Decimal(250), notification_min=60, participation_hours="15-18")
    hours = hours_of(one, two)
    assert (hours[0].call_terms, hours[15].call_terms) == ((500, 4, 20), (750, 4, 60))


def test_a_dera_files_no_shutdown_cost_and_prices_it_in():
    hour = hours_of(plant(shutdown_cost=Decimal(400), min_down_hours=4), model=ParticipationModel.DERA)[0]
    assert (hour.curve, hour.call_terms) == (((2.0, 100 + 400 / (2 * 4)),), CallTerms())


def test_secr_has_an_economic_minimum_and_the_notice_comes_out_of_its_time():
    hour = hours_of(plant(markets="energy secr", min_offer_kw=2000, ramp_kw_per_min=200))[0]
    assert (hour.eco_min_mw, hour.eco_max_mw, hour.secr_mw) == (2.0, 2.0, 2.0)
    slow = plant(markets="energy sr secr", min_offer_kw=450, ramp_kw_per_min=100, notification_min=20)
    hour = hours_of(slow)[0]
    assert (hour.eco_min_mw, hour.sr_mw, hour.secr_mw) == (0.5, 0, 1.0)


def test_the_days_hours_go_to_the_best_block_until_the_years_run_out(desk):
    add_group(desk, "Mill", plant(max_hours_per_day=4, max_hours_per_year=10, min_down_hours=2), model=DR)
    hold_lmps(desk, [30] * 8 + [200, 30, 30, 30, 30, 30, 90, 95, 99, 90] + [30] * 6)
    for days_ago, places, left in ((0, [], [15, 16, 17, 18]), (3, range(8), [8, 9]), (2, [3], [])):
        award(desk, TOMORROW - days_ago * DAY, places)
        build_offers(desk, TOMORROW)
        assert endings(saved(desk, "Mill").hours) == left
    assert any("agreed hours used up: Plant" in each.text for _, each in day_problems(desk, TOMORROW))


def test_an_edit_outside_the_terms_is_an_error_and_new_terms_ask_for_a_build(desk):
    add_group(desk, "Mill", plant(participation_hours="13-18"), model=DR)
    build_offers(desk, TOMORROW)
    assert set_fields(desk, "Mill", TOMORROW, [2], {"eco_max_mw": "1"}).status == "draft"
    assert "HE3: Eco max needs Plant outside the agreed hours" in str(day_problems(desk, TOMORROW)[0][1])
    mill = aggregation(desk, "Mill")
    save_aggregation(desk, replace(mill, ders=(replace(mill.ders[0], min_down_hours=2),)))
    assert "the terms have changed for Plant" in day_problems(desk, TOMORROW)[-1][1].text


def test_pjm_gets_the_terms_clears_no_lone_hour_and_makes_whole_to_them(desk, rig, monkeypatch):
    terms = {"shutdown_cost": Decimal("300.50"), "min_down_hours": 3, "notification_min": 60}
    add_group(desk, "Mill", plant(min_offer_kw=1000, **terms), model=DR)
    assert "PJM holds what was sent" in sent(desk, "Mill").detail and eco_max(desk, "Mill") == [2.0] * 24
    # HE5 earns 2 x 200, and its two neighbors lose 70 each: less than a shutdown. HE16 to HE18 earn 590.
    lmps = {4: 300, 15: 250, 16: 90, 17: 250}
    monkeypatch.setattr(
        clearing, "day_ahead_lmp", lambda *args: lmps.get((args[-1] - at_ept(TOMORROW)) // HOUR, 30)
    )
    held = find_offer(rig.world, "Mill", TOMORROW)
    cleared = {at: mw for at in range(24) if (mw := clearing.day_ahead_mw(rig.world, held, at))}
    assert cleared == {15: 2.0, 16: 1.0, 17: 2.0}
    award(desk, TOMORROW, cleared)
    offer = SettlementInputs(desk, aggregation(desk, "Mill"), TOMORROW, TOMORROW).economic_offer(TOMORROW)
    assert set(offer.shutdown_costs.values()) == {Decimal("300.50")}
