"""An award to charge, through settlement, the position and control. Figures are worked out beside each."""

from decimal import Decimal

import pytest

from derdesk.desk.live.dispatch import plan_dispatch
from derdesk.desk.live.orders import give_order
from derdesk.desk.offers.award_entry import enter_awards
from derdesk.desk.offers.position import position_on
from derdesk.desk.offers.site_schedules import site_schedules
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.portfolio import ParticipationModel
from tests.support.offers import TOMORROW, add_group, at, override, unit

TODAY, YESTERDAY = TOMORROW - DAY, TOMORROW - 2 * DAY


@pytest.fixture
def store(desk):
    cells = (unit(name, 2000, 0, "battery", energy_kwh=8000) for name in ("East", "West"))
    add_group(desk, "Store", *cells, model=ParticipationModel.ESR)
    return desk


def award(desk, hour, mw, price=None, *, day=TODAY, day_ahead=True):
    where = {"aggregation_id": aggregation(desk, "Store").id, "start": at(f"{hour:02}:00", day)}
    price = price and Decimal(price)
    enter_awards(desk, [Award(product=AwardProduct.ENERGY, day_ahead=day_ahead, mw=mw, price=price, **where)])


@pytest.fixture
def settle(store, cli, tmp_path):
    """HE3 yesterday, at $20 day-ahead, $30 in real time and $2 a MWh of deviation."""

    def run(*arguments):
        ran = cli(*arguments, "--json")
        assert ran.code == 0, ran.out + ran.err
        return ran.json

    def load(kind, *lines):
        (tmp_path / "in.csv").write_text("\n".join(lines), encoding="utf-8")
        run(kind, "import", tmp_path / "in.csv")

    def statement(ahead_mw, real_time_mw, east_kw, west_kw):
        award(store, 2, ahead_mw, day=YESTERDAY)
        if real_time_mw is not None:
            award(store, 2, real_time_mw, day=YESTERDAY, day_ahead=False)
        readings = (
            f"{name},{YESTERDAY},{hour},{kw * (hour == 3)}"
            for name, kw in (("East", east_kw), ("West", west_kw))
            for hour in range(1, 25)
        )
        load("meter", "Account,Date,Hour ending,Net kW", *readings)
        for market, lmp in (("da", 20), ("rt", 30)):
            hours = (f"{YESTERDAY}T{hour:02}:00:00,48819,{lmp}" for hour in range(24))
            load("prices", f"datetime_beginning_ept,pnode_id,total_lmp_{market}", *hours)
        run("settlement", "figures", "--month", "2026-07", "--threshold", "30", "--deviation-rate", "2")
        return run("settlement", "statement", "Store", "--month", "2026-07", "--by-der")["statements"][0]

    return statement


@pytest.mark.parametrize(
    ("ahead_mw", "real_time_mw", "drawn_kw", "energy", "deviation"),
    [
        (-3, None, 3000, -3 * 20, 0),
        (-3, -3, 3000, -3 * 20, 0),
        (-3, None, 1000, -3 * 20 + 2 * 30, -2 * 2),
        (-3, 0, 0, -3 * 20 + 3 * 30, -3 * 2),  # an override may be the cause, so it excuses nothing
        (0, -2, 2000, -2 * 30, 0),
        (-1, -3, 3000, -20 - 2 * 30, 0),
        (-1, 2, -2000, -20 + 3 * 30, 0),
    ],
)
def test_charging_as_told_is_no_deviation(settle, ahead_mw, real_time_mw, drawn_kw, energy, deviation):
    found = settle(ahead_mw, real_time_mw, drawn_kw / 2, drawn_kw / 2)
    assert (found["products"]["injection"], found["products"]["deviations"]) == (energy, deviation)


def test_the_battery_that_charged_pays_the_day_ahead_price(settle):
    assert [der["total"] for der in settle(-2, None, 2000, 0)["ders"]] == [-2 * 20, 0]


def test_the_position_takes_charging_off_the_sales(store):
    award(store, 2, -3, 20), award(store, 2, -4, 30, day_ahead=False), award(store, 17, 3, 100)
    position = position_on(store, TODAY)
    assert (position.totals[0].mw[2], position.totals[0].mw[17]) == (-4, 3)
    assert position.dollars == -3 * 20 - 30 + 3 * 100
    assert position.summary == "Energy -1.0 MWh (after 4.0 MWh of charging), worth $210.00."


def told(desk):
    """Each battery's kW at 09:00, from control and from the sites' schedules, and control's shortfall."""
    plan = plan_dispatch(desk, "Store")
    scheduled = {line.der.name: line.kw[9] for line in site_schedules(desk, TODAY).lines}
    assert {share.der.name: share.kw for share in plan.shares if share.kw} == scheduled
    return scheduled, plan.short_kw


def test_control_charges_to_the_award(store):
    award(store, 9, -3)
    assert told(store) == ({"East": -1500, "West": -1500}, 0)


def test_an_order_or_a_trial_to_charge_needs_no_offer(store):
    give_order(store, "Store", -1000, 30)
    assert [plan_dispatch(store, "Store", kw).total_kw for kw in (None, -600)] == [-1000, -600]


def test_a_battery_on_outage_is_not_charged(store, cli):
    award(store, 9, -3)
    assert cli("offer", "outage", "add", "Store", "--der", "East", "--from", "2026-07-15T09:00").code == 0
    assert told(store) == ({"West": -2000}, 1000)


@pytest.mark.parametrize(
    ("ders", "east_kw", "west_kw", "short_kw"), [(["East"], 500, 2000, 500), ([], 250, 250, 2500)]
)
def test_an_override_holds_charging_as_it_holds_the_bid(store, ders, east_kw, west_kw, short_kw):
    award(store, 9, -3)
    add_override(store, override(store, "Store", ders, "09:00", "10:00", TODAY, max_kw=500))
    assert told(store) == ({"East": -east_kw, "West": -west_kw}, short_kw)
