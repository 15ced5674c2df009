"""Capacity on the statement, shares that follow delivery, and closed months."""

from datetime import date, time
from decimal import Decimal

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.capacity.annual_test import schedule_test, score_capacity_test
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.offers.awards import download_awards
from derdesk.desk.settlement import closing
from derdesk.desk.settlement.award_days import say_nothing_cleared, unknown_award_days
from derdesk.desk.settlement.statements import build_statements
from derdesk.market.clock import MINUTE, at_ept, parse_instant
from derdesk.market.events import EventKind
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.offers.offer import AcceptedOffer, CommitStatus, CurveStep, OfferHour
from derdesk.market.portfolio import Market
from derdesk.market.prices import PriceMarket, ReservePrice
from derdesk.market.readings import Loads
from derdesk.market.settlement.lines import StatementProduct
from derdesk.market.settlement.make_whole import CalledHour, EconomicOffer, make_whole_credits
from derdesk.store.offers import accepted
from tests.support import settlement as given
from tests.support.capacity import commit_aggregations
from tests.support.compliance import entered
from tests.support.month_end import CALLED, deliver, june
from tests.support.settlement import JULY, JUNE, YESTERDAY
from tests.support.shortcuts import save_prices

__all__ = ["june"]
AUGUST = date(2026, 8, 1)


def by_der(shares, product=None):
    found = {}
    for share in shares:
        if product in (None, share.product):
            revenue, penalties = found.get(share.der.name, (0, 0))
            found[share.der.name] = revenue + share.revenue, penalties + share.penalties
    return found


def test_capacity_has_its_own_total(june, cli):
    commit_aggregations(june, "East", ["Mix"], 1000, price="300")
    (found,) = cli("settlement", "statement", "--month", "2026-06", "--json").json["statements"]
    # 2 MWh at $150; 1 MW for 30 days at $300.
    assert (found["total"], found["capacity_total"], found["grand_total"]) == (300, 9000, 9300)
    assert (found["closed"], found["adjustment"], sum(found["products"].values())) == (False, 0, 300)
    shares = [s for s in closing.site_shares(june, JUNE) if s.product is StatementProduct.CAPACITY]
    assert [(s.revenue, s.kw_days) for s in shares] == [(4500, 15_000)] * 2


def test_capacity_follows_what_a_test_measured(june):
    commit_aggregations(june, "East", ["Mix"], 1000, price="300")
    june.clock.set(parse_instant("2026-06-20T09:00"))
    test = schedule_test(june, "East", at_ept(CALLED, time(14)))
    june.clock.set(parse_instant("2026-07-15T09:00"))
    deliver(june, "A", 3000)
    score_capacity_test(june, test.id)
    found = by_der(closing.site_shares(june, JUNE), StatementProduct.CAPACITY)
    assert (found["A"][0], found.get("B", [0])[0]) == (9000, 0)


@pytest.mark.parametrize(
    ("day_ahead", "expected"),
    # A delivers 2 of the 4 MWh awarded. Buying back the rest at $150 costs B, and so does the $2 deviation.
    [("100", {"A": (200, 0), "B": (0, -104)}), ("200", {"A": (500, 0), "B": (0, -4)})],
)
def test_a_site_that_delivers_nothing_earns_nothing(june, day_ahead, expected):
    given.figures(june, rate="2", month=JUNE)
    given.price(june, CALLED, "da", day_ahead)
    given.award(june, build_statements(june, JUNE)[0].aggregation, CALLED, {15: 4.0})
    assert by_der(closing.site_shares(june, JUNE)) == expected


@pytest.mark.parametrize(
    ("reduced_kw", "make_whole", "deviation"),
    # Offered at $200 and paid $150. The band is 800 to 1,200 kW; a surplus is not made whole, and counts.
    [(800, 40, None), (799, None, Decimal("-0.40")), (1200, 20, None), (1201, None, Decimal("-0.40"))],
)
def test_economic_dr_is_made_whole_within_the_band(desk, reduced_kw, make_whole, deviation):
    owner = given.add_ders(desk, {"der": "Load", "resource_type": "dr"}, model="economic_dr")
    given.meter(desk, "Load", JUNE, YESTERDAY, given.on_day(YESTERDAY, {15: 5000 - reduced_kw}, 5000))
    given.dispatch(desk, "Mix", YESTERDAY, 15, 1, 1000)
    given.price(desk, YESTERDAY, "rt", "150")
    given.figures(desk, rate="2")
    offered = {"commitment": CommitStatus.DISPATCHABLE, "curve": (CurveStep(1.0, Decimal(200)),)}
    hours = tuple(OfferHour(start=at_ept(YESTERDAY, time(hour)), **offered) for hour in range(24))
    accepted.save(desk.db, owner.id, YESTERDAY, AcceptedOffer(hours=hours))
    found = given.amounts(given.statement(desk, owner))
    assert (found.get("make_whole"), found.get("deviation")) == (make_whole, deviation)


@pytest.mark.parametrize(("second_mwh", "threshold", "owed"), [(2, 100, 500), (1, 100, 100), (2, 101, 0)])
def test_shutdown_cost_needs_every_hour_in_the_band(second_mwh, threshold, owed):
    # An hour's 2 MWh were offered for $100 + $200, and paid $200. Shutting down costs $300.
    starts = [at_ept(YESTERDAY, time(hour)) for hour in (14, 15)]
    steps = [(Decimal(1), Decimal(100)), (Decimal(2), Decimal(200))]
    run = [
        CalledHour(at, Decimal(2), Decimal(mwh), Decimal(100 * mwh))
        for at, mwh in zip(starts, (2, second_mwh), strict=True)
    ]
    offer = EconomicOffer(dict.fromkeys(starts, steps), dict.fromkeys(starts, Decimal(300)))
    assert sum(make_whole_credits(run, offer, Decimal(threshold), Decimal("0.2")).values()) == owed


def test_unknown_awards_hold_up_closing(june, cli):
    refused = cli("settlement", "close", "--month", "2026-06")
    assert refused.code and "1-30 Jun: The awards are not known" in refused.err
    checks = cli("settlement", "checklist", "--month", "2026-06", "--json").json["checklist"]
    assert "Awards are known for every day" in [each["check"] for each in checks if not each["done"]]
    cli("settlement", "nothing-cleared", "--month", "2026-06", "--day", "2026-06-01")
    assert "2-30 Jun" in cli("settlement", "close", "--month", "2026-06").err
    cli("settlement", "nothing-cleared", "Mix", "--month", "2026-06")
    assert cli("settlement", "close", "--month", "2026-06", "--json").json["statements"][0]["closed"]
    assert "already closed" in cli("settlement", "close", "--month", "2026-06").err
    assert "has not ended" in cli("settlement", "close", "--month", "2026-07", "--accept-gaps").err
    assert "Say why" in cli("settlement", "reopen", "--month", "2026-06", "--reason", " ").err
    cli("settlement", "reopen", "--month", "2026-06", "--reason", "Wrong meter file")
    assert closing.closed_months(june) == {}


def test_a_download_that_finds_no_award_makes_the_day_known(portfolio, rig):
    download_awards(portfolio, YESTERDAY)
    assert {days[-1].day for _, days in unknown_award_days(portfolio, JULY)} == {13}


def test_reserve_credits_follow_the_response_and_penalties_the_shortfall(desk):
    owner = given.add_ders(desk, {"der": "A"}, {"der": "B"}, resource_type="dr", markets="sr")
    start = at_ept(YESTERDAY, time(14, 10))
    given.award(desk, owner, YESTERDAY, {15: 2.0}, AwardProduct.SR, price=Decimal(10))
    priced = {"service": Market.SR, "market": PriceMarket.REAL_TIME, "minutes": 5, "price": Decimal(10)}
    save_prices(desk, [ReservePrice(**priced, start=start + 5 * step * MINUTE) for step in range(-2, 10)])
    add_event(desk, "Mix", EventKind.SR, ManualEventEntry(start=start, end=start + 15 * MINUTE))
    # Each owes 1,000 kW. A gives them, and B nothing.
    kw = [[3000] * 32 + [2000] * 58, [3000] * 90]
    store_loads(desk, Loads.measured(["A", "B"], start - 30 * MINUTE, 1, kw), "test")
    found = by_der(closing.site_shares(desk, JULY), StatementProduct.RESERVES)
    assert found == {"A": (20, 0), "B": (0, -10)}


def test_a_correction_is_carried_once_and_never_changes_a_closed_month(june, cli):
    say_nothing_cleared(june, JUNE)
    (before,) = closing.close_month(june, JUNE).statements
    deliver(june, "B", 1000)
    (after,) = closing.statements_of(june, JUNE)
    assert (after.lines, after.hours, after.ders) == (before.lines, before.hours, before.ders)
    shown = cli("settlement", "statement", "--month", "2026-06", "--json").json
    assert [shown["statements"][0][key] for key in ("total", "closed", "adjustment")] == [300, True, 150]
    assert shown["adjustments"][0]["causes"][0] == "Metered quantities changed on 29 Jun."
    assert by_der(s for s in closing.site_shares(june, JULY) if s.month == JUNE) == {"B": (150, 0)}

    june.clock.set(parse_instant("2026-08-05T09:00"))
    closing.close_month(june, JULY, accept_gaps=True)
    assert closing.carried_into(june, AUGUST) == []
    deliver(june, "B", 0)
    assert [each.amount for month in (JULY, AUGUST) for each in closing.carried_into(june, month)] == [
        150,
        -150,
    ]
    with pytest.raises(InputError, match="Reopen July 2026 first"):
        closing.reopen_month(june, JUNE, "Again")
    closing.reopen_month(june, JULY, "Closed too soon")
    assert closing.carried_into(june, JULY) == []


def test_a_gap_that_still_stands_is_not_named_as_a_cause(june):
    entered(june, "sr", "2026-06-10T10:20", name="Mix")
    (closed,) = closing.close_month(june, JUNE, accept_gaps=True).statements
    deliver(june, "B", 1000)
    (found,) = closing.load_month(june, JUNE).adjustments
    assert closed.gaps and "gap" not in found.cause


def test_a_changed_rule_is_named_as_the_cause(june):
    given.figures(june, rate="2", month=JUNE)
    closing.close_month(june, JUNE, accept_gaps=True)
    given.figures(june, rate="3", month=JUNE)
    (found,) = closing.load_month(june, JUNE).adjustments
    assert found.amount == -2 and "deviations: 2 became 3" in found.cause
