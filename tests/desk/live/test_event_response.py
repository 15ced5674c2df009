"""Load reductions and a running event, from telemetry."""

import numpy as np

from derdesk.desk.events.alarms import raise_event_alarm
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.live.calls import calls_on
from derdesk.desk.live.charts import supply_chart
from derdesk.desk.live.dispatch import plan_dispatch
from derdesk.desk.live.event_progress import event_progress
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.offers.awards import save_awards
from derdesk.desk.overrides.actions import add_override
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY, HOUR, MINUTE
from derdesk.market.events import EventKind
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.overrides import Override, OverrideReason
from derdesk.market.readings import Loads
from derdesk.market.telemetry.samples import Quality
from derdesk.market.telemetry.snapshot import BaselineOrigin
from derdesk.store.telemetry.assignments import ReserveAssignment, record_assignment
from tests.support.devices import wait_for
from tests.support.live import COLD_STORE, MILL, START


def progress(bench):
    flex = aggregation(bench.desk, "Valley Flex")
    (running,) = event_progress(bench.desk, flex, calls_on(bench.desk, flex.id))
    return running


def call(bench, kind, target_kw):
    event = add_event(
        bench.desk, "Valley Flex", kind, ManualEventEntry(start=bench.desk.now(), target_kw=target_kw)
    )
    raise_event_alarm(bench.desk, event)


def test_an_sr_event_is_followed_from_the_highest_total_around_its_start(bench):
    bench.step(0, {MILL: 4000, COLD_STORE: 900})
    assert bench.value("Valley Flex").kw == 0
    bench.step(87, {MILL: 3900, COLD_STORE: 1100})
    call(bench, EventKind.SR, 2400)
    bench.step(60, {MILL: 3800, COLD_STORE: 1000})
    bench.step(147, {MILL: 2100, COLD_STORE: 1100})
    assert bench.alarms() == ["SR event, Valley Flex: 1.80 of 2.40 MW, 6:33 left to minute 10"]
    assert progress(bench).stragglers == [], "nobody lags while the aggregation is ahead of the pace"
    assert bench.sites("Valley Flex")[MILL].basis is BaselineOrigin.BEFORE_CALL
    assert bench.value("Valley Flex").kw == 4900 - 3200

    bench.step(400, {MILL: 1900, COLD_STORE: 1050})
    running = progress(bench)
    assert running.sentence == "SR event, Valley Flex: 2.05 of 2.40 MW, short"
    assert [(each.name, each.problem, each.delivered_kw) for each in running.stragglers] == [
        ("Mill", "Lagging", 2000)
    ], "Cold Store was asked for nothing"

    bench.step(60, {MILL: 1400})
    running = progress(bench)
    assert running.sentence == "SR event, Valley Flex: 2.50 of 2.40 MW, holding"
    assert [(each.name, each.problem) for each in running.stragglers] == [("Cold Store", "Silent")]


def test_a_secr_dispatch_counts_to_minute_30_and_takes_its_mw_from_the_award(bench):
    flex = aggregation(bench.desk, "Valley Flex").id
    awards = [(True, 1.0), (False, 1.5)]
    save_awards(
        bench.desk,
        [
            Award(aggregation_id=flex, product=AwardProduct.SECR, day_ahead=da, start=START, mw=mw)
            for da, mw in awards
        ],
    )
    bench.step(0, {MILL: 4000, COLD_STORE: 900})
    bench.step(60)
    call(bench, EventKind.SECR, None)
    bench.step(300, {MILL: 3700, COLD_STORE: 900})
    assert progress(bench).sentence == "SECR dispatch, Valley Flex: 0.30 of 1.50 MW, 25:00 left to minute 30"
    assert [share.kw for share in plan_dispatch(bench.desk, "Valley Flex").shares] == [1575, 0]


def test_with_no_load_from_before_the_call_nothing_is_claimed(bench):
    call(bench, EventKind.SR, 2400)
    bench.step(300, {MILL: 1000, COLD_STORE: 500})
    value = bench.value("Valley Flex")
    assert (value.kw, value.quality, value.without_baseline) == (None, Quality.BAD, 2)
    assert progress(bench).delivered_kw is None


def test_a_site_with_meter_history_is_measured_from_its_customer_baseline(bench):
    first = START - 9 * HOUR - 14 * DAY
    by_hour = 3000 + 100 * (np.arange(14 * 24) % 24)
    store_loads(bench.desk, Loads.measured([MILL], first, 60, [by_hour]), "History")
    bench.step(0, {MILL: 3000, COLD_STORE: 900})

    def has_cbl():
        bench.step()
        return bench.sites("Valley Flex")[MILL].basis is BaselineOrigin.CBL

    wait_for(has_cbl)
    # 09:00 lies halfway between the middles of the hours at 3,800 and 3,900 kW.
    assert bench.value("Valley Flex").kw == 850
    bench.step((30 * MINUTE).seconds, {MILL: 3000, COLD_STORE: 500})
    assert bench.value("Valley Flex").kw == 900


def test_a_slip_in_the_baseline_is_not_taken_for_a_broken_limit(bench):
    flex = aggregation(bench.desk, "Valley Flex")
    mill = next(der for der in flex.ders if der.account == MILL)
    bench.step(0, {MILL: 4000, COLD_STORE: 900})
    bench.step(60, {MILL: 4000, COLD_STORE: 900})
    add_event(
        bench.desk, "Valley Flex", EventKind.SR, ManualEventEntry(start=bench.desk.now(), target_kw=100)
    )
    off = {"start": START, "end": START + HOUR, "max_kw": 0, "reason": OverrideReason.THERMAL}
    add_override(bench.desk, Override(aggregation_id=flex.id, der_ids=(mill.id,), **off))

    def is_beyond_at(kw):
        for _ in range(2):
            bench.step(61, {MILL: kw, COLD_STORE: 900})
        return any("Beyond a limit" in text for text in bench.alarms())

    assert not is_beyond_at(3900)
    assert is_beyond_at(3800)


def test_load_management_takes_the_reserves_off_the_plot(bench):
    desk, flex = bench.desk, aggregation(bench.desk, "Valley Flex").id
    save_awards(
        desk, [Award(aggregation_id=flex, product=AwardProduct.SR, day_ahead=True, start=START, mw=1.5)]
    )
    with desk.transaction():
        record_assignment(desk.db, ReserveAssignment(flex, AwardProduct.SR, START, START + 4 * HOUR, 1.5))
    bench.step(1200)
    entry = ManualEventEntry(notified_at=desk.now(), start=START + HOUR, end=START + 3 * HOUR)
    add_event(desk, "Valley Flex", EventKind.LOAD_MANAGEMENT, entry)
    backdrop = supply_chart(desk, flex, START, START + 4 * HOUR).backdrop
    assert [(level.start, level.end) for level in backdrop.levels] == [
        (START, START + 20 * MINUTE),
        (START + 3 * HOUR, START + 4 * HOUR),
    ]
    assert AwardProduct.SR not in backdrop.awards_mw
