"""Nothing is lost, nothing goes twice, and nothing old overwrites what is newer."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pytest

from derdesk.base.errors import InputError
from derdesk.desk import outbox
from derdesk.desk.alarms import open_alarms
from derdesk.desk.connection.monitor import connection_tasks, raise_connection_alarms
from derdesk.market.messages import MessageState, OutboxLane
from derdesk.pjm.connection import PjmService
from derdesk.store import outbox as stored
from tests.support.shortcuts import send_waiting
from tests.support.trust import offline

HOUR = timedelta(hours=1)


def in_doubt(notes, text, *, arrived, **more):
    """A message whose reply was lost, and whose first read-back failed too."""
    notes.faults.arm("lost-reply" if arrived else "reset", method="PUT")
    notes.faults.arm("server-error", method="GET")
    message = notes.deliver(notes.queue(text, **more))
    assert message.state is MessageState.UNKNOWN
    return message.id


def test_a_lost_reply_is_settled_by_reading_back(notes):
    notes.faults.arm("lost-reply")
    sent = notes.deliver(notes.queue("one"))
    assert (sent.state, sent.reference, notes.taken) == (MessageState.ACCEPTED, "read back", [("a", "one")])
    calls = [(call.method, call.status, call.sent) for call in stored.list_exchanges(notes.desk.db, sent.id)]
    assert calls == [("PUT", None, b"one"), ("GET", 200, b"")]


@pytest.mark.parametrize("arrived", [True, False])
def test_a_message_in_doubt_is_sent_again_only_if_pjm_lacks_it(notes, arrived):
    assert notes.deliver(in_doubt(notes, "one", arrived=arrived)).state is MessageState.ACCEPTED
    assert notes.taken == [("a", "one")]


def test_doubt_outlasts_a_spell_offline(notes):
    message_id = in_doubt(notes, "one", arrived=True)
    with offline(notes.desk):
        assert notes.deliver(message_id).state is MessageState.UNKNOWN
    assert notes.deliver(message_id).state is MessageState.ACCEPTED
    assert len(notes.taken) == 1


def test_what_cannot_be_read_back_is_held_for_a_person(notes):
    message_id = in_doubt(notes, "one", arrived=True)
    notes.faults.arm("refusal", method="GET")
    held = notes.deliver(message_id)
    assert (held.state, len(notes.taken)) == (MessageState.HELD, 1)
    assert "may have reached PJM" in open_alarms(notes.desk)[0].text


def test_a_newer_message_replaces_one_still_queued(notes):
    with offline(notes.desk):
        old = notes.deliver(notes.queue("old"))
    assert old.state is MessageState.QUEUED
    notes.deliver(notes.queue("new"))
    assert (notes.state(old.id), notes.taken) == (MessageState.SUPERSEDED, [("a", "new")])


@pytest.mark.parametrize(
    ("arrived", "state", "texts"),
    [(True, MessageState.ACCEPTED, ["old", "new"]), (False, MessageState.SUPERSEDED, ["new"])],
)
def test_an_old_message_in_doubt_never_follows_a_newer_one(notes, arrived, state, texts):
    old = in_doubt(notes, "old", arrived=arrived)
    new = notes.queue("new")
    notes.faults.arm("server-error", method="GET")
    assert notes.deliver(new).state is MessageState.QUEUED
    assert notes.deliver(new).state is MessageState.ACCEPTED
    assert (notes.state(old), [text for _, text in notes.taken]) == (state, texts)


def test_an_override_settles_the_offer_in_doubt_before_it(notes):
    offer = in_doubt(notes, "offer", arrived=False)
    assert notes.deliver(notes.queue("limited", kind="overrides.note")).state is MessageState.ACCEPTED
    assert (notes.state(offer), notes.taken) == (MessageState.SUPERSEDED, [("a", "limited")])


def test_a_sequence_keeps_its_order_through_a_fault_and_holds_up_nothing_else(notes):
    notes.faults.arm("reset")
    ids = [notes.queue(text, subject=text, sequence="site") for text in ("create", "submit")]
    outbox.deliver(notes.desk, [*ids, notes.queue("other")])
    notes.deliver(ids[1])
    assert [text for _, text in notes.taken] == ["other", "create", "submit"]


def test_an_old_message_that_bounces_while_a_newer_one_is_queued_is_dropped(notes):
    def send(desk, session, message):
        notes.queue("new")
        return sending(desk, session, message)

    sending, handler = notes.handler.send, notes.handler
    notes.handler = replace(handler, send=send)
    notes.faults.arm("busy")
    old = notes.deliver(notes.queue("old"))
    notes.handler = handler
    send_waiting(notes.desk, OutboxLane.URGENT)
    assert (notes.state(old.id), notes.taken) == (MessageState.SUPERSEDED, [("a", "new")])


def test_a_message_whose_gate_has_closed_is_held_and_reported_even_offline(notes, rig):
    message_id = notes.queue("late", expires_at=notes.desk.now() + HOUR)
    rig.set_time(notes.desk.now() + HOUR)
    with offline(notes.desk):
        assert notes.deliver(message_id).state is MessageState.HELD
    assert notes.taken == []
    assert [alarm.text for alarm in open_alarms(notes.desk)] == [
        "Held back: Note late. Its gate closed before it could be sent."
    ]
    assert [task.title for task in connection_tasks(notes.desk)] == ["1 message refused or held back"]
    with pytest.raises(InputError, match="gate has closed"):
        outbox.retry(notes.desk, message_id)


def test_one_that_arrived_before_its_gate_closed_still_counts(notes, rig):
    message_id = in_doubt(notes, "one", arrived=True, expires_at=notes.desk.now() + HOUR)
    rig.set_time(notes.desk.now() + 2 * HOUR)
    assert notes.deliver(message_id).state is MessageState.ACCEPTED


def test_a_refusal_alarms_until_the_retry(notes):
    notes.faults.arm("refusal")
    refused = notes.deliver(notes.queue("one"))
    assert notes.deliver(refused.id).state is MessageState.REFUSED
    assert "Refused for practice" in open_alarms(notes.desk)[0].text
    assert outbox.retry(notes.desk, refused.id).state is MessageState.ACCEPTED
    assert [one.state for one in notes.settled] == [MessageState.REFUSED, MessageState.ACCEPTED]
    assert open_alarms(notes.desk) == []
    with pytest.raises(InputError, match="already accepted"):
        outbox.retry(notes.desk, refused.id)


def test_a_retry_never_overwrites_a_newer_message(notes):
    notes.faults.arm("refusal")
    old = notes.deliver(notes.queue("old"))
    notes.deliver(notes.queue("new"))
    with pytest.raises(InputError, match="newer message"):
        outbox.retry(notes.desk, old.id)
    assert (open_alarms(notes.desk), list(connection_tasks(notes.desk))) == ([], [])


def test_a_discarded_message_stays_on_record_and_is_never_sent(notes):
    message_id = notes.queue("one")
    assert outbox.discard(notes.desk, message_id).discarded
    assert notes.deliver(message_id).state is MessageState.HELD
    assert (notes.taken, open_alarms(notes.desk), list(connection_tasks(notes.desk))) == ([], [], [])


def test_a_message_that_waits_too_long_raises_an_alarm_until_it_goes(notes, rig):
    with offline(notes.desk):
        message_id = notes.deliver(notes.queue("one")).id
    raise_connection_alarms(notes.desk)
    assert open_alarms(notes.desk) == []
    rig.set_time(notes.desk.now() + timedelta(minutes=3))
    raise_connection_alarms(notes.desk)
    assert "1 message could not be sent" in open_alarms(notes.desk)[0].text
    notes.deliver(message_id)
    raise_connection_alarms(notes.desk)
    assert open_alarms(notes.desk) == []


def test_senders_racing_for_the_same_messages_send_each_once(notes):
    ids = [notes.queue(str(number), subject=str(number)) for number in range(8)]
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: outbox.deliver(notes.desk, ids), range(4)))
    assert [text for _, text in notes.taken] == list("01234567")


def test_a_handler_that_fails_halfway_is_read_back_and_not_started_again(notes):
    def send(desk, session, message):
        sending(desk, session, message)
        notes.faults.arm("busy")
        session.call(PjmService.DR_HUB, "PUT", "/notes/second-step", body=b"x")

    sending = notes.handler.send
    notes.handler = replace(notes.handler, send=send)
    assert notes.deliver(notes.queue("one")).reference == "read back"


def test_a_handler_with_a_bug_does_not_block_the_messages_behind_it(notes):
    sending = notes.handler.send
    notes.handler = replace(notes.handler, send=lambda *call: sending(*call) if call[2].body else 1 / 0)
    sent = outbox.deliver(notes.desk, [notes.queue("", subject="broken"), notes.queue("two")])
    assert [one.state for one in sent] == [MessageState.HELD, MessageState.ACCEPTED]


def test_a_bug_in_the_areas_bookkeeping_does_not_undo_pjms_answer(notes):
    notes.handler = replace(notes.handler, settled=lambda *_: 1 / 0)
    assert notes.deliver(notes.queue("one")).state is MessageState.ACCEPTED
    assert "its own screen may not show that" in open_alarms(notes.desk)[0].text
