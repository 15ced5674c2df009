from dataclasses import replace

import pytest

from derdesk.base.errors import PjmError
from derdesk.desk.activity import message_exchanges, recent_actions, recent_messages
from derdesk.desk.alarms import describe_alarm, open_alarms, raise_alarm
from derdesk.desk.events.area import AREA
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event
from derdesk.desk.events.poller import poll_events
from derdesk.desk.queries.events import active_events, all_events
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import DAY, MINUTE, parse_instant
from derdesk.market.events import EventKind
from derdesk.market.portfolio import Market
from derdesk.sandbox.drhub.events import called_events, trigger_event
from tests.support.capacity import add_aggregation, load
from tests.support.files import assert_valid
from tests.support.shortcuts import save_aggregation


@pytest.fixture
def hub(portfolio, rig):
    return rig


def test_an_event_is_stored_then_acknowledged_and_raises_one_alarm(hub):
    called = trigger_event(hub.world, "sr", "7271", target_kw=2400)
    (event,) = poll_events(hub.desk).new
    assert (event.kind, event.name, event.start, event.end) == ("sr", "Valley Flex", called.start, None)
    assert event.acknowledged_at and called_events(hub.world)[0].acknowledged_at
    assert [entry.action for entry in recent_actions(hub.desk)[:2]] == [
        "events.acknowledge",
        "events.receive",
    ]
    assert poll_events(hub.desk).new == []
    assert [alarm.text for alarm in open_alarms(hub.desk)] == ["SR event, Valley Flex: 2.4 MW from 09:00"]
    (message,) = recent_messages(hub.desk)
    (exchange,) = message_exchanges(hub.desk, message.id)
    assert_valid(exchange.sent)
    assert_valid(exchange.received, "esuite.xsd")


def test_an_event_is_followed_to_its_end(hub):
    called = trigger_event(hub.world, "secr", "7271", minutes=5)
    poll_events(hub.desk)
    assert [event.kind for event in active_events(hub.desk)] == [EventKind.SECR]
    (call,) = open_alarms(hub.desk)
    raise_alarm(hub.desk, replace(call, text="4:56 left"))
    hub.set_time("2026-07-15T09:06")
    poll_events(hub.desk)
    assert [event.end for event in all_events(hub.desk)] == [called.end]
    assert active_events(hub.desk) == []
    ended, now = open_alarms(hub.desk)[0], hub.desk.now()
    assert describe_alarm(ended, now) == f"{call.text} (Over at 09:05.)"
    assert describe_alarm(ended, now + DAY).endswith("(Over at Wed 15 Jul 2026 09:05.)")


def test_a_dispatch_of_an_aggregation_without_secr_is_only_a_dispatch(hub):
    trigger_event(hub.world, "dispatch", "DERA 1")
    trigger_event(hub.world, "load_management", "7271")
    assert {(event.kind, event.name) for event in poll_events(hub.desk).new} == {
        ("dispatch", "DERA 1"),
        ("load_management", "Valley Flex"),
    }


@pytest.mark.parametrize("kind", ["emergency_energy", "price_response_test"])
def test_a_call_on_a_zone_reaches_those_there_that_sell_its_market(hub, kind):
    add_aggregation(hub.desk, "Near", load("A", markets=frozenset({Market.ENERGY, Market.CAPACITY})))
    add_aggregation(
        hub.desk, "Far", load("B", zone="BGE", markets=frozenset({Market.ENERGY, Market.CAPACITY}))
    )
    add_aggregation(hub.desk, "Other", load("C", markets=frozenset({Market.SR})))
    called = trigger_event(hub.world, kind, "DERA 1")
    heard = {event.name: event for event in poll_events(hub.desk).new}
    assert heard.keys() & {"Near", "Far", "Other"} == {"Near"}
    assert (heard["Near"].kind, heard["Near"].start) == (kind, called.start)
    assert heard["Near"].acknowledged_at and called_events(hub.world)[0].acknowledged_at
    (message,) = recent_messages(hub.desk)
    assert_valid(message_exchanges(hub.desk, message.id)[0].sent)
    hub.set_time("2026-07-15T11:01")
    assert poll_events(hub.desk).new == []
    assert (active_events(hub.desk), len(all_events(hub.desk))) == ([], len(heard))


def test_what_was_missed_offline_comes_from_the_history(hub):
    poll_events(hub.desk)
    called = trigger_event(hub.world, "sr", "7271", start=parse_instant("2026-07-16T03:00"))
    hub.set_time("2026-07-20T08:00")
    (event,) = poll_events(hub.desk).new
    assert (event.end, event.acknowledged_at) == (called.end, None)
    assert "while DR Hub was not being polled" in open_alarms(hub.desk)[0].text


def test_each_organisation_is_polled_and_acknowledges_for_itself(hub):
    for name, organisation in (("Valley Flex", "EAST"), ("DERA 1", "WEST")):
        save_aggregation(hub.desk, replace(aggregation(hub.desk, name), organisation=organisation))
    hub.enrol()
    hub.desk.pjm.save(replace(hub.desk.pjm.connection, organisations=("EAST", "WEST")))
    trigger_event(hub.world, "sr", "7271")
    trigger_event(hub.world, "dispatch", "DERA 1")
    polled = poll_events(hub.desk)
    assert [(event.name, event.organisation) for event in polled.new] == [
        ("Valley Flex", "EAST"),
        ("DERA 1", "WEST"),
    ]
    assert all(called.acknowledged_at for called in called_events(hub.world))


def test_an_event_entered_by_hand_becomes_dr_hubs(hub):
    typed = add_event(
        hub.desk,
        "Valley Flex",
        EventKind.SR,
        ManualEventEntry(start=hub.desk.now() - 2 * MINUTE, note="Phoned"),
    )
    called = trigger_event(hub.world, "sr", "7271")
    assert poll_events(hub.desk).new == []
    (event,) = all_events(hub.desk)
    assert (event.id, event.pjm_id, event.start, event.note) == (typed.id, called.id, called.start, "Phoned")


def test_a_dispatch_entered_by_hand_joins_the_queue_when_dr_hub_lists_it(hub):
    typed = add_event(hub.desk, "Valley Flex", EventKind.DISPATCH, ManualEventEntry(start=hub.desk.now()))
    trigger_event(hub.world, "secr", "7271", start=hub.desk.now())
    poll_events(hub.desk)
    assert [(event.id, event.kind) for event in all_events(hub.desk)] == [(typed.id, EventKind.SECR)]


def test_an_unknown_registration_is_kept_until_the_portfolio_names_it(hub):
    hub.world.enrol(replace(hub.world.resources["DERA 2"], location="999", registration_id=999))
    trigger_event(hub.world, "sr", "999")
    assert poll_events(hub.desk).new[0].name == "registration 999"
    assert "not in the portfolio" in next(AREA.tasks(hub.desk)).title
    save_aggregation(hub.desk, replace(aggregation(hub.desk, "DERA 2"), registration_id=999))
    poll_events(hub.desk)
    assert [event.name for event in all_events(hub.desk)] == ["DERA 2"]
    assert list(AREA.tasks(hub.desk)) == []


def test_a_broken_feed_does_not_hide_the_others(hub):
    hub.sandbox.server.faults.arm("server-error", path="synchronizedreserve", times=None)
    trigger_event(hub.world, "secr", "7271")
    with pytest.raises(PjmError, match="500"):
        poll_events(hub.desk)
    assert all_events(hub.desk)[0].acknowledged_at


def test_an_acknowledgement_whose_reply_is_lost_is_read_back_and_not_sent_twice(hub):
    hub.sandbox.server.faults.arm("lost-reply", path="/upload/event")
    trigger_event(hub.world, "sr", "7271")
    assert poll_events(hub.desk).acknowledged == 1
    (message,) = recent_messages(hub.desk)
    assert [exchange.method for exchange in message_exchanges(hub.desk, message.id)] == ["PUT", "GET"]
