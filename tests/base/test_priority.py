import pytest

from derdesk.base import priority
from derdesk.base.priority import giving_way, note_beat, thread_priority


class Clock:
    """Stands in for `time`. The window beats again at `next_beat_s`."""

    now_s = slept_s = 0.0
    next_beat_s = float("inf")

    def perf_counter(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds
        self.slept_s += seconds
        if self.now_s >= self.next_beat_s:
            note_beat()


@pytest.fixture
def clock(monkeypatch):
    """A window whose last beat was 30 ms ago."""
    made = Clock()
    monkeypatch.setattr(priority, "time", made)
    monkeypatch.setattr(priority, "_last_beat_s", -0.03)
    return made


def test_a_read_of_low_priority_waits_for_the_windows_next_beat(desk, clock):
    clock.next_beat_s = 0.02
    with thread_priority(low=True):
        assert desk.db.tuples("SELECT 1") == [(1,)]
    assert clock.slept_s == pytest.approx(0.02, abs=0.005)


def test_a_window_that_never_beats_again_delays_work_only_once(clock):
    with thread_priority(low=True):
        assert sum(giving_way(range(5))) == 10
    assert clock.slept_s == pytest.approx(0.17, abs=0.005)


def test_other_threads_and_a_writer_that_holds_the_database_never_wait(desk, clock):
    desk.db.tuples("SELECT 1")
    with thread_priority(low=True), desk.db.transaction():
        desk.db.tuples("SELECT 1")
    assert clock.slept_s == 0
