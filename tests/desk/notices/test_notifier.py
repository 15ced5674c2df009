"""Who is told what, and when."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.alarms import acknowledge_alarms, open_alarms, raise_alarm
from derdesk.desk.capacity.emergencies import save_emergency
from derdesk.desk.desk import Desk
from derdesk.desk.events.manual_entry import cancel_event, change_event, entry_of
from derdesk.desk.live.board import read_board
from derdesk.desk.live.orders import end_order, give_order
from derdesk.desk.mail import find_mail
from derdesk.desk.mail.accounts import save_service
from derdesk.desk.notices.answers import find_site_id, record_call
from derdesk.desk.notices.notifier import open_events, queue_due_notices
from derdesk.desk.notices.settings import notice_settings, set_enabled
from derdesk.desk.notices.shift import report_alive, set_monitor, set_on_call
from derdesk.desk.notices.templates import NoticeTemplate, save_template
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.portfolio.edits import edit_ders, save_record
from derdesk.desk.queries.portfolio import find_der, portfolio
from derdesk.desk.queries.responses import site_responses
from derdesk.desk.safety.restore import restore_backup
from derdesk.market.alerts import Alarm
from derdesk.market.capacity.emergencies import Emergency
from derdesk.market.events import EventKind
from derdesk.market.notices import Answer, NoticeKind
from derdesk.market.parties import Contact
from derdesk.messaging.errors import DeliveryError
from derdesk.practice.history.notices import seed
from derdesk.store.backups import save_copy
from derdesk.store.sqlite import file_connection
from tests.support.capacity import commit_aggregations
from tests.support.notices import call_event


def subjects(mail):
    return {to: message["Subject"] for to, message in mail.items()}


def test_each_site_is_warned_started_changed_and_cleared_once_on_its_own_clock(desk, run):
    event = call_event(desk, 150, in_minutes=60)
    warned = run()
    assert subjects(warned) == {f"p{n}": f"Get ready: Site {n}, Wed 15 Jul 2026 09:00 CDT" for n in (1, 2, 3)}
    assert run(59) == {}
    assert subjects(run(1)) == {
        "p1": "Event at Site 1: Reduce your load by 100 kW.",
        "p2": "Event at Site 2: Reduce your load by 50 kW.",
        "p3": "Event at Site 3: Stand by. Nothing is asked yet.",
    }
    change_event(desk, event.id, replace(entry_of(event), target_kw=151))
    assert run() == {}
    change_event(desk, event.id, replace(entry_of(event), target_kw=180))
    assert subjects(run()) == {"p2": "Change at Site 2: Reduce your load by 80 kW."}
    change_event(
        desk, event.id, replace(entry_of(event), target_kw=180, end=event.end + timedelta(minutes=15))
    )
    assert ["Until: Wed 15 Jul 2026 09:45 CDT" in each.get_content() for each in run().values()] == [True] * 3
    assert subjects(run(45)) == {f"p{n}": f"All clear: Site {n}" for n in (1, 2, 3)}
    assert run(1) == {}


def test_nothing_goes_while_notices_are_off_or_for_an_event_that_is_over(desk, run):
    call_event(desk, in_minutes=-120)
    assert run() == {}
    set_enabled(desk, "North", False)
    call_event(desk)
    assert run() == {}


def test_a_cancelled_event_clears_only_those_who_were_told(desk, run):
    run.server.replies = {"p2@example.com": "451 Later"}
    event = call_event(desk)
    assert {*run()} == {"p1", "p3"}
    cancel_event(desk, event.id)
    run.server.replies = {}
    assert subjects(run(1)) == {"p1": "All clear: Site 1", "p3": "All clear: Site 3"}


def test_silence_escalates_in_order_then_alarms_and_an_answer_stops_it(desk, run):
    event = call_event(desk, 200)
    first, second = (find_site_id(desk, event.id, name) for name in ("Site 1", "00000000002"))
    for site_id, email, order in ((first, "x3", 3), (first, "x2", 2), (second, "y2", 2)):
        save_record(desk, Contact(site_id=site_id, email=f"{email}@example.com", escalation=order))
    assert {*run()} == {"p1", "p2", "p3"}
    record_call(desk, event.id, second, Answer.CONFIRMED, person="Person 2")
    record_call(desk, event.id, second, Answer.NO_ANSWER)
    assert [{*run(minutes)} for minutes in (2, 1, 2, 1, 3)] == [set(), {"x2"}, set(), {"x3"}, set()]
    assert "SR event, North: no answer from 1 site. Call Site 1." in [each.text for each in open_alarms(desk)]
    assert [site_responses(desk, event.id)[site].state for site in (first, second)] == ["told", "confirmed"]
    assert {*run(30)} == {"p1", "p2", "p3", "x2", "x3"}
    assert not [alarm for alarm in open_alarms(desk) if "no answer" in alarm.text]


def test_a_refused_address_escalates_at_once(desk, run):
    event = call_event(desk)
    site_id = find_site_id(desk, event.id, "Site 1")
    save_record(desk, Contact(site_id=site_id, email="x2@example.com", escalation=2))
    run.server.replies = {"p1@example.com": "550 Gone"}
    run()
    assert site_responses(desk, event.id)[site_id].state == "unreached"
    assert {*run()} == {"x2"}


def test_a_decline_moves_its_kw_to_the_others(desk, run):
    event = call_event(desk, 150)
    run()
    record_call(desk, event.id, find_site_id(desk, event.id, "Site 1"), Answer.DECLINED, reason="No fuel")
    assert subjects(run()) == {
        "p2": "Change at Site 2: Reduce your load by 100 kW.",
        "p3": "Change at Site 3: Reduce your load by 50 kW.",
    }


def test_a_template_is_checked_and_used(desk, run):
    with pytest.raises(InputError, match=r"There is no \{kw\}"):
        save_template(desk, NoticeKind.START, NoticeTemplate("Go", "{kw}"))
    save_template(desk, NoticeKind.START, NoticeTemplate("Go, {contact}", "Account {account}"))
    call_event(desk)
    message = run()["p1"]
    assert (message["Subject"], message.get_content().strip()) == ("Go, Person 1", "Account 00000000001")


def test_texts_and_chat_go_through_apprise(desk, run, web):
    save_service(desk, "Texts", f"json://{web.address}/key-123456/{{phone}}")
    save_service(desk, "Plant chat", f"json://{web.address}/chat")
    event = call_event(desk)
    save_record(
        desk, Contact(site_id=find_site_id(desk, event.id, "Site 1"), email="Plant chat", escalation=1)
    )
    for _ in range(2):
        run()
    titles = {path: json.loads(body)["title"] for path, body in web.calls}
    assert len(web.calls) == 4
    assert titles["/key-123456/12155550002"] == "Event at Site 2: Reduce your load by 50 kW."
    assert titles["/chat"] == "Event at Site 1: Reduce your load by 100 kW."
    stored = desk.db.tuples("SELECT value FROM settings") + desk.db.tuples("SELECT * FROM audit")
    assert "key-123456" not in str(stored)
    web.status = 500
    run(30)
    assert {mail.state for mail in find_mail(desk, "notice:")[-7:] if mail.service} == {"failed"}


def test_an_alarm_reaches_each_person_on_call_in_turn_until_it_is_acknowledged(desk, run):
    set_on_call(desk, ["a1@example.com", "b2@example.com", "c3@example.com"], 5)
    for key in "xy":
        raise_alarm(desk, Alarm(key=key, text=f"Trouble {key}"))
    assert run(4) == {}
    [(to, message)] = run(1).items()
    assert (to, message["Subject"]) == ("a1", "DER Desk: 2 alarms not acknowledged")
    assert "Wed 15 Jul 2026 09:00 EPT: Trouble x" in message.get_content()
    assert ({*run(4)}, {*run(1)}) == (set(), {"b2"})
    acknowledge_alarms(desk, open_alarms(desk))
    assert run(10) == {}


def test_the_outside_monitor_is_called_only_once_it_is_set(desk, web):
    report_alive(desk)
    set_monitor(desk, f"http://{web.address}/ping/abcdef")
    report_alive(desk)
    assert web.calls == [("/ping/abcdef", b"")]
    web.status = 404
    with pytest.raises(DeliveryError, match="HTTP 404"):
        report_alive(desk)


@pytest.mark.sqlite_file
def test_a_restore_sends_nothing_again(desk, run, tmp_path):
    call_event(desk)
    queue_due_notices(desk)
    save_copy(file_connection(desk.db), tmp_path / "backup.db")
    result = restore_backup(tmp_path / "other.db", tmp_path / "backup.db")
    assert any("Notices to sites are off" in warning for warning in result.warnings)
    with Desk(tmp_path / "other.db") as restored:
        assert not notice_settings(restored).enabled
        assert [mail.state for mail in find_mail(restored, "notice:")] == ["unknown"] * 3


def test_the_demo_keeps_its_notices_in_its_mailbox_even_with_a_server_set(desk, run):
    seed(desk, None)
    call_event(desk)
    assert run() == {}
    assert [mail.state for mail in find_mail(desk, "notice:")] == ["practice"] * 3


def test_a_confirmation_covers_only_what_had_been_asked(desk, run):
    event = call_event(desk, 150)
    run()
    site = next(each for each in read_board(desk).sites if each.ask.asked_kw == 50)
    record_call(desk, event.id, site.ask.site_id, Answer.CONFIRMED)
    change_event(desk, event.id, replace(entry_of(event), target_kw=180))
    run(1)
    assert read_board(desk).events[0].confirmed_kw == 50
    record_call(desk, event.id, site.ask.site_id, Answer.CONFIRMED)
    assert read_board(desk).events[0].confirmed_kw == 80


def asked(*kw):
    said = (f"Reduce your load by {each} kW." if each else "Stand by. Nothing is asked yet." for each in kw)
    return {f"p{n}": f"Event at Site {n}: {text}" for n, text in enumerate(said, 1)}


def test_sites_are_told_of_the_operators_order_and_may_decline_it(desk, run):
    give_order(desk, "North", 150, 30)
    mail = run()
    assert subjects(mail) == asked(100, 50, 0) and "PJM" not in mail["p1"].get_content()
    assert run(1) == {}
    give_order(desk, "North", 80, 30)
    assert subjects(run()) == asked(80, 0, 0)
    [order_id] = open_events(desk)
    record_call(desk, order_id, find_site_id(desk, order_id, "Site 1"), Answer.DECLINED, reason="Stocktaking")
    assert subjects(run()) == {"p2": "Change at Site 2: Reduce your load by 80 kW."}
    end_order(desk, "North")
    assert subjects(run()) == {f"p{n}": f"All clear: Site {n}" for n in (1, 2, 3)}


def test_an_order_that_outlasts_an_event_gives_no_all_clear_until_it_ends(desk, run):
    give_order(desk, "North", 120, 60)
    run()
    call_event(desk, 150, in_minutes=1)
    assert subjects(run(1)) == asked(100, 20, 0)
    assert subjects(run(30)) == asked(100, 20, 0)
    assert subjects(run(29)) == {f"p{n}": f"All clear: Site {n}" for n in (1, 2, 3)}


def test_an_emergency_that_ends_inside_an_order_gives_no_all_clear(desk, run):
    edit_ders(desk, [der.id for der in portfolio(desk).ders], {"plc_kw": 500.0})
    commit_aggregations(desk, "Cap", ["North"], 150)
    give_order(desk, "North", 120, 60)
    run()
    start = desk.now() + timedelta(minutes=5)
    save_emergency(desk, Emergency(start=start, end=start + timedelta(minutes=20)))
    assert {*run(5)} == {"p1", "p2", "p3"}
    assert [subject.partition(": ")[2] for subject in subjects(run(20)).values()] == [
        subject.partition(": ")[2] for subject in asked(100, 20, 0).values()
    ]
    assert run(1) == {}
    assert subjects(run(34)) == {f"p{n}": f"All clear: Site {n}" for n in (1, 2, 3)}


def test_an_event_that_ends_inside_another_repeats_the_one_that_stands(desk, run):
    longer = call_event(desk, 150, kind=EventKind.DISPATCH)
    change_event(desk, longer.id, replace(entry_of(longer), end=longer.end + timedelta(minutes=30)))
    run()
    call_event(desk, 250, in_minutes=1)
    run(1)
    assert subjects(run(30))["p2"] == "Change at Site 2: Reduce your load by 50 kW."
    assert run(1) == {}
    assert subjects(run(28)) == {f"p{n}": f"All clear: Site {n}" for n in (1, 2, 3)}


def test_a_der_that_the_offer_left_out_for_want_of_a_cost_is_still_asked_last(desk, run):
    save_record(desk, replace(find_der(desk, "Site 1"), cost_per_mwh=None))
    build_offers(desk, desk.today())
    call_event(desk, 250)
    assert subjects(run()) == asked(50, 100, 100)
