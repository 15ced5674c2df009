import threading

import pytest

from derdesk.base.errors import StorageError
from derdesk.desk.queries.portfolio import ders
from derdesk.desk.rule_values import set_rule
from derdesk.desk.today.tasks import open_tasks
from derdesk.market.clock import MINUTE, show_time
from derdesk.practice import demo
from derdesk.practice.controls import follow_clock, move_clock

HOLIDAYS = "calendar.business_holidays"


def test_it_opens_on_a_working_morning_with_work_waiting_and_no_errors(monkeypatch, cli):
    monkeypatch.delenv("DERDESK_NOW")
    desk, host = demo.open_demo()
    with desk, host:
        assert desk.today().weekday() < 5 and show_time(desk.now()).startswith("09:0")
        assert 190 < len(ders(desk)) < 210 and len({der.zone for der in ders(desk)}) > 4
        assert {"offers", "compliance", "register"} <= {task.link.screen for task in open_tasks(desk)}
        assert not [task.title for task in open_tasks(desk) if "could not be listed" in task.title]
        assert cli("registration", "check", "--db", desk.db.path).code == 0


def test_it_reopens_as_it_was_left_until_it_is_reset(monkeypatch):
    monkeypatch.delenv("DERDESK_NOW")
    monkeypatch.setattr(demo, "HISTORY", ())
    desk, host = demo.open_demo()
    with desk, host:
        set_rule(desk, HOLIDAYS, "Christmas")
        left_at = move_clock(desk, speed=60, skip_minutes=120)
        with pytest.raises(StorageError, match="open in another window"):
            demo.open_demo(reset=True)
    desk, host = demo.open_demo()
    with desk, host:
        assert desk.now() >= left_at and desk.clock.setting.speed == 1
        assert desk.rules().texts(HOLIDAYS) == ["Christmas"]
    desk, host = demo.open_demo(reset=True)
    with desk, host:
        assert desk.now() < left_at and len(desk.rules().texts(HOLIDAYS)) == 9


def test_a_skip_that_is_slow_to_be_stored_is_not_undone_by_the_one_before(desk, monkeypatch):
    follower, save = threading.Thread(target=follow_clock, args=(desk, None)), desk.save_setting

    def save_after_the_followers_turn(key, value):
        follower.start()
        follower.join(0.3)
        save(key, value)

    with demo.fill_demo(desk, history=False):
        before = move_clock(desk, skip_minutes=1)
        monkeypatch.setattr(desk, "save_setting", save_after_the_followers_turn)
        after = move_clock(desk, skip_minutes=90)
        follower.join()
        assert min(after, desk.now()) >= before + 90 * MINUTE
