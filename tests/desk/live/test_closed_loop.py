"""Control notices sites that misbehave, and every site is asked for its part."""

import pytest

from derdesk.desk.asks import called_events, site_asks
from derdesk.desk.capacity.emergencies import save_emergency
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.live import collector
from derdesk.desk.live.dispatch import plan_dispatch
from derdesk.desk.live.orders import maximum_kw, set_armed
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.queries.portfolio import aggregation, find_der
from derdesk.market.capacity.emergencies import Emergency
from derdesk.market.clock import HOUR
from derdesk.market.events import EventKind
from derdesk.market.notices import Answer, SiteAnswer
from derdesk.market.overrides import Override, OverrideReason
from derdesk.sandbox.fleet_faults import UnrulySite, draw_fleet
from derdesk.store.notices import add_answer
from tests.support.capacity import add_aggregation, commit_aggregations, plant
from tests.support.devices import wait_for
from tests.support.live import GENERATORS, START, add_batteries
from tests.support.unruly import Trial


def site(size_kw=450, ramp_kw_per_min=450, **habits):
    return UnrulySite(size_kw=size_kw, ramp_kw_per_min=ramp_kw_per_min, **habits)


def override(desk, name, der=None, **limits):
    ders = (find_der(desk, der).id,) if der else ()
    span = {"start": START, "end": START + HOUR, "reason": OverrideReason.THERMAL}
    add_override(desk, Override(aggregation_id=aggregation(desk, name).id, der_ids=ders, **span, **limits))


def test_fleets_that_misbehave_meet_their_events_within_every_limit(desk, monkeypatch):
    monkeypatch.setattr(collector, "SETTLE_S", 0)
    fleets = {
        "Deaf": [site(gain=0), site(), site()],
        "Bare": [site(gain=0), site()],
        "Slow": [site(ramp_kw_per_min=20), site()],
        "Wild": [site(gain=1.3), site()],
        "Tight": [site(gain=0), site()],
        "Mute": [site(silent_s=(100, 400)), site()],
        "Drawn": draw_fleet(1),
    }
    required = dict.fromkeys(fleets, 400) | {"Bare": 800, "Drawn": 2000}
    with Trial(desk, fleets) as trial:
        override(desk, "Wild", "Wild0", max_kw=300)
        override(desk, "Tight", max_kw=430)
        events = {name: trial.call(name, kw) for name, kw in required.items()}
        trial.run_to(10)
        assert (trial.told["Deaf0"], trial.told["Deaf1"]) == (420, 0)
        assert trial.told["Slow0"] <= 200, "20 kW a minute reaches no further by minute 10"
        trial.run_to(60)
        assert (trial.told["Deaf0"], trial.told["Deaf1"]) == (420, 420)
        states = {ask.name: ask.state for ask in site_asks(desk, events["Deaf"])}
        assert states == {"Deaf0": "behind", "Deaf1": "following", "Deaf2": "spare"}
        assert (
            "Bare is 350 kW short of its instruction: Bare0 fell behind, and no DER is spare."
            in trial.alarms()
        )
        trial.run_to(600)
        assert [name for name, kw in required.items() if trial.kw(name) < kw] == ["Bare"]
        assert trial.sites["Wild0"].kw <= 303
        assert trial.told["Tight0"] + trial.told["Tight1"] <= 430
        assert trial.told["Mute0"] > 0 and trial.kw("Mute") < 500, "the spare stands down again"


def test_sites_with_no_telemetry_are_asked_and_a_decline_moves_the_kw(portfolio):
    event = add_event(portfolio, "DERA 1", EventKind.DISPATCH, ManualEventEntry(start=START, target_kw=1000))

    def asked():
        return {ask.name: (ask.asked_kw, ask.state) for ask in site_asks(portfolio, event) if ask.asked_kw}

    assert asked() == {"DER1": (1000, "unseen"), "DER2": (50, "unseen")}
    site_id = find_der(portfolio, "DER1").site_id
    with portfolio.transaction():
        add_answer(
            portfolio.db, SiteAnswer(event_id=event.id, site_id=site_id, answer=Answer.DECLINED, at=START)
        )
        portfolio.touch("answers")
    assert asked() == {"DER2": (1000, "unseen"), "DER3": (50, "unseen")}
    assert [share.kw for share in plan_dispatch(portfolio, "DERA 1").shares] == [0, 1000, 50, 0]


def test_an_edc_floor_or_off_is_sent_with_no_instruction(bench):
    set_armed(bench.desk, "DERA 1", True)
    override(bench.desk, "DERA 1", "DER1", max_kw=0)
    override(bench.desk, "DERA 1", "DER2", min_kw=200)
    override(bench.desk, "DERA 1", "DER3", max_kw=500)
    bench.step(0, dict.fromkeys(GENERATORS, 0))
    wait_for(lambda: bench.broker.setpoints() == {GENERATORS[0]: 0, GENERATORS[1]: 200})


def test_in_an_emergency_a_battery_gives_what_it_holds(bench):
    add_batteries(bench.desk, "Store")
    bench.step(0)
    bench.send("B1", 0, soc=41)
    bench.step(0)
    # 40% of 4,000 kWh is above the last percent: 800 kW for two hours.
    assert maximum_kw(bench.desk, "Store", 120) == 800
    entry = ManualEventEntry(start=START, end=START + 2 * HOUR, target_kw=900)
    add_event(bench.desk, "Store", EventKind.EMERGENCY_ENERGY, entry)
    plan = plan_dispatch(bench.desk, "Store")
    assert (plan.total_kw, plan.short_kw) == pytest.approx((800, 100))


def test_a_capacity_emergency_has_a_target(desk):
    add_aggregation(desk, "Engines", plant("A", 1000), plant("B", 1000))
    commit_aggregations(desk, "R", ["Engines"], 1600, price="300")
    save_emergency(desk, Emergency(start=START, end=START + HOUR))
    plan = plan_dispatch(desk, "Engines")
    assert (plan.instruction.target_kw, plan.instruction.reason) == (1600, "Capacity emergency")
    assert plan.total_kw == pytest.approx(1680)
    (event,) = called_events(desk, START, START + HOUR)
    assert sum(ask.asked_kw for ask in site_asks(desk, event)) == 1680


def test_the_margin_and_the_sites_by_command(portfolio, cli):
    add_event(portfolio, "DERA 1", EventKind.DISPATCH, ManualEventEntry(start=START, target_kw=500))
    assert cli("dispatch", "margin", "51").code == 1
    assert cli("dispatch", "margin", "20", "--json").json == {"margin_percent": 20}
    assert cli("dispatch", "show", "DERA 1", "--json").json["aim_kw"] == 600
    first = cli("dispatch", "sites", "DERA 1", "--json").json["sites"][0]
    assert (first["site"], first["asked_kw"], first["actual_kw"]) == ("DER1", 600, None)
    orders = cli("dispatch", "maximum", "DERA 1", "--json").json["orders"]
    assert [order["target_kw"] for order in orders] == [4000]
