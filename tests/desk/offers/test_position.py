"""The notice of awards, sites' schedules, PJM's alerts and the price alarm."""

from decimal import Decimal

import pytest

from derdesk.desk.alarms import acknowledge_alarms, open_alarms
from derdesk.desk.offers.awards import poll_awards
from derdesk.desk.offers.pjm_alerts import alert_tasks, poll_alerts
from derdesk.desk.offers.position import position_on
from derdesk.desk.offers.price_watch import raise_price_alarms, watch_prices
from derdesk.desk.offers.site_schedules import site_schedules
from derdesk.desk.offers.tasks import offer_tasks
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.portfolio.edits import save_record
from derdesk.desk.queries.portfolio import aggregation, find_der
from derdesk.market.clock import DAY
from derdesk.market.offers.awards import AwardProduct
from derdesk.market.parties import Contact
from derdesk.market.prices import Price, PriceMarket
from derdesk.sandbox.emergency import declare_emergency
from tests.support import settlement as given
from tests.support.mail import MailServer
from tests.support.offers import TOMORROW, add_group, at, override, sent, unit
from tests.support.shortcuts import save_prices


@pytest.fixture
def plant(desk):
    alike = {"markets": "energy sr", "zone": "PECO"}
    return add_group(desk, "Plant", unit("Cheap", 1000, 20, **alike), unit("Dear", 1000, 200, **alike))


def test_one_notice_says_that_tomorrows_awards_are_in(portfolio, rig):
    sent(portfolio)
    poll_awards(portfolio)
    assert open_alarms(portfolio) == []
    rig.set_time("2026-07-15T13:31")
    poll_awards(portfolio)
    (notice,) = open_alarms(portfolio)
    assert "Thu 16 Jul 2026 are in. Energy" in notice.text and notice.link.target["tab"] == "position"
    acknowledge_alarms(portfolio, [notice])
    poll_awards(portfolio)
    assert open_alarms(portfolio) == []


def test_an_award_with_no_price_takes_the_weighted_lmp(desk, cli):
    group = add_group(desk, "Two", unit("A", 3000), unit("B", 1000, pnode=7))
    given.award(desk, group, TOMORROW, {15: 2.0})
    given.price(desk, TOMORROW, "da", "40")
    assert position_on(desk, TOMORROW).dollars is None
    given.price(desk, TOMORROW, "da", "80", pnode=7)
    assert position_on(desk, TOMORROW).dollars == 2 * (0.75 * 40 + 0.25 * 80)
    ahead, real = cli("prices", "by-aggregation", "--day", TOMORROW, "--json").json["aggregations"]
    assert (float(ahead["lmps"][0]), real["lmps"][0]) == (50, None)


def test_energy_goes_to_the_cheapest_and_reserves_to_the_room_left(desk, plant):
    given.award(desk, plant, TOMORROW, {15: 1.2, 16: 2.0})
    given.award(desk, plant, TOMORROW, {15: 0.5, 16: 0.3}, AwardProduct.SR)
    found = site_schedules(desk, TOMORROW)
    assert {(line.der.name, line.product): line.kw[14:16] for line in found.lines} == {
        ("Cheap", "energy"): (1000, 1000),
        ("Dear", "energy"): (200, 1000),
        ("Dear", "sr"): (500, 0),
    }
    assert "300 kW short of the SR award in HE16" in found.warnings[0]


def test_a_call_shorter_than_the_sites_minimum_is_named(desk):
    group = add_group(desk, "Works", unit("Mill", 1000, min_down_hours=3))
    given.award(desk, group, TOMORROW, {10: 1.0, 15: 1.0, 16: 1.0, 17: 1.0})
    warnings = site_schedules(desk, TOMORROW).warnings
    assert warnings[0] == "Works: Mill is called for less than its minimum of 3 h in HE10."


def test_a_site_is_sent_each_schedule_once_and_told_when_it_is_withdrawn(desk, plant, cli):
    save_record(desk, Contact(site_id=find_der(desk, "Dear").site_id, email="dear@example.com"))
    with MailServer(desk) as server:
        for mw, count in [(1.5, 1), (1.5, 0), (1.0, 1), (1.5, 1)]:
            given.award(desk, plant, TOMORROW, {15: mw, 16: mw})
            assert cli("offer", "schedules", "--send", "--json").json["sent"] == count
    first, second, _ = (message.get_content() for message in server.messages)
    assert "14:00 to 16:00: supply or reduce by 500 kW" in first and "Cheap" not in first
    assert "Nothing is scheduled" in second


def test_today_asks_for_schedules_that_an_override_changed_to_be_sent_again(desk, plant, cli):
    def details():
        return [task.detail for task in offer_tasks(desk) if "schedules" in task.title]

    save_record(desk, Contact(site_id=find_der(desk, "Dear").site_id, email="dear@example.com"))
    given.award(desk, plant, TOMORROW, {24: 1.5})
    with MailServer(desk) as server:
        cli("offer", "schedules", "--send")
        assert details() == []
        add_override(desk, override(desk, "Plant", ["Dear"], end=None))
        assert details() == ["What was sent to Dear no longer holds."]
        cli("offer", "schedules", "--send")
    assert details() == []
    assert "23:00 to 24:00: supply or reduce by 250 kW" in server.messages[-1].get_content()


def test_alerts_for_the_fleets_zones_are_on_today_until_they_end(desk, plant, rig, cli):
    declare_emergency(rig.world, ["PECO"], start=at("00:00"), minutes=24 * 60, pai=False)
    declare_emergency(rig.world, ["COMED"], pai=False)
    declare_emergency(rig.world, pai=False, drill=True)
    declare_emergency(rig.world)
    poll_alerts(desk)
    (task,) = alert_tasks(desk)
    assert (task.title, task.link.target["day"]) == ("PJM: Hot Weather Alert", str(TOMORROW))
    assert cli("offer", "alerts", "--json").json["alerts"][0]["areas"] == ["PECO"]
    rig.set_time(at("00:01", TOMORROW + DAY))
    assert list(alert_tasks(desk)) == []


def test_the_alarm_sounds_as_the_price_nears_the_next_mw_offered(portfolio, rig, cli):
    """DERA 1 offers 1 MW each at $20, $35, $50 and $120, and has cleared the first three."""
    sent(portfolio)
    owner = aggregation(portfolio, "DERA 1")
    given.award(portfolio, owner, TOMORROW, {15: 3.0})
    nodes = {node for der in owner.ders for node in der.pricing_factors}

    def alarms_at(clock, lmp=None):
        rig.set_time(at(clock))
        alike = {"market": PriceMarket.REAL_TIME, "minutes": 5, "start": at(clock)}
        save_prices(portfolio, [Price(**alike, pnode=node, lmp=Decimal(lmp)) for node in nodes if lmp])
        raise_price_alarms(portfolio)
        return [alarm.text for alarm in open_alarms(portfolio)]

    assert alarms_at("14:00", 107) == []
    assert alarms_at("14:05", 109) == [
        "PJM may dispatch DERA 1: the real-time price is $109.00/MWh (14:05). "
        "Its next MW are offered at $120.00."
    ]
    assert "That is near." in cli("prices", "now").out
    assert len(alarms_at("14:10", 60)) == 1
    assert alarms_at("14:45") == [] and watch_prices(portfolio)[owner.id].is_stale
