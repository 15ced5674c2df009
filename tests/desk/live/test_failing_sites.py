"""What the board says, and what the other sites are asked, when a site lets an event down."""

from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.live.board import read_board
from derdesk.desk.live.dispatch import plan_dispatch
from derdesk.desk.notices.answers import record_call
from derdesk.desk.overrides.actions import add_override
from derdesk.market.clock import HOUR
from derdesk.market.events import EventKind
from derdesk.market.notices import Answer
from derdesk.market.overrides import Override, OverrideReason
from tests.support.live import START, add_ders
from tests.support.load_management import enroll


def call(desk, name, kind, target_kw=None):
    entry = ManualEventEntry(start=desk.now(), end=desk.now() + HOUR, target_kw=target_kw)
    return add_event(desk, name, kind, entry)


def asks(desk):
    return {site.ask.account: site.ask for site in read_board(desk).sites}


def decline(desk, event, account):
    record_call(desk, event.id, asks(desk)[account].site_id, Answer.DECLINED)


def add_park(desk):
    row = "Park,economic_dr,{0},{0},PECO,PECO,48819,dr,load,{1},{1},energy; sr,{2},{3}"
    sites = (("A", 500, 90, "F-1"), ("B", 400, 110, "F-1"), ("C", 600, 120, "F-2"))
    add_ders(desk, *(row.format(*site) for site in sites), more=",cost_per_mwh,feeder")


def test_a_site_that_declines_leaves_its_share_of_a_feeder_cap_to_its_neighbor(desk):
    desk.clock.set(START, speed=0)
    add_park(desk)
    add_override(desk, Override(feeder="F-1", start=START, max_kw=300, reason=OverrideReason.THERMAL))
    event = call(desk, "Park", EventKind.SR, 900)
    assert {key: ask.asked_kw for key, ask in asks(desk).items()} == {"A": 300, "B": 0, "C": 600}
    decline(desk, event, "A")
    assert {key: ask.asked_kw for key, ask in asks(desk).items()} == {"A": 0, "B": 300, "C": 600}
    assert [share.kw for share in plan_dispatch(desk, "Park").shares] == [0, 300, 600]


def test_no_pace_lands_higher_than_the_sites_are_asked(bench):
    add_park(bench.desk)
    for _ in range(2):
        bench.step(30, {"A": 1000, "B": 1000, "C": 1000})
    event = call(bench.desk, "Park", EventKind.SR, 1200)
    bench.step(30, {"A": 1000, "B": 600, "C": 700})
    assert read_board(bench.desk).events[0].outlook == "On pace"
    decline(bench.desk, event, "A")
    bench.tick()
    assert read_board(bench.desk).events[0].outlook == "Lands at 1,000 kW"


def test_firm_service_levels_are_met_by_the_load_left_and_lowered_for_one_that_declines(bench):
    desk = bench.desk
    enroll(desk, sites=2, max_offer_kw=700.0)
    bench.step(2 * 3600, {"7001": 700, "7002": 700})
    bench.step(30, {"7001": 700, "7002": 700})
    event = call(desk, "Peak Sites", EventKind.LOAD_MANAGEMENT)
    bench.step(30, {"7001": 400, "7002": 400})
    assert read_board(desk).events[0].delivered_kw == 2 * (1000 - 400 * 1.05)
    assert asks(desk)["7001"].load_limit_kw == 400
    decline(desk, event, "7002")
    assert asks(desk)["7001"].load_limit_kw == 400 - (700 - 580)
