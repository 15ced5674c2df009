"""A program that the product does not have is registered here, and nothing else is changed for it."""

import zipfile
from datetime import date
from decimal import Decimal

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.capacity.emergencies import save_emergency
from derdesk.desk.compliance.area import AREA
from derdesk.desk.compliance.credits import program_lines, record_money
from derdesk.desk.compliance.data_requests import data_requests
from derdesk.desk.compliance.evidence import save_evidence_pack
from derdesk.desk.compliance.running_events import running_events
from derdesk.desk.compliance.uploads import ready_records, save_upload_file, upload_document, upload_records
from derdesk.desk.compliance.work_queue import record_by_id, work_queue
from derdesk.desk.queries.portfolio import aggregation
from derdesk.market.capacity.emergencies import Emergency
from derdesk.market.clock import HOUR, parse_instant, show_time
from derdesk.market.events import EventKind
from derdesk.market.programs.registry import PROGRAMS
from derdesk.pjm.drhub.compliance import has_minute_data
from derdesk.store import outbox
from tests.support.capacity import add_aggregation, commit_aggregations, plant
from tests.support.compliance import COLD_STORE, MILL, award, called, entered
from tests.support.hourly_program import register_hourly_program, store_hours

DAY = date(2026, 7, 15)


def test_every_kind_of_event_has_a_program():
    assert {kind: program.kind for kind, program in PROGRAMS.items()} == {kind: kind for kind in EventKind}


def test_a_new_hourly_program_goes_through_queue_verdict_upload_and_statement(
    portfolio, rig, monkeypatch, tmp_path
):
    register_hourly_program(monkeypatch)
    desk = rig.desk
    event_id = called(rig, "load_management", "2026-07-15T14:00", minutes=120, target_kw=1000)
    (record,) = work_queue(desk)
    assert (record.id, record.stage, record.due_day) == (event_id, "needs_data", date(2026, 8, 29))
    assert [task.title for task in AREA.tasks(desk)] == [
        f"Hourly data is missing for the {record.event.title}"
    ]

    store_hours(desk, {MILL: {14: 300, 15: 650}})
    record = record_by_id(desk, event_id)
    assert (record.verdict, record.lacking) == ("insufficient_data", "24 hours at 1 of 2 locations")
    (request,) = data_requests(desk)
    assert request.form().count(b"Hourly_Load") == 24
    assert request.subject.startswith("Hourly meter data for 1 location")

    store_hours(desk, {COLD_STORE: {14: 400, 15: 450}})
    (record,) = ready_records(desk)
    assert (record.verdict, record.measure.shortfall_kw) == ("fail", 100)  # 2,000 - 650 - 450 of 1,000
    verdicts = {site.account: list(site.verdicts.values()) for site in record.sites}
    assert verdicts == {MILL: ["pass", "fail"], COLD_STORE: ["pass", "pass"]}
    assert record_money(desk, record).cost == 200
    lines = program_lines(desk, aggregation(desk, "Valley Flex"), DAY, DAY).lines
    assert [line.amount for line in lines] == [-200]

    (sent,) = upload_records(desk, [record]).records
    assert (sent.stage, sent.versions[0].upload.readings) == ("sent", 48)
    message_id = sent.versions[0].message.id
    (call,) = outbox.list_exchanges(desk.db, message_id)
    assert "/upload/meterdata/daily" in call.url
    assert has_minute_data(desk.pjm.session(), sent.event.organisation, upload_document(desk, sent), 60)
    with pytest.raises(InputError, match="does not hold hourly data"):
        save_upload_file(desk, event_id, tmp_path / "for the page.csv")
    save_evidence_pack(desk, event_id, tmp_path / "pack.zip")
    assert zipfile.ZipFile(tmp_path / "pack.zip").read("readings.csv").count(b"Hourly_Load") == 48

    store_hours(desk, {MILL: {14: 300, 15: 500}})
    record = record_by_id(desk, event_id)
    assert (record.stage, record.verdict) == ("corrected", "pass")


def test_each_running_event_gives_its_deadline_its_kw_and_its_dollars(portfolio, rig):
    desk = rig.desk
    rig.set_time("2026-07-14T10:25")
    for day in (13, 14):
        award(desk, "sr", f"2026-07-{day}T10:00", 2, 1.0, "12")
    award(desk, "secr", "2026-07-14T06:00", 16, 2.0, "6", name="DERA 2")
    entered(desk, "sr", "2026-07-14T10:20", target_kw=None)
    entered(desk, "secr", "2026-07-14T10:21", 45, target_kw=None, name="DERA 2")
    entered(desk, "dispatch", "2026-07-14T10:22", target_kw=300, name="DERA 3")
    assert [
        (show_time(each.deadline), each.required_kw, each.dollars_at_risk) for each in running_events(desk)
    ] == [
        ("10:22", 300, 2),  # 20 minutes, at the DER's cost of $20/MWh
        ("10:30", 1000, 2 * 12 + 2 * 12),  # today's credit, and the refund of yesterday's
        ("10:51", 2000, 16 * 2 * 6),
    ]


def test_a_capacity_emergency_runs_beside_the_events(rig):
    desk, start = rig.desk, parse_instant("2026-07-14T17:00")
    rig.set_time("2026-07-14T17:10")
    add_aggregation(desk, "Engines", plant("A", 1000), plant("B", 1000))
    commit_aggregations(desk, "R", ["Engines"], 1600, price="300")
    save_emergency(desk, Emergency(start=start, end=start + 2 * HOUR, balancing_ratio=0.5))
    (found,) = running_events(desk)
    assert (found.event.title, found.deadline, found.required_kw) == (
        "Capacity emergency, Engines",
        start,
        800,
    )
    assert found.dollars_at_risk == Decimal("2013.20") * Decimal("0.8") * 2
    with pytest.raises(InputError, match="enter it under Capacity"):
        entered(desk, "pai", "2026-07-14T17:00", name="Engines")
