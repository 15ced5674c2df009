"""Over HTTPS to the sandbox."""

from datetime import date
from decimal import Decimal

import pytest

from derdesk.base.errors import InputError
from derdesk.desk import outbox
from derdesk.desk.meter.sent_data import correction_tasks
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.settlement import corrections, hourly_data, terms
from derdesk.desk.settlement.checklist import month_checklist
from derdesk.desk.settlement.closing import load_month
from derdesk.desk.settlement.handlers import HANDLERS
from derdesk.desk.settlement.tasks import settlement_tasks
from derdesk.market.alerts import Severity
from derdesk.market.messages import MessageState
from derdesk.market.settlement.submissions import SubmissionChannel, SubmissionStatus
from derdesk.market.settlement.terms import SettlementTerms
from derdesk.pjm.power_meter import client
from derdesk.sandbox.drhub.meter_data import stored_hours
from derdesk.sandbox.power_meter import stored_correction, stored_values
from derdesk.store.outbox import list_exchanges
from tests.support import settlement as given
from tests.support.files import assert_valid
from tests.support.settlement import GENERATORS, JULY, JUNE, MILL, YESTERDAY


def owed(desk, name="DERA 1", day=YESTERDAY, channel=None):
    return hourly_data.duties_on(desk, day, aggregation(desk, name), channel)


def send(desk, *which, **options):
    return hourly_data.send_hourly(desk, owed(desk, *which), **options)[0]


def now_stands(desk, *which):
    return hourly_data.review_duties(desk, owed(desk, *which))[0]


def body(desk, review):
    return outbox.get_message(desk, review.duty.latest.message_id).body


def test_each_der_goes_to_its_meter_account_and_leaves_today(portfolio, rig):
    given.generate(portfolio)
    (task,) = settlement_tasks(portfolio)
    assert (task.title, task.due.isoformat()) == (
        "Injections to Power Meter, Tue 14 Jul 2026",
        "2026-07-15T20:00:00+00:00",
    )
    sent = send(portfolio)
    assert (sent.status, sent.duty.latest.saved) == (SubmissionStatus.ACCEPTED, 96)
    assert list(stored_values(rig.world, 20003, YESTERDAY).values()) == [Decimal("0.3")] * 24
    assert list(settlement_tasks(portfolio)) == []


@pytest.mark.parametrize(("day", "minutes", "count"), [("2026-11-01", 60, 25), ("2027-03-14", 5, 276)])
def test_clock_change_days_pass_pjms_schema(portfolio, rig, day, minutes, count):
    day = date.fromisoformat(day)
    rig.set_time(f"{day.replace(day=day.day + 1)}T09:00")
    terms.save_terms(portfolio, aggregation(portfolio, "DERA 1"), SettlementTerms(minutes=minutes))
    given.generate(portfolio, day, day, minutes)
    sent = send(portfolio, "DERA 1", day)
    assert len(stored_values(rig.world, 20001, day)) == count
    session = portfolio.pjm.session()
    with session.recording() as calls:
        client.fetch_values(session, day, day, "", [])
        assert client.fetch_meter_accounts(session, "")[20001].five_minute == (minutes == 5)
    for document in (body(portfolio, sent), *(call.received for call in calls)):
        assert_valid(document, "powermeter.xsd")


def test_hourly_readings_are_not_passed_off_as_five_minute_ones(portfolio):
    terms.save_terms(portfolio, aggregation(portfolio, "DERA 1"), SettlementTerms(minutes=5))
    given.generate(portfolio)
    with pytest.raises(InputError, match="1,152 5-minute values missing"):
        send(portfolio, allow_gaps=True)


def test_a_gap_is_left_out_only_when_asked_and_the_day_stays_open(portfolio, rig):
    for account in GENERATORS:
        given.meter(portfolio, account, YESTERDAY, YESTERDAY, given.on_day(YESTERDAY, {9: None}, -100))
    with pytest.raises(InputError, match="4 hourly values missing, for DER1"):
        send(portfolio)
    assert send(portfolio, allow_gaps=True).status is SubmissionStatus.PARTIAL
    assert len(stored_values(rig.world, 20001, YESTERDAY)) == 23
    given.generate(portfolio)
    assert [sent.status for sent in send(portfolio).duty.sent] == [
        SubmissionStatus.PARTIAL,
        SubmissionStatus.ACCEPTED,
    ]


def test_a_partial_failure_is_partial(portfolio, rig):
    given.add_ders(
        portfolio,
        {"der": "New", "resource_type": "ftm", "meter_account_id": 99},
        aggregation="DERA 1",
        registration_id="",
    )
    given.generate(portfolio)
    given.meter(portfolio, "New", YESTERDAY, YESTERDAY, -50)
    sent = send(portfolio)
    assert (sent.status, sent.duty.latest.saved, len(sent.duty.latest.problems)) == (
        SubmissionStatus.PARTIAL,
        96,
        24,
    )
    assert "99 is not effective" in sent.trouble
    assert [task.severity for task in settlement_tasks(portfolio)] == [Severity.WARNING]
    checks = corrections.check_accounts(portfolio, [aggregation(portfolio, "DERA 1")])
    assert [check.der for check in checks if check.problem] == ["New"]


def test_a_changed_reading_reopens_the_day_until_it_is_sent_again(portfolio, rig):
    given.generate(portfolio)
    send(portfolio)
    given.meter(portfolio, GENERATORS[0], YESTERDAY, YESTERDAY, -150)
    assert (now_stands(portfolio).status, len(correction_tasks(portfolio))) == (SubmissionStatus.CHANGED, 1)
    assert (send(portfolio).status, correction_tasks(portfolio)) == (SubmissionStatus.ACCEPTED, [])


def test_the_checklist_names_a_changed_day_and_one_with_no_settlement(portfolio, rig):
    given.reduce_valley(portfolio)
    send(portfolio, "Valley Flex")
    given.meter(portfolio, MILL, YESTERDAY, YESTERDAY, 150)
    items = {each.title: each.missing for each in month_checklist(portfolio, load_month(portfolio, JULY))}
    assert "The readings of 14 Jul changed after they were sent." in items["PJM has the hourly data"]
    assert "for Valley Flex, 14 Jul" in items["DR Hub's settlements are submitted"][0]


@pytest.mark.parametrize(
    ("name", "path"), [("DERA 1", "upload/xml/daily"), ("Valley Flex", "upload/meterdata")]
)
def test_a_lost_reply_is_read_back_and_not_sent_twice(portfolio, rig, name, path):
    given.generate(portfolio)
    given.reduce_valley(portfolio)
    rig.sandbox.server.faults.arm("lost-reply", path=path)
    sent = send(portfolio, name)
    assert sent.status is SubmissionStatus.ACCEPTED
    assert [call.method for call in list_exchanges(portfolio.db, sent.duty.latest.message_id)] == [
        "PUT",
        "GET",
    ]


@pytest.mark.parametrize(("name", "account"), [("DERA 1", GENERATORS[0]), ("Valley Flex", MILL)])
def test_an_older_version_at_pjm_does_not_pass_for_the_new_one(portfolio, rig, name, account):
    given.generate(portfolio)
    given.reduce_valley(portfolio)
    older = outbox.get_message(portfolio, send(portfolio, name).duty.latest.message_id)
    given.meter(portfolio, account, YESTERDAY, YESTERDAY, -150)
    send(portfolio, name)
    assert HANDLERS[older.kind].read_back(portfolio, portfolio.pjm.session(), older) is None


def test_offline_it_waits_in_the_outbox(portfolio):
    given.generate(portfolio)
    sent = send(portfolio)
    assert sent.status is SubmissionStatus.WAITING and "no connection" in sent.trouble


def test_dr_hub_gets_the_event_day_with_the_days_its_baseline_needs(portfolio, rig):
    given.reduce_valley(portfolio)
    sent = send(portfolio, "Valley Flex")
    assert sent.status is SubmissionStatus.ACCEPTED
    assert [day for day in range(1, 15) if stored_hours(rig.world, MILL, date(2026, 7, day))] == list(
        range(7, 15)
    )
    assert stored_hours(rig.world, MILL, YESTERDAY)[15] == 2000
    assert_valid(body(portfolio, sent))


def test_homes_go_as_one_scaled_series(desk, rig):
    homes = [{"der": f"H{n}", "resource_type": "drwi", "meter_account_id": 50 + n} for n in (1, 2)]
    owner = given.add_ders(desk, *homes, residential="yes", population=500)
    rig.enrol()
    given.meter(desk, "H1", JULY, YESTERDAY, 3)
    given.meter(desk, "H2", JULY, YESTERDAY, -2)
    given.award(desk, owner, YESTERDAY, {15: 0.5})
    assert {each.status for each in hourly_data.send_hourly(desk, owed(desk, "Mix"))} == {
        SubmissionStatus.ACCEPTED
    }
    assert [set(stored_values(rig.world, meter, YESTERDAY).values()) for meter in (51, 52)] == [
        {Decimal("0.5")},
        set(),
    ]
    assert [set(stored_hours(rig.world, home, YESTERDAY).values()) for home in ("H1", "H2")] == [{750}, set()]


def test_a_missed_day_turns_late_and_can_be_marked_as_handled(portfolio, rig):
    rig.set_time("2026-07-16T09:00")
    assert sorted(task.severity for task in settlement_tasks(portfolio)) == [Severity.ERROR, Severity.INFO]
    hourly_data.mark_handled(portfolio, owed(portfolio))
    assert [task.severity for task in settlement_tasks(portfolio)] == [Severity.INFO]


def test_a_monthly_correction_sends_the_difference_from_what_power_meter_holds(portfolio, rig):
    last, owner = date(2026, 6, 30), aggregation(portfolio, "DERA 1")
    given.generate(portfolio, JUNE, last)
    rig.set_time("2026-07-01T09:00")
    send(portfolio, "DERA 1", last)
    rig.set_time("2026-07-15T09:00")
    given.meter(portfolio, GENERATORS[0], last, last, -50)
    plan = corrections.plan_correction(portfolio, owner, JUNE)
    rig.sandbox.server.faults.arm("lost-reply", path="monthlycorrection")
    message = corrections.send_correction(portfolio, plan)
    assert message.state is MessageState.ACCEPTED
    # 29 days that were never sent, less 50 kW on the one that was.
    assert stored_correction(rig.world, 20001, "2026-06") == Decimal("69.6") - Decimal("1.2")
    assert (
        now_stands(portfolio, "DERA 1", last, SubmissionChannel.POWER_METER).status
        is SubmissionStatus.ACCEPTED
    )
    assert (corrections.plan_correction(portfolio, owner, JUNE).changes, correction_tasks(portfolio)) == (
        [],
        [],
    )
    assert_valid(message.body, "powermeter.xsd")


def test_a_correction_needs_a_whole_month_that_has_ended(portfolio, rig):
    owner = aggregation(portfolio, "DERA 1")
    with pytest.raises(InputError, match="has not ended"):
        corrections.plan_correction(portfolio, owner, JULY)
    with pytest.raises(InputError, match="2026-06-01 has 96 hourly values missing"):
        corrections.plan_correction(portfolio, owner, JUNE)
