from datetime import date
from decimal import Decimal

import pytest

from derdesk.market.limits import LimitOrigin, SupplyLimit
from derdesk.market.offers.explanation import explain_hour
from derdesk.market.offers.offer import CommitStatus, CurveStep, HourEdit, OfferTerms
from derdesk.market.offers.solar import clear_sky_shares
from derdesk.market.offers.validation import find_problems
from derdesk.market.portfolio import ParticipationModel, ResourceType
from tests.support.offers import DER1_LIMITED, WHOLE, at, shaper_of, unit

FOUR = [unit(f"DER{n}", 1000, cost, id=n) for n, cost in enumerate((20, 35, 50, 120), start=1)]


def limit(der_id=None, start="14:20", end="16:00", **fields):
    return SupplyLimit(
        aggregation_id=1, der_id=der_id, start=at(start), end=at(end), cause="The limit", **fields
    )


def he15(ders=FOUR, limits=(), edit=None, terms=None, **fields):
    return shaper_of(ders, limits, **fields).hour(14, edit or HourEdit(), terms or OfferTerms())


def problems(ders=FOUR, limits=(), edit=None, icap_kw=0):
    shaper, edits = shaper_of(ders, limits), {14: edit} if edit else {}
    found = find_problems(shaper, shaper.hours(edits, OfferTerms()), edits, OfferTerms(), icap_kw)
    return [f"{each.severity}: {each}" for each in found]


def typed(*pairs):
    return HourEdit(curve=tuple(CurveStep(mw, Decimal(price)) for mw, price in pairs))


def test_a_limit_over_part_of_an_hour_binds_the_whole_hour_and_no_other():
    hours = shaper_of(FOUR, [limit(1, max_kw=250)]).hours({}, OfferTerms())
    assert [list(hour.curve) for hour in hours[13:17]] == [WHOLE, DER1_LIMITED, DER1_LIMITED, WHOLE]


def test_the_tightest_of_overlapping_limits_wins_and_the_hour_says_which():
    shaper = shaper_of(FOUR, [limit(1, max_kw=900), limit(1, max_kw=250), limit(max_kw=2150)])
    hour = shaper.hour(14, HourEdit(), OfferTerms())
    assert list(hour.curve) == [(0.2, 20), (1.2, 35), (2.1, 50)]
    why = explain_hour(shaper, 14, hour, None)
    assert "3,250 kW" in why.summary and "The limit caps the total at 2,150 kW" in why.summary
    assert [(share.offered_kw, share.bound_by) for share in why.ders[:2]] == [
        (250, "The limit"),
        (1000, "Max offer"),
    ]


def test_an_hour_under_a_tenth_of_a_mw_is_unavailable():
    hour = he15([unit("Small", 99, id=1)])
    assert (hour.commitment, hour.eco_max_mw, hour.curve) == (CommitStatus.UNAVAILABLE, 0, ())


def test_float_dust_does_not_lose_a_step():
    assert he15([unit(f"Home {n}", 0.1, id=n) for n in range(1000)]).eco_max_mw == 0.1


def test_a_floor_rounds_up_self_schedules_and_yields_to_a_cap():
    hour = he15(limits=[limit(4, min_kw=450)])
    assert (hour.commitment, hour.emergency_min_mw, hour.eco_min_mw) == (
        CommitStatus.SELF_SCHEDULED,
        0.5,
        0.5,
    )
    clash = [limit(min_kw=2000), limit(max_kw=1500)]
    assert (he15(limits=clash).eco_min_mw, he15(limits=clash).eco_max_mw) == (1.5, 1.5)
    assert problems(limits=clash) == ["warning: HE15–HE16: The offer is 500 kW short of the EDC's floor."]


def test_only_a_uniform_front_of_meter_aggregation_files_a_cost():
    mixed = [FOUR[0], unit("Mill", 1000, 150, "load", id=2, resource_type=ResourceType.DR)]
    assert list(he15().cost_curve) == WHOLE
    assert list(he15(mixed).cost_curve) == [(2.0, 0)]
    assert list(he15(terms=OfferTerms(self_schedule=True)).cost_curve) == [(4.0, 0)]
    assert he15(mixed[1:], model=ParticipationModel.ECONOMIC_DR).cost_curve == ()


def test_a_self_schedule_may_be_at_zero():
    hour = he15(edit=HourEdit(commitment=CommitStatus.SELF_SCHEDULED, quantities={"eco_max_mw": 0}))
    assert (hour.commitment, hour.eco_max_mw) == (CommitStatus.SELF_SCHEDULED, 0)


def test_reserves_follow_the_ramp_and_regulation_takes_half_the_range():
    ders = [unit("Mill", 3000, markets="energy sr secr regulation", id=1, ramp_kw_per_min=80)]
    hour, capped = he15(ders), he15(ders, [limit(1, max_kw=700)])
    assert (hour.sr_mw, hour.secr_mw, hour.regulation_mw) == (0.8, 2.4, 1.5)
    assert (capped.sr_mw, capped.secr_mw, capped.regulation_mw) == (0.7, 0.7, 0.3)


def test_sr_alone_has_an_eco_max_and_no_curve_and_secr_needs_energy():
    hour = he15([unit("Mill", 900, markets="sr secr", id=1)])
    assert (hour.commitment, hour.eco_max_mw, hour.sr_mw, hour.secr_mw, hour.curve) == (
        "unavailable",
        0.9,
        0.9,
        0,
        (),
    )


def test_a_curve_set_by_hand_is_cut_and_raised_to_cost_under_a_limit():
    edit = typed((2.0, 40), (4.0, 130))
    assert list(he15(edit=edit).curve) == [(2.0, 40), (4.0, 130)]
    assert list(he15(limits=[limit(1, max_kw=0)], edit=edit).curve) == [(1.0, 40), (2.0, 50), (3.0, 130)]
    assert list(he15(edit=typed((2.0, 40))).curve) == [(2.0, 40), (3.0, 50), (4.0, 120)]


@pytest.mark.parametrize(
    ("edit", "wanted"),
    [
        (HourEdit(quantities={"eco_min_mw": 3, "eco_max_mw": 2}), "error: HE15: Eco min is above eco max."),
        (
            HourEdit(quantities={"eco_max_mw": 40}),
            "error: HE15: Eco max is above the DERs' max offers, 4.0 MW",
        ),
        (HourEdit(quantities={"sr_mw": 1}), "error: HE15: No DER here is registered for SR."),
        (typed((1, 50), (4, 40)), "error: HE15: The curve's price must never fall"),
        (typed(*((n / 10, 200) for n in range(1, 12))), "error: HE15: The curve has 11 pairs"),
        (typed((4, 1000.01)), "error: HE15: A price above $1,000/MWh needs a verified cost."),
        (typed((4, 30)), "warning: HE15: The curve is under cost at 2.0 MW."),
    ],
)
def test_problems_with_edits(edit, wanted):
    assert problems(edit=edit)[0].startswith(wanted)


def test_a_limit_does_not_hide_an_error_that_would_surface_when_it_ends():
    edit = HourEdit(quantities={"eco_min_mw": 3.5, "eco_max_mw": 3})
    assert problems(limits=[limit(max_kw=1000)], edit=edit)[0] == "error: HE15: Eco min is above eco max."


def test_an_outage_lowers_the_duty_to_offer_and_an_override_does_not():
    assert problems(limits=[limit(1, max_kw=0, origin=LimitOrigin.OUTAGE)], icap_kw=4000) == []
    (short,) = problems(limits=[limit(1, max_kw=0)], icap_kw=4000)
    assert short.startswith("warning: HE15–HE16: Eco max is under its capacity commitment of 4.00 MW")
    assert problems([unit("Small", 50, id=1)], icap_kw=500)[0].startswith("error: No hour is offered")


def test_a_missing_figure_leaves_a_der_out_and_says_so():
    ders = [FOUR[0], unit("No cost", 500, None, id=2), unit("Wind", 500, 0, "wind", id=3)]
    assert he15(ders).eco_max_mw == 1.0
    assert problems(ders) == [
        "warning: Left out, with no cost recorded: No cost.",
        "warning: Not offered in hours with neither meter data nor a forecast: Wind.",
    ]


def test_the_solar_profile_follows_the_almanac():
    """At 40 N 76 W the sun is up from about 05:35 to 20:35 at midsummer, and 07:20 to 16:40 at midwinter."""
    summer, winter = (
        clear_sky_shares(day, 40, -76, False) for day in (date(2026, 6, 21), date(2026, 12, 21))
    )
    assert [hour + 1 for hour in summer.nonzero()[0][[0, -1]]] == [6, 21]
    assert [hour + 1 for hour in winter.nonzero()[0][[0, -1]]] == [8, 17]
    assert summer.argmax() == 13
    assert clear_sky_shares(date(2026, 6, 21), 40, -76, True)[8] > 1.5 * summer[8]


@pytest.mark.parametrize(("zone", "lit"), [("PECO", [8, 17]), ("CE", [9, 18]), ("", [8, 17])])
def test_the_sun_is_an_hour_later_in_comed(zone, lit):
    """At midwinter it is up from 07:19 to 16:39 EPT in Philadelphia, and 08:15 to 17:23 in Chicago."""
    array = unit("Array", 5000, 0, "solar", id=1, zone=zone)
    (kw,) = shaper_of([array], day=date(2026, 12, 21)).inputs.energy_kw
    assert [hour + 1 for hour in kw.nonzero()[0][[0, -1]]] == lit


def test_a_floor_never_wakes_an_hour_with_its_limits_out_of_order():
    hour = he15(
        limits=[limit(min_kw=100)], edit=HourEdit(quantities={"emergency_min_mw": 0.7, "eco_max_mw": 0})
    )
    assert (hour.emergency_min_mw, hour.eco_min_mw, hour.eco_max_mw) == (0.1, 0.1, 0.1)


def test_a_typed_maximum_binds_an_hour_that_offers_only_sr():
    edit = HourEdit(quantities={"emergency_max_mw": 0.4})
    hour = he15([unit("Mill", 900, markets="sr", id=1)], edit=edit)
    assert (hour.sr_mw, hour.emergency_max_mw) == (0.4, 0.4)
