import hashlib
import io
import zipfile
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pypdf import PdfReader

from derdesk.base.errors import InputError
from derdesk.desk import outbox
from derdesk.desk.activity import message_exchanges
from derdesk.desk.compliance.evidence import save_evidence_pack
from derdesk.desk.compliance.review import review_record
from derdesk.desk.compliance.uploads import ready_records, upload_records
from derdesk.desk.compliance.work_queue import record_by_id
from derdesk.desk.meter.importer import import_meter_files, store_loads
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.today.tasks import open_tasks
from derdesk.market.clock import parse_instant
from derdesk.market.readings import Loads
from derdesk.practice.controls import enrol_portfolio
from derdesk.sandbox.drhub.compliance import compliance_records
from derdesk.sandbox.drhub.events import trigger_event
from derdesk.sandbox.drhub.meter_data import stored_minutes
from tests.support.compliance import COLD_STORE, MILL, TWO_SITES, called, entered, two_sites_without
from tests.support.files import assert_valid
from tests.support.shortcuts import save_aggregation


@pytest.fixture
def hub(portfolio, rig):
    rig.event_id = called(rig)
    return rig


def upload(desk):
    return upload_records(desk, ready_records(desk)).records


def correct(desk, minute="2026-07-15T15:40", kw=1234.5):
    store_loads(desk, Loads.measured([MILL], parse_instant(minute), 1, [[kw]]), "Correction")


def test_complete_data_is_confirmed(hub):
    import_meter_files(hub.desk, [TWO_SITES])
    (record,) = upload(hub.desk)
    assert (record.stage, record.verdict, record.measure.reduction_kw) == ("confirmed", "pass", 2346)
    assert sum(site.reduction_kw for site in record.sites) == 2346
    assert [found.status for found in compliance_records(hub.world)] == ["CONFIRMED"]
    assert ready_records(hub.desk) == []
    assert not [task for task in open_tasks(hub.desk) if task.link.screen == "compliance"]


def test_today_says_when_dr_hub_never_confirms(portfolio, rig):
    entered(portfolio, "sr", "2026-07-14T10:20", reduced_kw=1000)  # DR Hub has no record of it.
    assert [record.stage for record in upload(portfolio)] == ["sent"]
    for now, expected in (("2026-07-16T23:00", 0), ("2026-07-17T08:00", 1)):
        portfolio.clock.set(parse_instant(now))
        assert sum("has not confirmed" in task.title for task in open_tasks(portfolio)) == expected


def test_an_event_called_before_the_registration_id_was_entered_is_confirmed(portfolio, rig):
    numbered = rig.world.resources["7271"]
    rig.world.resources = {}
    rig.world.enrol(replace(numbered, location=numbered.name, registration_id=None))
    trigger_event(rig.world, "secr", numbered.name, start=parse_instant("2026-07-15T15:03:27"), minutes=60)
    enrol_portfolio(portfolio)
    rig.set_time("2026-07-16T08:00")
    entered(portfolio, "secr", "2026-07-15T15:03:27", minutes=60)
    import_meter_files(portfolio, [TWO_SITES])
    assert [record.stage for record in upload(portfolio)] == ["confirmed"]


def test_one_missing_minute_keeps_it_unconfirmed_even_with_a_verdict(hub, tmp_path):
    import_meter_files(
        hub.desk, [two_sites_without(tmp_path / "a.csv", lambda *row: row == (COLD_STORE, "16:33"))]
    )
    record = record_by_id(hub.desk, hub.event_id)
    assert (record.verdict, ready_records(hub.desk)) == ("pass", [])
    with pytest.raises(InputError, match="1 minute at 1 of 2 locations"):
        upload_records(hub.desk, [record])
    (record,) = upload_records(hub.desk, [record], allow_gaps=True).records
    assert (record.stage, record.hub.status) == ("needs_data", "INCOMPLETE")


def test_a_correction_is_sent_as_a_new_version_and_both_are_kept(hub):
    import_meter_files(hub.desk, [TWO_SITES])
    upload(hub.desk)
    correct(hub.desk)
    assert record_by_id(hub.desk, hub.event_id).stage == "corrected"
    (record,) = upload(hub.desk)
    bodies = [outbox.get_message(hub.desk, version.message.id).body for version in record.versions]
    assert ([b"1234.5" in body for body in bodies], record.stage) == ([False, True], "confirmed")
    assert 1234.5 in stored_minutes(hub.world, MILL, date(2026, 7, 15)).values()
    assert not [task for task in open_tasks(hub.desk) if task.link.screen == "compliance"]


def test_data_that_changed_after_the_user_looked_is_not_sent(hub):
    import_meter_files(hub.desk, [TWO_SITES])
    seen = ready_records(hub.desk)
    correct(hub.desk)
    with pytest.raises(InputError, match="changed while you were looking"):
        upload_records(hub.desk, seen)
    assert record_by_id(hub.desk, hub.event_id).versions == ()


def test_dr_hubs_errors_are_shown_at_their_rows(hub):
    import_meter_files(hub.desk, [TWO_SITES])
    correct(hub.desk, kw=20_000_000)
    resource = hub.world.resources["7271"]
    hub.world.enrol(replace(resource, units=tuple(unit for unit in resource.units if unit.account == MILL)))
    assert upload(hub.desk)[0].stage == "refused"
    assert record_by_id(hub.desk, hub.event_id).oversized == [MILL]
    problems = review_record(hub.desk, hub.event_id).problems
    assert {(problem.account, problem.at, problem.kw) for problem in problems} == {
        (MILL, parse_instant("2026-07-15T15:40"), 20_000_000),
        (COLD_STORE, None, None),
    }


@pytest.mark.parametrize(("fault", "puts"), [("lost-reply", 1), ("server-error", 2)])
def test_a_correction_in_doubt_is_read_back_by_its_values(hub, fault, puts):
    import_meter_files(hub.desk, [TWO_SITES])
    upload(hub.desk)
    correct(hub.desk)
    hub.sandbox.server.faults.arm(fault, path="/upload/meterdata")
    message_id = upload(hub.desk)[0].versions[-1].message.id
    assert outbox.deliver(hub.desk, [message_id])[0].state == "accepted"
    assert [exchange.method for exchange in message_exchanges(hub.desk, message_id)].count("PUT") == puts


def test_without_a_connection_it_waits_in_the_outbox(portfolio):
    entered(portfolio, "sr", "2026-07-14T10:00", reduced_kw=1000)
    assert [record.stage for record in upload(portfolio)] == ["sending"]


def test_every_document_is_valid_across_the_25_hour_day(portfolio, rig):
    session = rig.desk.pjm.session()
    with session.recording() as calls:
        called(rig, start="2026-11-01T01:10-04:00", minutes=75, then="2026-11-02T08:00")
        start = parse_instant("2026-11-01T00:40")
        store_loads(rig.desk, Loads.measured([MILL, COLD_STORE], start, 1, np.arange(272.0)), "Logger")
        rig.sandbox.server.faults.arm("lost-reply", path="/upload/meterdata")
        (record,) = upload(rig.desk)
    assert (record.stage, record.readings, record.due_day) == ("confirmed", 2 * 136, date(2026, 11, 3))
    documents = [body for call in calls for body in (call.sent, call.received) if body]
    for document in documents:
        assert_valid(document, "esuite.xsd" if b"uploadResponse" in document else "drhub-app.xsd")
    for root in (b":events", b":compliances", b":intervalDataList", b":uploadResponse"):
        assert any(root in document for document in documents)
    held = stored_minutes(rig.world, MILL, date(2026, 11, 1))
    assert [held[parse_instant(f"2026-11-01T01:30-0{hours}:00").timestamp()] for hours in (4, 5)] == [50, 110]


def test_the_evidence_pack_holds_the_exact_files_and_messages(hub, tmp_path):
    import_meter_files(hub.desk, [TWO_SITES])
    (record,) = upload(hub.desk)
    save_evidence_pack(hub.desk, record.id, tmp_path / "pack.zip")
    with zipfile.ZipFile(tmp_path / "pack.zip") as pack:
        files = {name: pack.read(name) for name in pack.namelist()}
    listed = dict(
        line.split("  ", 1)[::-1] for line in files.pop("SHA256SUMS.txt").decode("utf-8").splitlines()
    )
    assert listed == {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    assert files["source files/secr-two-sites.csv"] == TWO_SITES.read_bytes()
    (exchange,) = message_exchanges(hub.desk, record.versions[0].message.id)
    assert files["messages/upload v1 call 1 sent.xml"] == exchange.sent
    assert files["messages/upload v1 call 1 reply.xml"] == exchange.received
    assert {"messages/event 1.xml", "messages/acknowledgement 1 call 1 sent.xml"} <= set(files)
    text = " ".join(page.extract_text() for page in PdfReader(io.BytesIO(files["report.pdf"])).pages)
    for words in ("4,936", "2,590", "2,346", "Cold Store", "Acknowledged to DR Hub", "sandbox data"):
        assert words in " ".join(text.split())


def test_a_later_change_to_the_portfolio_leaves_a_confirmed_record_alone(hub):
    import_meter_files(hub.desk, [TWO_SITES])
    upload(hub.desk)
    valley = aggregation(hub.desk, "Valley Flex")
    newcomer = replace(valley.ders[0], id=0, name="Newcomer", account="555")
    save_aggregation(hub.desk, replace(valley, ders=(valley.ders[1], newcomer)))
    record = record_by_id(hub.desk, hub.event_id)
    assert (record.stage, record.measure.reduction_kw) == ("confirmed", 2346)
