from decimal import Decimal

import pytest

from derdesk.desk.capacity.annual_test import schedule_test
from derdesk.desk.compliance.work_queue import set_assignment
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.live.board import read_board
from derdesk.desk.live.calls import calls_on
from derdesk.desk.live.dispatch import armed_ids
from derdesk.desk.live.orders import give_order
from derdesk.desk.notices.answers import record_call
from derdesk.desk.queries.events import active_events
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import HOUR, MINUTE
from derdesk.market.events import EventKind
from derdesk.market.notices import Answer
from derdesk.market.prices import Price, PriceMarket
from derdesk.store.prices import add_lmps
from tests.support.capacity import add_aggregation, commit_aggregations, plant
from tests.support.compliance import award
from tests.support.live import COLD_STORE, MILL, START, add_ders, add_priced
from tests.support.user import cells


def call(desk, name, kind, target_kw=None, minutes=None):
    end = minutes and desk.now() + minutes * MINUTE
    return add_event(
        desk, name, EventKind(kind), ManualEventEntry(start=desk.now(), end=end, target_kw=target_kw)
    )


@pytest.fixture
def still(portfolio):
    portfolio.clock.set(START, speed=0)
    return portfolio


@pytest.fixture
def ramping(bench, monkeypatch):
    """Three minutes into a 2,000 kW SR event paid at $12, shedding 100 kW a minute."""
    monkeypatch.setattr("derdesk.desk.live.status._HEARTBEAT_LAPSES_S", 600)  # it ticks only by hand
    for day in (14, 15):
        award(bench.desk, "sr", f"2026-07-{day}T09:00", 1, 2.0, "12")
    for _ in range(2):
        bench.step(30, {MILL: 4000, COLD_STORE: 1000})
    call(bench.desk, "Valley Flex", "sr")
    for step in range(7):
        bench.step(30 * bool(step), {MILL: 4000 - 50 * step, COLD_STORE: 1000})
    return bench


def test_the_pace_gives_the_landing_and_the_landing_gives_the_dollars(ramping, ui):
    (found,) = read_board(ramping.desk).events
    assert (found.delivered_kw, found.landing_kw) == (300, pytest.approx(1000, abs=1))
    assert found.dollars_at_risk == 12 + 12  # today's credit on the missing 1 MW, and yesterday's refund
    ui.settle()
    board = ui.go("live").board
    assert board.isVisible() and board.cards.item(0).text().split("  ·  ") == [
        "SR event, Valley Flex: 7:00 to minute 10",
        "300 of 2,000 kW",
        "Lands at 1,000 kW",
        "$24 at risk",
        "Not armed",
    ]
    assert [(row[0], row[3]) for row in cells(board.sites)] == [("Mill", "300"), ("Cold Store", "0")]


def test_short_deadlines_lead_and_acknowledging_hides_no_countdown(still, ui):
    for name in ("Valley Flex", "DERA 2"):
        call(still, name, "sr", 500)
    call(still, "DERA 1", "dispatch", 900, 30)
    still.clock.set(START + MINUTE)
    ui.settle()
    assert [each.event.name for each in ui.window.screens["today"].running.events] == [
        "DERA 2",
        "Valley Flex",
        "DERA 1",
    ]
    ui.go("offers")
    assert ui.window.banner.text.text().startswith("SR event, DERA 2")
    ui.click("Acknowledge 3 events")
    assert not ui.window.banner.isVisible()
    assert [line.text().split("  ·  ")[0] for line in ui.window.running.lines if line.isVisible()] == [
        "SR event, DERA 2: 9:00 to minute 10",
        "SR event, Valley Flex: 9:00 to minute 10",
        "Real-time dispatch, DERA 1: 29:00 to the end, 09:30",
    ]
    ui.click("Open the board")
    assert ui.window.screens["live"].board.isVisible() and not ui.window.running.isVisible()


def test_many_aggregations_are_called_armed_and_ordered_at_once(bench, ui):
    desk = bench.desk
    ids = [aggregation(desk, name).id for name in ("DERA 1", "DERA 2")]

    def ordered_kw():
        return [
            order and order.target_kw for order in (calls_on(desk, each).order(desk.now()) for each in ids)
        ]

    ui.go("live", tab="board")
    assert "Nothing is running" in ui.text()
    ui.click("More", "Enter an event")
    ui.fill(aggregations=["DERA 1", "DERA 2"], target_kw=500)
    ui.click("Save")
    assert "A target belongs to one aggregation" in ui.text() and not active_events(desk)
    ui.fill(target_kw=None)
    ui.click("Save")
    ui.click("Arm")
    ui.click("Arm")
    assert armed_ids(desk) == set(ids)
    ui.click("All to maximum")
    ui.click("Send to maximum")
    assert ordered_kw() == [4000, 1000]
    ui.click("More", "Give an order")
    ui.fill(**{"kw:DERA 1": 1500, "kw:DERA 2": 200})
    ui.click("Give the order")
    assert ordered_kw() == [1500, 200]
    ui.click_item(ui.window.screens["live"].board.cards, 1)
    ui.click("More", "End orders")
    ui.click("End them")
    assert ordered_kw() == [1500, None]


def test_thirty_sites_fit_and_a_call_is_recorded_on_one(desk, ui, cli):
    row = (
        "Park,dera,Shop {n},S{n},PECO,PECO,48819,ftm,generator,{kw},{kw},energy; sr,Contact {n},555-01{n:02}"
    )
    add_priced(
        desk, *(row.format(n=n, kw=100 + 10 * n) for n in range(30)), more=",contact_name,contact_phone"
    )
    call(desk, "Park", "sr", 3000)
    board = ui.go("live", tab="board").board
    assert ui.window.banner.isVisible() and ui.window.height() <= 730
    assert len(board.sites.records) == 30 and board.sites.view.verticalScrollBar().maximum() == 0
    ui.pick_row(board.sites, lambda site: site.ask.name == "Shop 29")
    ui.click("Record a call")
    assert "Ring Contact 29, 555-0129" in ui.text()
    ui.fill(answer=Answer.DECLINED, reason="Engine is down")
    ui.click("Record it")
    assert next(row for row in cells(board.sites) if row[0] == "Shop 29")[-2:] == [
        "Declined",
        "555-0129 Contact 29",
    ]
    site = next(each for each in cli("event", "board", "--json").json["sites"] if each["account"] == "S29")
    assert (site["response"], site["actual_kw"]) == ("declined", None)


def test_a_dispatch_is_priced_at_the_best_price_that_is_held(still):
    call(still, "DERA 1", "dispatch", 900, 30)
    found = [read_board(still).events[0].dollars_at_risk]
    for market, minutes, lmp in ((PriceMarket.DAY_AHEAD, 60, 80), (PriceMarket.REAL_TIME, 5, 200)):
        with still.transaction():
            add_lmps(
                still.db, [Price(pnode=48819, market=market, start=START, minutes=minutes, lmp=Decimal(lmp))]
            )
            still.touch("prices")
        found.append(read_board(still).events[0].dollars_at_risk)
    assert found == [Decimal("0.45") * price for price in (20, 80, 200)]


def test_a_capacity_test_is_on_the_board_with_the_years_charge(desk, cli):
    add_aggregation(desk, "Engines", plant("A", 1000), plant("B", 1000))
    commit_aggregations(desk, "R", ["Engines"], 1600, price="300")
    schedule_test(desk, "R", START)
    board = cli("event", "board", "--json").json
    ((kind, dollars),) = [(each["kind"], each["dollars_at_risk"]) for each in board["events"]]
    assert (kind, float(dollars)) == ("capacity_test", pytest.approx(1.6 * 360 * 365, abs=0.5))
    assert sorted(site["site"] for site in board["sites"]) == ["A", "B"]
    desk.clock.set(START + 2 * HOUR)
    assert not read_board(desk).events


def test_one_command_enters_an_event_for_all_or_for_none(portfolio, cli):
    command = ("event", "add", "DERA 1", "--kind", "sr", "--start", "2026-07-15T09:00", "--json", "--also")
    assert cli(*command, "Nowhere").code != 0 and not active_events(portfolio)
    assert [each["aggregation"] for each in cli(*command, "DERA 2").json["also"]] == ["DERA 2"]
    assert "SR event, DERA 2" in cli("event", "board").out


def test_sites_with_no_cost_or_telemetry_are_asked_and_taken_at_their_word(desk):
    add_ders(
        desk,
        *(f"Park,dera,Shop {kw},S{kw},PECO,PECO,48819,dr,load,{kw},{kw},energy; sr" for kw in (600, 400)),
    )
    event = call(desk, "Park", "sr")
    assert [site.ask.asked_kw for site in read_board(desk).sites] == [600, 400]
    set_assignment(desk, event.id, 500, None)
    sites = read_board(desk).sites
    assert [site.ask.asked_kw for site in sites] == pytest.approx([315, 210])  # with the 5% margin
    record_call(desk, event.id, sites[0].ask.site_id, Answer.CONFIRMED)
    board = read_board(desk)
    assert [site.ask.name for site in board.sites] == ["Shop 400", "Shop 600"]
    assert (board.events[0].amount, board.events[0].outlook) == ("500 kW wanted", "315 kW confirmed")


def test_events_are_changed_and_ended_on_the_board_with_their_orders(still, ui):
    for name in ("DERA 1", "DERA 2"):
        call(still, name, "sr")
    give_order(still, "DERA 1", 1300, 30)
    still.clock.set(START + MINUTE / 2)
    board = ui.go("live", tab="board").board
    assert "Your order: 1,300 kW" in board.cards.item(0).text()
    ui.click_item(board.cards, 1)
    ui.click("More", "Change an event")
    ui.fill(target_kw=700)
    ui.click("Save")
    assert board.isVisible() and "700 kW wanted" in board.cards.item(1).text()
    board.cards.clearSelection()
    ui.click("More", "End events")
    ui.click("End them")
    assert not active_events(still) and "Nothing is running" in ui.text()
    assert calls_on(still, aggregation(still, "DERA 1").id).order(still.now()) is None
