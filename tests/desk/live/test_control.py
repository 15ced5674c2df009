"""Setpoints go out only when armed, stay within limits, and follow DERs dropping out."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.base.errors import InputError
from derdesk.desk.live import controller
from derdesk.desk.live.dispatch import ControllableSites, make_plan, plan_dispatch
from derdesk.desk.live.manual_values import enter_value
from derdesk.desk.live.orders import end_order, give_order, set_armed
from derdesk.desk.live.sources import save_source
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.queries.portfolio import aggregation, find_der
from derdesk.market.clock import HOUR
from derdesk.market.limits import SupplyLimit
from derdesk.market.overrides import Override, OverrideReason
from derdesk.market.telemetry.dispatch import DispatchInputs, DispatchInstruction
from derdesk.market.telemetry.sources import ModbusLayout, ModbusRegister, RegisterType, TelemetrySource
from tests.support.devices import ModbusDevice, wait_for
from tests.support.live import GENERATORS, START, add_batteries

IDLE = dict.fromkeys(GENERATORS, 0)


def limit(desk, max_kw, der=None):
    ders = (find_der(desk, der).id,) if der else ()
    owner = aggregation(desk, "DERA 1").id
    add_override(
        desk,
        Override(
            aggregation_id=owner,
            der_ids=ders,
            start=START,
            end=START + HOUR,
            max_kw=max_kw,
            reason=OverrideReason.THERMAL,
        ),
    )


def obeying(bench, accounts=GENERATORS):
    """The readings of sites that give what they were last told."""
    told = bench.broker.setpoints()
    return {account: told.get(account) or 0 for account in accounts}


def expect(bench, *kw):
    wanted = dict(zip(GENERATORS, kw, strict=True))
    wait_for(lambda: bench.broker.setpoints() == wanted, f"{wanted}, not {bench.broker.setpoints()}")


def test_nothing_is_published_until_armed_and_disarming_hands_control_back(bench):
    give_order(bench.desk, "DERA 1", 1500, 30)
    bench.step(0, IDLE)
    give_order(bench.desk, "DERA 1", 2500, 30)
    set_armed(bench.desk, "DERA 1", True)
    bench.step(1)
    expect(bench, 1000, 1000, 500, 0)
    assert len(bench.broker.heard) == 4, "the first order was never sent"
    assert bench.broker.heard[0][1] == {
        "time": "2026-07-15T09:00:01-04:00",
        "until": "2026-07-15T09:01:31-04:00",
        "kw": 1000,
        "ders": {"DER1": 1000},
    }
    set_armed(bench.desk, "DERA 1", False)
    bench.step(1)
    expect(bench, None, None, None, None)


def test_it_splits_again_when_a_der_drops_out_and_when_it_returns(bench):
    set_armed(bench.desk, "DERA 1", True)
    give_order(bench.desk, "DERA 1", 2500, 30)
    bench.step(0, IDLE)
    expect(bench, 1000, 1000, 500, 0)
    bench.step(40, obeying(bench, GENERATORS[1:]))
    expect(bench, 1000, 1000, 1000, 500)
    bench.step(40, obeying(bench, GENERATORS[2:]))
    expect(bench, 1000, 1000, 1000, 1000)
    assert "DERA 1 is 500 kW short of its instruction: DERs have dropped out." in bench.alarms()
    bench.step(1, obeying(bench))
    expect(bench, 1000, 1000, 500, 0)
    end_order(bench.desk, "DERA 1")
    bench.step(1)
    expect(bench, None, None, None, None)


def order(bench, kw, readings=IDLE):
    set_armed(bench.desk, "DERA 1", True)
    give_order(bench.desk, "DERA 1", kw, 30)
    bench.step(0, readings)


def heard_from(bench, account):
    return [payload["kw"] for topic, payload in bench.broker.heard if topic.endswith(account)]


OTHERS = dict.fromkeys(GENERATORS[1:], 0)


def test_a_silent_site_keeps_its_setpoint_and_is_not_counted_toward_the_target(bench):
    order(bench, 1500)
    expect(bench, 1000, 500, 0, 0)
    bench.step(40, obeying(bench, OTHERS))
    expect(bench, 1000, 1000, 500, 0)
    bench.step(40, obeying(bench, OTHERS))
    wait_for(lambda: len(heard_from(bench, GENERATORS[0])) == 3)
    assert heard_from(bench, GENERATORS[0]) == [1000, 1000, 1000]
    expect(bench, 1000, 1000, 500, 0)
    plan = plan_dispatch(bench.desk, "DERA 1")
    assert (plan.total_kw, plan.shares[0].kw) == (1500, 1000)
    assert plan.shares[0].note == "Not reporting: setpoint held"
    enter_value(bench.desk, "DER1", -900, 30)
    bench.step(1)
    expect(bench, 1000, 600, 0, 0)


def test_a_held_setpoint_counts_toward_a_cap_and_yields_to_limits_and_a_lower_target(bench):
    limit(bench.desk, 2600)
    order(bench, 2500)
    expect(bench, 1000, 1000, 500, 0)
    bench.step(40, obeying(bench, OTHERS))
    expect(bench, 1000, 1000, 600, 0)
    limit(bench.desk, 800, "DER1")
    bench.step(1)
    expect(bench, 800, 1000, 800, 0)
    give_order(bench.desk, "DERA 1", 700, 30)
    bench.step(1)
    expect(bench, 700, 700, 0, 0)
    limit(bench.desk, 300)
    bench.step(1)
    expect(bench, 300, 0, 0, 0)


def test_whatever_is_out_of_reach_the_setpoints_sent_stay_within_every_cap(portfolio):
    fleet, kw = aggregation(portfolio, "DERA 1"), st.integers(0, 1000)
    ids = [der.id for der in fleet.ders]
    sites = st.lists(
        st.tuples(st.sampled_from(["good", "silent", "refused"]), kw, kw), min_size=4, max_size=4
    )

    @given(sites, st.integers(0, 4000), st.integers(0, 4000))
    def check(sites, target_kw, cap_kw):
        states, last_kw, caps_kw = zip(*sites, strict=True)
        good, refused = (
            [account for account, state in zip(GENERATORS, states, strict=True) if state == wanted]
            for wanted in ("good", "refused")
        )
        caps = {None: cap_kw, **dict(zip(ids, caps_kw, strict=True))}
        limits = [
            SupplyLimit(aggregation_id=fleet.id, der_id=key, start=START, end=None, max_kw=most)
            for key, most in caps.items()
        ]
        reach = ControllableSites(
            dict.fromkeys(good, 50), refused=refused, last_kw=dict(zip(ids, last_kw, strict=True))
        )
        room_kw = dict.fromkeys(ids, 1000)
        plan = make_plan(
            fleet, DispatchInstruction(target_kw, ""), DispatchInputs(limits=limits), START, room_kw, reach
        )
        assert sum(share.kw for share in plan.shares) <= cap_kw + 1e-6
        assert all(0 <= share.kw <= caps[share.der.id] + 1e-6 for share in plan.shares)

    check()


def test_a_site_that_was_silent_before_the_call_is_sent_nothing_but_an_edc_limit(bench):
    bench.step(0, IDLE)
    bench.step(40, OTHERS)
    order(bench, 500, {})
    wait_for(lambda: len(bench.broker.heard) >= 3)
    assert bench.broker.setpoints() == dict(zip(GENERATORS[1:], (500, 0, 0), strict=True))
    limit(bench.desk, 0, "DER1")
    bench.step(1)
    expect(bench, 0, 500, 0, 0)


def test_a_setpoint_is_rounded_toward_zero_so_that_it_never_passes_a_limit(bench):
    limit(bench.desk, 250.09, "DER1")
    order(bench, 1000)
    wait_for(lambda: len(bench.broker.heard) == 4)
    assert list(bench.broker.setpoints().values()) == [250.0, 749.9, 0, 0]


def test_charging_is_rounded_toward_zero_too(bench, monkeypatch):
    add_batteries(bench.desk, "Store")
    monkeypatch.setattr(controller, "room_kw", lambda _, store, *__: {store.ders[0].id: 1000})
    bench.step(0)
    set_armed(bench.desk, "Store", True)
    give_order(bench.desk, "Store", -100.09, 30)
    bench.step(0, {"B1": 0})
    assert wait_for(bench.broker.setpoints) == {"B1": -100.0}


def refuse(bench, *accounts):
    bench.broker.refuse(*(f"derdesk-control/{account}" for account in accounts))
    # Only a message that arrives shows that the feed is back.
    wait_for(lambda: bench.broker.publish("derdesk/0", "?") or bench.feed.malformed)
    bench.step(0)


def test_a_setpoint_that_the_broker_refuses_is_an_alarm_and_the_others_make_it_up(bench):
    refuse(bench, GENERATORS[0])
    limit(bench.desk, 1500)
    order(bench, 1500)
    (alarm,) = wait_for(lambda: bench.step(0) or bench.alarms(), "the alarm")
    assert f"No setpoint goes to account {GENERATORS[0]}" in alarm and "Not authorized" in alarm
    wait_for(lambda: list(bench.broker.setpoints().values()) == [1000, 500, 0])
    share = plan_dispatch(bench.desk, "DERA 1").shares[0]
    assert (share.online, share.note) == (False, "Left out: its setpoint was refused")
    refuse(bench)
    bench.step(30, {**IDLE, GENERATORS[1]: 1000, GENERATORS[2]: 500})
    wait_for(lambda: bench.step(0) or not bench.alarms(), "the alarm to end")
    expect(bench, 1000, 500, 0, 0)


def test_a_modbus_device_that_refuses_is_left_out_and_its_release_is_tried_until_taken(bench):
    power, setpoint = ModbusRegister(10, RegisterType.INT16), ModbusRegister(11, RegisterType.INT16)
    layout = ModbusLayout(account=GENERATORS[0], power=power, setpoint=setpoint)
    with ModbusDevice({10: [0, 0]}) as device:
        device.refuses_writes = True
        source = TelemetrySource(
            name="Plant", scheme="modbus", host="127.0.0.1", port=device.port, modbus=layout
        )
        save_source(bench.desk, source)
        wait_for(lambda: bench.step(0) or bench.sites("DERA 1")[GENERATORS[0]].is_reporting)
        order(bench, 1500, OTHERS)
        (alarm,) = wait_for(lambda: bench.step(0) or bench.alarms(), "the alarm")
        assert "refused" in alarm
        wait_for(lambda: list(bench.broker.setpoints().values()) == [1000, 500, 0])
        end_order(bench.desk, "DERA 1")
        bench.step(1)
        wait_for(lambda: set(bench.broker.setpoints().values()) == {None})
        assert bench.alarms() == [alarm]
        device.refuses_writes = False
        bench.step(29, OTHERS)
        bench.step(1)
        wait_for(lambda: bench.step(0) or alarm not in bench.alarms(), "the alarm to end")
        assert device.written[-1] == (11, [0])


def test_an_override_cuts_the_setpoints_at_once(bench):
    set_armed(bench.desk, "DERA 1", True)
    give_order(bench.desk, "DERA 1", 2500, 30)
    limit(bench.desk, 250, "DER1")
    bench.step(0, IDLE)
    expect(bench, 250, 1000, 1000, 250)
    limit(bench.desk, 1400)
    bench.step(1)
    expect(bench, 250, 1000, 150, 0)
    assert plan_dispatch(bench.desk, "DERA 1").sentence == "Operator's order: 2,500 kW, 1,100 kW short."


def test_a_site_that_cannot_be_steered_counts_toward_the_limit(bench):
    enter_value(bench.desk, "DER1", -600, 30)
    limit(bench.desk, 2000)
    set_armed(bench.desk, "DERA 1", True)
    give_order(bench.desk, "DERA 1", 3000, 30)
    bench.step(0, dict.fromkeys(GENERATORS[1:], 0))
    wait_for(lambda: list(bench.broker.setpoints().values()) == [1000, 400, 0])
    assert plan_dispatch(bench.desk, "DERA 1").total_kw == 2000


@pytest.mark.parametrize(("soc", "given_kw"), [(0, [0, -300]), (50, [300, -300]), (100, [300, 0])])
def test_an_empty_battery_is_not_discharged_nor_a_full_one_charged(desk, soc, given_kw):
    add_batteries(desk, "Store")
    store = aggregation(desk, "Store")
    room_kw, reach = {store.ders[0].id: 1000}, ControllableSites({"B1": soc})
    plans = [
        make_plan(store, DispatchInstruction(kw, ""), DispatchInputs(), START, room_kw, reach)
        for kw in (300, -300)
    ]
    assert [plan.total_kw for plan in plans] == given_kw


def test_closing_the_desk_hands_control_back(bench):
    set_armed(bench.desk, "DERA 1", True)
    give_order(bench.desk, "DERA 1", 500, 30)
    bench.step(0, IDLE)
    expect(bench, 500, 0, 0, 0)
    bench.collector.close()
    expect(bench, None, None, None, None)


def test_output_beyond_a_limit_raises_an_alarm_once_it_has_lasted(bench):
    limit(bench.desk, 250, "DER1")
    over = {**IDLE, GENERATORS[0]: 600}
    bench.step(0, over)
    bench.step(59, over)
    assert bench.alarms() == []
    bench.step(1, over)
    assert bench.alarms() == ["Beyond a limit: DER1 is at 600 kW, and its EDC limit is at most 250 kW."]
    bench.step(10, {**IDLE, GENERATORS[0]: 255})
    assert bench.alarms() == []
    limit(bench.desk, 0)
    for seconds in (1, 60):
        bench.step(seconds, {**IDLE, GENERATORS[1]: 400})
    assert bench.alarms() == ["Beyond a limit: DERA 1 is at 400 kW, and its EDC limit is off."]


def test_arming_needs_a_source_that_can_carry_setpoints(portfolio):
    with pytest.raises(InputError, match="No source can carry setpoints"):
        set_armed(portfolio, "DERA 1", True)


@pytest.mark.parametrize(("kw", "minutes"), [(float("nan"), 5), (float("inf"), 5), (-5, 5), (5, 0), (5, 1e6)])
def test_an_absurd_order_is_refused(portfolio, kw, minutes):
    with pytest.raises(InputError):
        give_order(portfolio, "DERA 1", kw, minutes)
