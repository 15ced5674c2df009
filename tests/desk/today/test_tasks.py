import pytest

from derdesk.desk import areas
from derdesk.desk.alarms import open_alarms
from derdesk.desk.runner import run_periodic_job
from derdesk.desk.today import tasks
from derdesk.desk.today.area import watch_deadlines, watch_poll
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.clock import parse_instant

NOW = parse_instant("2026-07-15T09:00")


def task(title, due=None, severity=Severity.INFO):
    return Task(title=title, link=Link("today"), due=due and parse_instant(due), severity=severity)


def test_the_most_urgent_comes_first():
    in_order = [
        task("overdue", "2026-07-14T23:59:59"),
        task("refused", severity=Severity.ERROR),
        task("gate", "2026-07-15T11:00"),
        task("midnight", "2026-07-15T23:59:59", Severity.ERROR),
        task("friday", "2026-07-17T23:59:59"),
        task("gap", severity=Severity.WARNING),
        task("review", "2026-09-01T23:59:59"),
        task("tidy"),
    ]
    assert [found.title for found in tasks.by_urgency(in_order[::-1], NOW)] == [t.title for t in in_order]


@pytest.mark.parametrize(
    ("due", "words"),
    [
        ("2026-07-15T08:15", ("Overdue", "by 45 min")),
        ("2026-07-15T11:00", ("11:00", "in 2 h 00 min")),
        ("2026-07-15T23:59:59", ("Today", "in 14 h 59 min")),
        ("2026-07-16T11:00", ("Tomorrow", "11:00")),
        ("2026-07-27T23:59:59", ("Mon 27 Jul", "in 12 days")),
    ],
)
def test_how_a_deadline_reads(due, words):
    assert tasks.due_text(parse_instant(due), NOW) == words


def test_a_fault_in_one_area_is_shown_and_hides_no_other(portfolio, monkeypatch):
    def broken(desk):
        raise KeyError("bug")

    monkeypatch.setattr(
        tasks,
        "load_area",
        lambda name: areas.Area(tasks=broken) if name == "meter" else areas.load_area(name),
    )
    titles = [found.title for found in tasks.open_tasks(portfolio)]
    assert titles[0] == "The meter tasks could not be listed"
    assert any("tomorrow" in title for title in titles)


def test_the_gate_rings_once_in_its_last_hour(portfolio, rig, cli):
    def ringing():
        watch_deadlines(portfolio)
        return [
            alarm["text"]
            for alarm in cli("alarm", "list", "--json").json["alarms"]
            if "11:00" in alarm["text"]
        ]

    assert not ringing()
    rig.set_time("2026-07-15T10:01")
    assert len(ringing()) == len(ringing()) == 1
    assert cli("alarm", "acknowledge", "--json").json["acknowledged"] >= 1
    assert not ringing()
    first = cli("today", "--json").json["tasks"][0]
    assert (first["due"], first["severity"]) == ("2026-07-15T11:00:00-04:00", "error")


def test_a_missed_poll_raises_an_alarm_that_outlasts_its_cause(desk, rig):
    poll = next(job for job in areas.load_area("events").jobs if job.link)
    rig.sandbox.server.faults.arm("server-error", times=None)
    run_periodic_job(desk, poll)
    watch_poll(desk)
    rig.sandbox.server.faults.clear()
    run_periodic_job(desk, poll)
    watch_poll(desk)
    [alarm] = open_alarms(desk)
    assert alarm.text.startswith("A poll was missed") and alarm.cleared_at
