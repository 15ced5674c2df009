from dataclasses import replace

import pytest

from derdesk.base.errors import FileError, InputError
from derdesk.desk.connection.element_names import corrected_names, load_names
from derdesk.desk.connection.first_contact import (
    check_first_contact,
    first_contact_obstacle,
    keep_changes,
    save_report,
)
from derdesk.desk.offers.schema_check import refused_messages
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import DAY
from derdesk.market.connection import Environment
from derdesk.sandbox.drhub.events import trigger_event
from derdesk.sandbox.gateway.offers import find_offer
from tests.support.offers import XSD

# Between them, every other choice that a refusal can reveal.
OTHER_CHOICES = [
    {
        "drhub.upload_method": "POST",
        "drhub.upload_file_name": "yes",
        "drhub.upload_content_type": "text/xml",
        "drhub.action_method": "POST",
        "drhub.registration_root": "by itself",
        "drhub.settlement_dates": "start, stop",
        "power_meter.upload_method": "POST",
        "power_meter.upload_content_type": "application/xml",
        "gateway.dera_bodies": "generator",
    },
    {
        "drhub.upload_file_name": "no",
        "drhub.upload_content_type": "application/xml",
        "drhub.action_method": "GET",
        "drhub.end_date_path": "/upload/registration",
        "drhub.acknowledge_body": "ids only",
        "power_meter.upload_file_name": "no",
        "power_meter.upload_content_type": "text/xml",
        "gateway.duplicate_hour": "3",
        "emergency.date_form": "YYYY-MM-DD",
    },
]


@pytest.mark.parametrize("choices", OTHER_CHOICES)
def test_it_finds_each_other_choice_and_keeps_it_only_when_told(portfolio, rig, choices):
    trigger_event(rig.world, "sr", "7271")
    rig.sandbox.server.choices = choices
    found = check_first_contact(portfolio, with_writes=True)
    assert {one.name: one.message for one in found.failed} == {}
    assert (found.changes, portfolio.pjm.connection.details) == (choices, {})
    keep_changes(portfolio, found)
    assert portfolio.pjm.connection.details == choices


def test_writes_leave_no_mw_on_offer_and_the_report_names_nobody(portfolio, rig, tmp_path):
    rig.sandbox.server.faults.arm("lost-reply", path="/upload/location/create")
    found = check_first_contact(portfolio, "Valley Flex", with_writes=True)
    (lost,) = found.failed
    assert (lost.name, len(lost.attempts), found.changes) == ("DR Hub: create a location", 1, {})
    hours = find_offer(rig.world, "7271", portfolio.today() + 5 * DAY).hours
    assert {(hour.status, hour.economic[1], *hour.services.values()) for hour in hours} == {
        ("Unavailable", 0, 0, 0)
    }
    save_report(found, path := tmp_path / "report.txt")
    report, connection = path.read_text(encoding="utf-8"), portfolio.pjm.connection
    private = [connection.server, "7271", *rig.sandbox.server.sign_on.tokens]
    for each in aggregations(portfolio):
        private += [each.name, *(text for der in each.ders for text in (der.name, der.account))]
    assert "TransactionID" in report and [text for text in private if text in report] == []


def test_without_consent_it_only_reads(portfolio, rig, cli):
    rig.sandbox.server.choices = {"emergency.date_form": "YYYY-MM-DD"}
    ran = cli("connection", "first-contact", "--keep")
    assert ran.code == 0 and portfolio.pjm.connection.details == rig.sandbox.server.choices
    posted = {call.path for call in rig.sandbox.server.served if call.method != "GET"}
    assert {path for path in posted if not path.startswith("/access/")} == {"/marketsgateway/xml/query"}


def test_it_refuses_production(desk, rig):
    connection, calls = desk.pjm.connection, len(rig.sandbox.server.served)
    desk.pjm.save(replace(connection, environment=Environment.PRODUCTION))
    with pytest.raises(InputError, match="never runs on production"):
        check_first_contact(desk)
    assert len(rig.sandbox.server.served) == calls
    assert first_contact_obstacle(replace(connection, server="https://drhub.pjm.com"))


def test_the_xsd_lists_what_it_refuses_until_the_name_is_corrected(desk, rig, cli, tmp_path):
    selection = """<element name="DSRScheduleSelection" form="qualified"><complexType><sequence>
        <element name="InUse" type="boolean" form="qualified"/></sequence>
        <anyAttribute processContents="skip"/></complexType></element>"""
    (xsd := tmp_path / "gateway.xsd").write_text(XSD.format("", selection), encoding="utf-8")
    refused = {one.message: one.why for one in refused_messages(desk, xsd)}
    assert {"UnitUpdate", "DSRRegulationOffer", "QueryDSRRegulationOffer", "QueryMarketResults"} < set(
        refused
    )
    assert "'Available'" in refused["DSRScheduleSelection"] and "InUse" in refused["DSRScheduleSelection"]
    assert "It refuses DSRScheduleSelection: " in cli("offer", "schema", xsd).out
    cli("connection", "names", "--save", path := tmp_path / "names.toml")
    text = path.read_text(encoding="utf-8").replace('"Available"', '"InUse"')
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_text(text, encoding=encoding, newline="\r\n")
        assert load_names(desk, path) == {"DSRScheduleSelection.Available": "InUse"}
    assert set(refused) - {one.message for one in refused_messages(desk, xsd)} == {"DSRScheduleSelection"}
    for bad in (
        'Nothing = "X"',
        'CommitStatus = "a b"',
        'EconomicLimits = ""',
        'FixedGen = "CommitStatus"',
        "=",
    ):
        path.write_text(f"[DSRUpdate]\n{bad}", encoding="utf-8")
        with pytest.raises(FileError):
            load_names(desk, path)
    assert len(corrected_names(desk)) == 1 and load_names(desk, None) == corrected_names(desk) == {}


def test_the_report_says_why_a_call_was_not_tried_and_where_to_correct_a_name(portfolio, rig, tmp_path):
    (names := tmp_path / "names.toml").write_text('[DSRScheduleSelection]\nAvailable = "InUse"\n')
    load_names(portfolio, names)
    found = check_first_contact(portfolio, "Valley Flex", with_writes=True)
    assert "Element names" in found.failed[0].message
    save_report(found, path := tmp_path / "report.txt")
    report = path.read_text(encoding="utf-8")
    assert "not tried (No event is waiting." in report and "RefusedError" not in report
