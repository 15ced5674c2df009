from dataclasses import replace
from datetime import date

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.compliance import work_queue as deciding
from derdesk.desk.compliance.area import AREA
from derdesk.desk.compliance.data_requests import data_requests, save_requests
from derdesk.desk.compliance.hub_status import refresh_records
from derdesk.desk.compliance.work_queue import record_by_id, work_queue
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event, cancel_event
from derdesk.desk.events.poller import poll_events
from derdesk.desk.meter.importer import import_meter_files
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.portfolio.edits import edit_ders, remove_ders
from derdesk.desk.queries.events import all_events
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.clock import parse_instant
from derdesk.market.events import EventKind
from derdesk.sandbox.drhub.events import trigger_event
from tests.support.compliance import COLD_STORE, MILL, award, called, entered, two_sites_without
from tests.support.files import assert_valid
from tests.support.shortcuts import save_aggregation


def edit_valley(desk, ders=lambda der: der, **changes):
    valley = aggregation(desk, "Valley Flex")
    save_aggregation(desk, replace(valley, ders=tuple(map(ders, valley.ders)), **changes), date.min)


def test_a_record_exists_from_the_first_minute_and_meets_dr_hubs_later(portfolio, rig):
    trigger_event(rig.world, "sr", "7271", minutes=12)
    poll_events(rig.desk)
    (record,) = work_queue(rig.desk)
    assert (record.stage, record.due_day, record.hub) == ("running", date(2026, 7, 17), None)
    for now, stage in (("2026-07-15T09:15", "collecting"), ("2026-07-15T09:23", "needs_data")):
        rig.set_time(now)
        poll_events(rig.desk)
        refresh_records(rig.desk)
        (record,) = work_queue(rig.desk)
        assert (record.stage, record.hub.status) == (stage, "NEW")
    assert_valid(record.hub.document)


def test_a_record_that_only_dr_hub_knows_of_joins_the_queue(portfolio, rig):
    trigger_event(rig.world, "secr", "7271", start=parse_instant("2026-07-14T15:03"))
    refresh_records(rig.desk)
    poll_events(rig.desk)
    (record,) = work_queue(rig.desk)
    assert (record.event.start, record.hub.status) == (parse_instant("2026-07-14T15:03"), "NEW")
    assert [event.pjm_id for event in all_events(rig.desk)] == [4001]


def test_dr_hubs_record_makes_a_plain_dispatch_a_secr_one(portfolio, rig):
    edit_valley(rig.desk, lambda der: replace(der, markets=frozenset()))
    event_id = called(rig)
    assert record_by_id(rig.desk, event_id).event.kind is EventKind.SECR


def test_the_queue_is_in_order_of_due_date_with_the_finished_last(portfolio):
    late, early, closed, cancelled = (
        entered(portfolio, "sr", f"2026-07-{day}T10:00") for day in (14, "09", "08", 13)
    )
    deciding.close_record(portfolio, closed, "Sent through the browser")
    cancel_event(portfolio, cancelled)
    entered(portfolio, "load_management", "2026-07-13T14:00")
    records = work_queue(portfolio)
    assert [(r.id, r.is_overdue) for r in records] == [(early, True), (late, False), (closed, False)]
    assert [task.due for task in AREA.tasks(portfolio)] == [
        parse_instant("2026-07-13T23:59:59"),
        parse_instant("2026-07-16T23:59:59"),
    ]


def test_each_provider_is_asked_for_its_own_minutes_and_the_filled_form_completes_the_record(
    portfolio, rig, tmp_path
):
    edit_valley(rig.desk, lambda der: replace(der, data_provider="../Loggers" if der.name == "Mill" else ""))
    event_id = called(rig)
    gaps = {(MILL, "15:32"), (MILL, "15:33"), (MILL, "16:33"), (COLD_STORE, "14:40")}
    import_meter_files(rig.desk, [two_sites_without(tmp_path / "some.csv", lambda *row: row in gaps)])
    record = record_by_id(rig.desk, event_id)
    assert (record.verdict, record.lacking) == ("insufficient_data", "4 minutes at 2 of 2 locations")
    requests = {request.provider: request for request in data_requests(rig.desk)}
    assert f"Account {MILL} (Mill): 15:32–15:33 and 16:33" in requests["../Loggers"].text
    assert COLD_STORE in requests["PECO"].text and MILL not in requests["PECO"].text
    forms = [
        path for path in save_requests(list(requests.values()), tmp_path / "out") if path.suffix == ".csv"
    ]
    for form in forms:
        assert form.parent == tmp_path / "out"
        form.write_bytes(form.read_bytes().replace(b"KW,\r", b"KW,1500\r"))
    assert import_meter_files(rig.desk, forms).added == 4
    assert record_by_id(rig.desk, event_id).stage == "ready"


def test_a_der_outside_its_term_is_not_asked_for(portfolio):
    edit_valley(
        portfolio, lambda der: replace(der, start_date=date(2026, 7, 15)) if der.name == "Mill" else der
    )
    assert record_by_id(portfolio, entered(portfolio, "sr", "2026-07-14T10:00")).loads.accounts == (
        COLD_STORE,
    )


def test_a_site_that_may_not_be_sold_is_left_out_and_the_record_says_why(portfolio):
    event_id = entered(portfolio, "sr", "2026-07-14T10:00", reduced_kw=1000)
    mill = next(der for der in aggregation(portfolio, "Valley Flex").ders if der.account == MILL)
    assert record_by_id(portfolio, event_id).verdict == "pass"
    edit_ders(portfolio, [mill.id], {"end_date": date(2026, 7, 13)}, date.min)
    record = record_by_id(portfolio, event_id)
    assert (record.loads.accounts, record.verdict) == ((COLD_STORE,), "fail")
    assert "Mill is left out: the term ended on Mon 13 Jul 2026." in record.cautions


def test_a_later_change_to_the_portfolio_leaves_an_earlier_record_alone(portfolio):
    edit_valley(portfolio, population=20)
    event_id = entered(portfolio, "sr", "2026-07-14T10:00", reduced_kw=100)
    mill = next(der for der in aggregation(portfolio, "Valley Flex").ders if der.account == MILL)
    remove_ders(portfolio, [mill.id])
    record = record_by_id(portfolio, event_id)
    assert (sorted(record.loads.accounts), record.measure.credited_kw) == ([COLD_STORE, MILL], 1000)


@pytest.mark.parametrize("residential", [True, False])
def test_a_sample_of_homes_is_scaled_to_them_all(portfolio, residential):
    edit_valley(portfolio, residential=residential, population=20)
    record = record_by_id(portfolio, entered(portfolio, "sr", "2026-07-14T10:00", reduced_kw=100))
    assert (record.measure.credited_kw, record.is_complete) == (1000, True)
    assert sorted(site.share_percent for site in record.sites) == [0, 100]


@pytest.mark.parametrize(
    ("awarded", "assigned", "stage", "verdict"),
    [
        ([], None, "ready", "fail"),
        ([("2026-07-14T15:00", 0)], False, "not_needed", "not_measured"),
        ([("2026-07-14T15:00", 0), ("2026-07-14T17:00", 1)], False, "not_needed", "not_measured"),
        ([("2026-07-14T15:00", 0), ("2026-07-14T09:00", 1)], True, "ready", "fail"),
    ],
)
def test_a_dispatch_is_measured_unless_it_is_known_to_follow_no_assignment(
    portfolio, awarded, assigned, stage, verdict
):
    for start, mw in awarded:
        award(portfolio, "secr", start, 1, mw, "5")
    record = record_by_id(portfolio, entered(portfolio, "secr", "2026-07-14T15:03", 45, reduced_kw=10))
    assert (record.assigned, record.stage, record.verdict) == (assigned, stage, verdict)
    assert ("treated as assigned" in " ".join(record.cautions)) == (assigned is None)


def test_the_users_figure_beats_the_award_which_beats_the_events_target(portfolio):
    event_id = entered(portfolio, "sr", "2026-07-14T10:00", target_kw=500, reduced_kw=900)
    assert record_by_id(portfolio, event_id).verdict == "pass"
    award(portfolio, "sr", "2026-07-14T10:00", 1, 1.1, "5")
    assert record_by_id(portfolio, event_id).measure.shortfall_kw == 200
    assert deciding.set_assignment(portfolio, event_id, 950, None).measure.shortfall_kw == 50


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"end": "2026-07-14T11:00"}, "end"),
        ({"end": "2026-07-16T12:00"}, "end"),
        ({"notified_at": "2026-07-14T12:01"}, "notified_at"),
        ({"start": "2027-07-14T12:00"}, "start"),
        ({"start": "2026-07-14T10:05"}, "start"),
        ({"target_kw": float("nan")}, "target_kw"),
        ({"target_kw": -1.0}, "target_kw"),
    ],
)
def test_an_impossible_or_doubled_event_is_refused(portfolio, changes, field):
    entered(portfolio, "sr", "2026-07-14T10:00")
    typed = {"start": "2026-07-14T12:00", **changes}
    entry = ManualEventEntry(
        **{key: parse_instant(value) if isinstance(value, str) else value for key, value in typed.items()}
    )
    with pytest.raises(InputError) as refusal:
        add_event(portfolio, "Valley Flex", EventKind.SR, entry)
    assert (refusal.value.field, len(all_events(portfolio))) == (field, 1)


def test_a_record_of_a_registration_outside_the_portfolio_still_shows_its_deadline(portfolio, rig):
    rig.world.enrol(replace(rig.world.resources["DERA 2"], location="999", registration_id=999))
    trigger_event(rig.world, "sr", "999", start=parse_instant("2026-07-14T10:00"))
    refresh_records(rig.desk)
    (task,) = AREA.tasks(rig.desk)
    assert ("registration 999" in task.title, task.due) == (True, parse_instant("2026-07-16T23:59:59"))


def test_two_events_in_a_day_each_meet_their_own_record(portfolio, rig):
    first = called(rig, "sr", "2026-07-15T10:00", 12, then="2026-07-15T10:14")
    second = called(rig, "sr", "2026-07-15T10:15", 12)
    assert [record_by_id(rig.desk, event_id).hub.id for event_id in (first, second)] == [54001, 54002]


@pytest.mark.parametrize(
    ("target_kw", "assigned_mw", "required_kw", "stands_in"),
    [
        (900, 0.6, 900, "the event's target"),
        (None, 0.6, 600, "the SECR assignment"),
        (0, None, 100, "PJM's smallest offer"),
        (40, 0.6, 100, "PJM's smallest offer"),
    ],
)
def test_a_flat_load_fails_against_a_built_offer_whose_economic_minimum_is_zero(
    portfolio, rig, target_kw, assigned_mw, required_kw, stands_in
):
    build_offers(rig.desk, date(2026, 7, 16), ["Valley Flex"])
    if assigned_mw:
        award(rig.desk, "secr", "2026-07-16T14:00", 1, assigned_mw, "5")
    rig.set_time("2026-07-17T08:00")
    event_id = entered(rig.desk, "secr", "2026-07-16T15:03", 45, target_kw, reduced_kw=0)
    for record in (record_by_id(rig.desk, event_id), deciding.set_assignment(rig.desk, event_id, 0, None)):
        assert (record.verdict, record.measure.required_kw) == ("fail", required_kw)
        assert f"An economic minimum of 0 would pass any load, so {stands_in} stands in." in record.cautions


@pytest.mark.parametrize("kind", ["sr", "secr"])
def test_a_flat_load_fails_when_nothing_at_all_is_on_file(portfolio, kind):
    edit_valley(portfolio, lambda der: replace(der, max_offer_kw=None))
    record = record_by_id(portfolio, entered(portfolio, kind, "2026-07-14T15:03", 45, None, reduced_kw=0))
    assert (record.verdict, record.requirement.kw) == ("fail", 100)
