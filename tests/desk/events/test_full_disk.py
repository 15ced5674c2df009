"""An event is announced even when it cannot be stored."""

import pytest

from derdesk.base.errors import StorageError
from derdesk.desk.alarms import acknowledge_alarms, clear_alarm, open_alarms, sync_alarms
from derdesk.desk.events.poller import poll_events
from derdesk.market.alerts import Alarm
from derdesk.sandbox.drhub.events import called_events, trigger_event
from tests.support.disks import full_disk


def poll_in_vain(desk):
    with pytest.raises(StorageError, match="disk is full"):
        poll_events(desk)


def test_every_event_is_announced_once_and_stored_when_there_is_room(portfolio, rig):
    trigger_event(rig.world, "sr", "7271", target_kw=2400)
    trigger_event(rig.world, "dispatch", "DERA 1")
    with full_disk(portfolio):
        poll_in_vain(portfolio)
        first = open_alarms(portfolio)
        poll_in_vain(portfolio)
        assert (len(first), open_alarms(portfolio)) == (2, first)
        assert any("SR event, Valley Flex: 2.4 MW from 09:00" in alarm.text for alarm in first)
        assert not any(event.acknowledged_at for event in called_events(rig.world))
    assert len(poll_events(portfolio).new) == 2
    assert [alarm.id > 0 for alarm in open_alarms(portfolio)] == [True, True]


def test_a_command_names_the_event(portfolio, rig, cli):
    trigger_event(rig.world, "sr", "7271", target_kw=2400)
    with full_disk(portfolio):
        ran = cli("event", "poll")
    assert (ran.code, "SR event, Valley Flex: 2.4 MW" in ran.err) == (1, True)


def test_the_end_of_a_stored_event_is_announced(portfolio, rig):
    trigger_event(rig.world, "sr", "7271", minutes=5)
    poll_events(portfolio)
    rig.set_time("2026-07-15T09:06")
    with full_disk(portfolio):
        poll_in_vain(portfolio)
        assert "from 09:00 to 09:05" in open_alarms(portfolio)[0].text


def test_any_alarm_is_shown_acknowledged_and_cleared_without_the_disk(desk):
    both = [Alarm(key="test:1", text="One"), Alarm(key="test:2", text="Two")]
    with full_disk(desk):
        for left in (["One", "Two"], ["Two"]):
            with pytest.raises(StorageError):
                sync_alarms(desk, "test:", both)
            assert sorted(alarm.text for alarm in open_alarms(desk)) == left
            acknowledge_alarms(desk, [alarm for alarm in open_alarms(desk) if alarm.text == "One"])
        clear_alarm(desk, "test:2")
        assert open_alarms(desk) == []


def test_the_window_shows_it(portfolio, rig, ui, qtbot):
    ui.go("today")
    trigger_event(rig.world, "sr", "7271", target_kw=2400)
    with full_disk(portfolio):
        poll_in_vain(portfolio)
        qtbot.waitUntil(lambda: "SR event, Valley Flex: 2.4 MW" in ui.window.banner.text.text())
        ui.click("Acknowledge")
        qtbot.waitUntil(ui.window.banner.isHidden)
