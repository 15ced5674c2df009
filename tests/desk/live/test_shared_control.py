"""On a shared desk, control rides through a failed read, and ends with the lease."""

import threading

import pytest

from derdesk.desk.leadership import find_lead
from derdesk.desk.live.orders import give_order, set_armed
from tests.support.devices import wait_for
from tests.support.live import GENERATORS

pytestmark = pytest.mark.sqlite_file
IDLE = dict.fromkeys(GENERATORS, 0)


@pytest.fixture
def desk(team):
    return team.owner


def test_setpoints_go_on_without_the_database_but_not_without_the_lease(team, bench):
    desk = bench.desk
    set_armed(desk, "DERA 1", True)
    give_order(desk, "DERA 1", 1500, 30)
    assert find_lead(desk).acquire()
    for _ in range(2):
        with desk.db.riding_through():
            bench.step(1, IDLE)
    wait_for(lambda: len(bench.broker.setpoints()) == len(GENERATORS))
    heard, bench.waits_for_writes = len(bench.broker.heard), False
    team.cut_off("owner")
    with desk.db.riding_through():
        bench.step(31, IDLE)
    wait_for(lambda: len(bench.broker.heard) == heard + len(GENERATORS), "the repeated setpoints")
    team.let_in("owner")
    desk.db.fence.ended.set()
    bench.collector.feeds.running["Fleet"].may_steer = watched(
        bench.feed.may_steer, asked := threading.Event()
    )
    bench.collector._controller.release()
    asked.clear()
    assert asked.wait(10)
    find_lead(desk).release()
    bench.send(GENERATORS[0], 0)  # a round trip through the broker, behind any release
    assert None not in bench.broker.setpoints().values()


def watched(function, asked):
    return lambda: (function(), asked.set())[0]
