"""Telemetry and dispatch take their DERs from what may be sold."""

from datetime import date

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.live.calls import calls_on
from derdesk.desk.live.dispatch import ControllableSites, make_plan, plan_dispatch
from derdesk.desk.live.event_progress import event_progress
from derdesk.desk.live.members import sellable_today
from derdesk.desk.live.orders import give_order, set_armed
from derdesk.desk.live.overview import aggregation_rows
from derdesk.desk.live.picture import live_picture
from derdesk.desk.live.reports import accuracy_report, scan_report
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.portfolio.edits import edit_ders, move_ders
from derdesk.desk.queries.portfolio import aggregation, find_der
from derdesk.market.clock import DAY, HOUR, at_ept
from derdesk.market.events import Event, EventKind
from derdesk.market.overrides import Override, OverrideReason
from derdesk.market.readings import Loads
from derdesk.market.telemetry.aggregate import fleet_kw
from derdesk.market.telemetry.dispatch import DispatchInputs, DispatchInstruction
from derdesk.market.telemetry.samples import SeriesKind
from derdesk.store import events
from tests.support.devices import wait_for
from tests.support.live import START, add_priced, add_yard, store_series

SITE, BATTERY, PANELS = "S1", "S1 submeter B", "S1 submeter P"


def order(bench, name, kw, readings):
    set_armed(bench.desk, name, True)
    give_order(bench.desk, name, kw, 30)
    bench.step(1, readings)


def expect(bench, wanted):
    wait_for(lambda: bench.broker.setpoints() == wanted, f"setpoints of {wanted}")


def limit(desk, name, der=None, **kw):
    ders = (find_der(desk, der).id,) if der else ()
    owner, span = aggregation(desk, name).id, {"start": START, "end": START + HOUR}
    add_override(
        desk, Override(aggregation_id=owner, der_ids=ders, reason=OverrideReason.THERMAL, **span, **kw)
    )


def call(desk, name, kw):
    """An SR event that begins now."""
    owner, now = aggregation(desk, name).id, desk.now()
    event = Event(
        kind=EventKind.SR,
        aggregation_id=owner,
        name=name,
        notified_at=now,
        start=now,
        received_at=now,
        target_kw=kw,
    )
    events.save(desk.db, event)
    desk.touch("events")


def progress(desk, name):
    sold = sellable_today(desk, name).aggregation
    return event_progress(desk, sold, calls_on(desk, sold.id))[0]


def test_a_der_that_may_not_be_sold_is_neither_reported_nor_dispatched(bench):
    add_yard(bench.desk)
    order(bench, "Yard", 900, {"Y1": 100, "Y2": 200, "Y3": 400})
    value = bench.value("Yard")
    assert (value.kw, value.reporting, value.expected) == (100, 1, 1)
    expect(bench, {"Y1": 500})
    plan = plan_dispatch(bench.desk, "Yard")
    assert plan.short_kw == 400
    assert {share.der.name: share.note for share in plan.not_sold} == {
        "Retired": "Not sold: the term ended on Tue 30 Jun 2026",
        "Roof": "Not sold: an all-in net metering rate already pays for every product",
    }


def test_an_edcs_limit_reaches_a_der_that_is_left_out_with_or_without_an_instruction(bench):
    add_yard(bench.desk)
    set_armed(bench.desk, "Yard", True)
    limit(bench.desk, "Yard", "Retired", min_kw=50)
    bench.step(1, {"Y1": 0, "Y2": 0, "Y3": 0})
    expect(bench, {"Y2": 50})
    limit(bench.desk, "Yard", "Roof", max_kw=120)
    order(bench, "Yard", 300, {})
    expect(bench, {"Y1": 300, "Y2": 50, "Y3": 120})
    assert plan_dispatch(bench.desk, "Yard").total_kw == 300
    limit(bench.desk, "Yard", max_kw=0)
    bench.step(1)
    expect(bench, {"Y1": 0, "Y2": 0, "Y3": 0})
    set_armed(bench.desk, "Yard", False)
    bench.step(1)
    expect(bench, {"Y1": None, "Y2": None, "Y3": None})


def test_a_feeders_cap_leaves_nothing_for_a_der_that_is_left_out(bench):
    add_yard(bench.desk)
    edit_ders(bench.desk, [find_der(bench.desk, name).id for name in ("Engine", "Roof")], {"feeder": "F7"})
    add_override(
        bench.desk, Override(feeder="F7", edc="PECO", start=START, max_kw=200, reason=OverrideReason.THERMAL)
    )
    order(bench, "Yard", 500, {"Y1": 0, "Y2": 0, "Y3": 0})
    expect(bench, {"Y1": 200, "Y3": 0})


def test_an_aggregation_that_sells_nothing_has_no_value_takes_no_order_and_says_why(bench):
    add_priced(
        bench.desk,
        "Past,dera,Old,P1,PECO,PECO,48819,ftm,generator,500,500,energy,2026-06-30",
        more=",end_date",
    )
    bench.step(0, {"P1": 400})
    (row,) = (row for row in aggregation_rows(bench.desk) if row.aggregation.name == "Past")
    assert (row.mw, row.state) == (None, "Not sold")
    assert row.reason.startswith("Old is left out: the term ended")
    with pytest.raises(InputError, match="the term ended"):
        give_order(bench.desk, "Past", 100, 30)


def add_shop(desk, *rows):
    add_priced(desk, *(f"Shop,dera,{row}" for row in rows), more=",submeter,retail_program,max_load_kw")


def test_a_submetered_battery_is_reported_without_the_net_metered_panels_beside_it(bench):
    add_shop(
        bench.desk,
        "Panels,S1,PECO,PECO,48819,btmg,solar,300,300,energy,,nem_all_in,1000",
        "Cells,S1,PECO,PECO,48819,btmg,generator,200,200,energy,B,,1000",
    )
    order(bench, "Shop", 150, {SITE: -420, BATTERY: -120})
    assert (bench.value("Shop").kw, list(bench.sites("Shop"))) == (120, [BATTERY])
    expect(bench, {BATTERY: 150})


def test_what_submeters_measure_is_taken_off_the_sites_meter(bench):
    add_shop(
        bench.desk,
        "Chillers,S1,PECO,PECO,48819,dr,load,400,400,sr,,,1000",
        "Cells,S1,PECO,PECO,48819,btmg,generator,200,200,sr,B,,1000",
        "Panels,S1,PECO,PECO,48819,btmg,solar,300,300,energy,P,,1000",
    )
    move_ders(bench.desk, [find_der(bench.desk, "Panels").id], None)
    bench.step(0, {SITE: 800, BATTERY: 0, PANELS: -100})
    bench.step(120)
    call(bench.desk, "Shop", 600)
    # The building's 900 kW falls by 300, the battery gives 200, and the sun adds 50 that is not sold.
    bench.step(120, {SITE: 250, BATTERY: -200, PANELS: -150})
    assert (bench.value("Shop").kw, progress(bench.desk, "Shop").delivered_kw) == (500, 500)
    bench.step(40, {SITE: 250, BATTERY: -200})
    assert (bench.value("Shop").kw, bench.sites("Shop")[SITE].state) == (200, "Submeter silent")


def test_two_batteries_charge_within_one_max_load(portfolio):
    rows = [f"Pair,esr,{name},B1,PECO,PECO,48819,ftm,battery,800,800,regulation,1000" for name in "AB"]
    add_priced(portfolio, *rows, more=",max_load_kw")
    pair = sellable_today(portfolio, "Pair").aggregation
    room_kw = {der.id: 800 for der in pair.ders}
    assert (
        make_plan(
            pair,
            DispatchInstruction(-1600, ""),
            DispatchInputs(),
            START,
            room_kw,
            ControllableSites({"B1": 50}),
        ).total_kw
        == -1000
    )


def test_two_reductions_at_one_site_are_asked_for_its_max_load_once(bench):
    add_shop(bench.desk, *(f"{name},S1,PECO,PECO,48819,dr,load,800,800,energy,,,1000" for name in "AB"))
    order(bench, "Shop", 1600, {SITE: 1000})
    expect(bench, {SITE: 1000})


def test_a_site_with_an_emergency_and_an_economic_registration_counts_once_in_the_fleet(bench):
    add_priced(
        bench.desk,
        "Economic,dera,Kiln,K1,PECO,PECO,48819,dr,load,500,500,energy,",
        "Emergency,dera,Kiln again,K1,PECO,PECO,48819,dr,load,500,500,capacity,emergency_dr",
        more=",retail_program",
    )
    bench.step(0, {"K1": 900})
    bench.step(120)
    order(bench, "Economic", 300, {})
    order(bench, "Emergency", 200, {"K1": 600})
    assert [bench.value(name).kw for name in ("Economic", "Emergency")] == [300, 300]
    assert fleet_kw(live_picture(bench.desk).values.values()) == 300
    expect(bench, {"K1": 300})


def test_68_homes_of_1_kw_stand_for_5_mw_in_telemetry_targets_limits_and_progress(bench):
    homes = [f"H{number}" for number in range(68)]
    rows = (f"Homes,dera,{home},{home},PECO,PECO,48819,dr,load,1,1,energy; sr,5000" for home in homes)
    add_priced(bench.desk, *rows, more=",population")
    bench.step(0, dict.fromkeys(homes, 3))
    bench.step(120)
    call(bench.desk, "Homes", 5000)
    set_armed(bench.desk, "Homes", True)
    bench.step(120, dict.fromkeys(homes, 2))
    expect(bench, dict.fromkeys(homes, 1))
    plan, going = plan_dispatch(bench.desk, "Homes"), progress(bench.desk, "Homes")
    assert (bench.value("Homes").kw, going.delivered_kw, going.stragglers) == (5000, 5000, [])
    assert (plan.total_kw, plan.short_kw) == (pytest.approx(5000), 0)
    order(bench, "Homes", 2500, {})
    expect(bench, dict.fromkeys(homes, 0.5))
    limit(bench.desk, "Homes", max_kw=1000)
    bench.step(1)
    expect(bench, dict.fromkeys(homes, 0.2))


def test_reports_judge_a_site_only_on_the_days_that_it_was_sold(portfolio):
    desk, start = portfolio, at_ept(date(2026, 7, 13))
    row = "{},dera,{},{},PECO,PECO,48819,ftm,generator,500,500,capacity"
    add_priced(
        desk,
        row.format("East", "Stays", "E1"),
        row.format("East", "Moves", "E2"),
        row.format("West", "Far", "W1"),
    )
    move_ders(desk, [find_der(desk, "Moves").id], aggregation(desk, "West").id, effective=date(2026, 7, 14))
    for account, days in (("E1", 2), ("E2", 1), ("W1", 2)):
        store_series(desk, SeriesKind.SITE, account, start, 10, [-100] * (8640 * days))
    store_loads(desk, Loads.measured(["E2"], start, 60, [[-200] * 48]), "meter.csv")
    reports = {name: scan_report(desk, start, start + 2 * DAY, name)[0] for name in ("East", "West")}
    assert [(row.sites, row.slowest_s, row.too_slow) for row in reports.values()] == [
        (2, 10, []),
        (2, None, ["Moves"]),
    ]
    verdicts = [accuracy_report(desk, start, start + 2 * DAY, name)[0].verdict for name in reports]
    assert verdicts == ["fail", "no_data"]
