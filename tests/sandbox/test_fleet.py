"""The simulated fleet, and its way into the desk."""

import pytest

from derdesk.desk.live.orders import give_order, set_armed
from derdesk.desk.live.picture import live_picture
from derdesk.desk.live.sources import message_counts
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.submission import submit_offers
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.runner import BackgroundRunner
from derdesk.market.clock import DAY, HOUR, MINUTE
from derdesk.market.overrides import Override, OverrideReason
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.sources import MessageOutcome
from derdesk.practice.telemetry import apply_fleet_limits, connect_fleet
from derdesk.sandbox.fleet import minute_loads
from derdesk.sandbox.fleet_feed import FleetFeed
from derdesk.sandbox.gateway.clearing import cleared_mw
from derdesk.sandbox.world import FleetInstruction
from tests.support.devices import wait_for
from tests.support.live import START, add_batteries


def totals(world, location, start, end):
    return [
        sum(kw)
        for kw in zip(*minute_loads(world, world.resources[location], start, end).values(), strict=True)
    ]


def test_a_minute_is_the_same_whatever_period_it_is_asked_in(portfolio, rig):
    whole = totals(rig.world, "7271", START, START + HOUR)
    assert totals(rig.world, "7271", START + 20 * MINUTE, START + HOUR) == whole[20:]
    assert 3100 < min(whole) < max(whole) < 6200


@pytest.mark.parametrize("lead_minutes", [10, 30])
def test_it_delivers_an_instruction_by_pjms_measure_and_then_recovers(portfolio, rig, lead_minutes):
    start = START + 27 * MINUTE / 60
    undisturbed = totals(rig.world, "7271", START - MINUTE, START + HOUR)
    rig.world.instruct("event", FleetInstruction("7271", start, start + 40 * MINUTE, 2000, lead_minutes))
    load = totals(rig.world, "7271", START - MINUTE, START + HOUR)
    assert 2000 <= max(load[:3]) - max(load[lead_minutes:42]) < 2300
    assert load[-1] == undisturbed[-1]


def test_it_supplies_what_cleared(portfolio, rig):
    tomorrow = rig.desk.today() + DAY
    build_offers(rig.desk, tomorrow, ["DERA 1"])
    submit_offers(rig.desk, tomorrow, ["DERA 1"])
    peak = START + DAY + 8 * HOUR
    rig.set_time(peak)
    assert (mw := cleared_mw(rig.world, "DERA 1", peak)) > 0
    assert totals(rig.world, "DERA 1", peak, peak + MINUTE) == [pytest.approx(-1000 * mw, rel=0.01)]


def test_a_der_obeys_its_override_and_the_others_make_up_for_it(portfolio, rig):
    group, start = aggregation(rig.desk, "DERA 1"), START + 20 * MINUTE
    capped = group.ders[0]
    limit = {"start": start, "end": start + 10 * MINUTE, "max_kw": 50, "reason": OverrideReason.THERMAL}
    add_override(rig.desk, Override(aggregation_id=group.id, der_ids=(capped.id,), **limit))
    rig.world.instruct("event", FleetInstruction("DERA 1", START, START + HOUR, 2000, 10))
    apply_fleet_limits(rig.desk, rig.world)
    loads = minute_loads(rig.world, rig.world.resources["DERA 1"], start - MINUTE, start + 11 * MINUTE)
    before, *during, after = loads[capped.account]
    assert -50 <= min(during) <= max(during) < 0
    assert max(before, after) < -400
    assert [sum(kw) for kw in zip(*loads.values(), strict=True)] == pytest.approx([-2120] * 12, rel=0.01)


def test_the_feed_reaches_the_desk_follows_setpoints_and_can_fall_silent(portfolio, rig):
    desk = rig.desk
    add_batteries(desk, "Store")
    rig.enrol()
    rig.world.set_clock(speed=20)
    desk.clock.setting = rig.world.clock.setting
    key, feed = aggregation(desk, "DERA 1").id, FleetFeed(rig.world)

    def value():
        return live_picture(desk).values.get(key)

    try:
        connect_fleet(desk, feed)
        set_armed(desk, "DERA 1", True)
        give_order(desk, "DERA 1", 1500, 600)
        with BackgroundRunner(desk):
            wait_for(lambda: value() and value().kw == pytest.approx(1500, rel=0.01))
            wait_for(lambda: live_picture(desk).masters["Master 1"].connected)
            feed.silence("DERA 1", 600)
            wait_for(lambda: value().quality is Quality.BAD)
    finally:
        feed.close()
    assert message_counts(desk)[MessageOutcome.MALFORMED] == 0
