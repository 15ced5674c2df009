"""The client agrees with PJM's guide and schemas, and shows a reply that it cannot read."""

import json
from datetime import UTC, date, datetime
from decimal import Decimal
from urllib.parse import urlsplit

import pytest

from derdesk.base.errors import PjmError
from derdesk.base.progress import Progress
from derdesk.base.safe_xml import parse_xml
from derdesk.desk.connection.overview import details_in_force
from derdesk.desk.connection.setup import set_detail
from derdesk.desk.prices.download import fetch_prices, make_price_request
from derdesk.market import events as market_events
from derdesk.market.connection import Connection, Environment
from derdesk.market.price_rows import PriceRowParser
from derdesk.market.registration.hub_records import HubKind
from derdesk.pjm.connection import PjmService
from derdesk.pjm.data_miner import FEEDS, DataMinerClient
from derdesk.pjm.drhub import compliance, events, settlements
from derdesk.pjm.drhub.registration.client import RegistrationClient
from derdesk.pjm.emergency import fetch_emergencies
from derdesk.pjm.errors import RefusedError
from derdesk.pjm.power_meter import client as power_meter
from derdesk.pjm.replies import HttpReply, asks_to_sign_on

DAY = date(2026, 7, 14)
NOW = datetime(2026, 7, 15, tzinfo=UTC)


class Canned:
    """A session that gives these replies in turn, and keeps each call."""

    def __init__(self, *replies, **details):
        self.connection = Connection(
            environment=Environment.SANDBOX, username="", certificate_file="", details=details
        )
        self._replies, self.calls = list(replies), []

    def call(self, _service, _method, path, **rest):
        self.calls.append((path, rest))
        return self._replies.pop(0).encode()


def meter_values(series, rows, five_minute="NO"):
    values = "".join(
        f"<intervalValue><startDate>{at}</startDate><mw>{mw}</mw></intervalValue>" for at, mw in rows
    )
    return (
        f"<MeterValues><meterAccount><meterAccountID>7</meterAccountID><fiveMinuteSubmission>{five_minute}"
        f"</fiveMinuteSubmission><{series}>{values}</{series}></meterAccount></MeterValues>"
    )


def held(session, ids=(7,)):
    return power_meter.fetch_values(session, DAY, DAY, "", ids)


@pytest.mark.parametrize(
    ("reply", "read"),
    [
        (
            "<settlements><Odd><id>1</id></Odd></settlements>",
            lambda s: settlements.download_settlements(s, DAY, DAY, ""),
        ),
        (
            "<settlements><settlement><Odd/></settlement></settlements>",
            lambda s: settlements.download_settlements(s, DAY, DAY, ""),
        ),
        (
            "<compliances><compliances><Odd/></compliances></compliances>",
            lambda s: compliance.download_records(s, "", DAY, DAY, NOW),
        ),
        ("<locations><Odd/></locations>", lambda s: RegistrationClient(s).search(HubKind.LOCATION)),
        ("<tasks><Odd/></tasks>", lambda s: RegistrationClient(s).tasks()),
        ("<MeterValues><Odd/></MeterValues>", held),
        (meter_values("Odd", [("2026-07-14T12:00:00Z", 1)]), held),
        ("<EmergencyProcedures><Odd/></EmergencyProcedures>", lambda s: fetch_emergencies(s, DAY, DAY)),
        (
            '{"items": [{"Odd": 1}]}',
            lambda s: DataMinerClient(s, Progress()).prices(FEEDS["da"], DAY, DAY, [1], DAY),
        ),
    ],
)
def test_rows_that_cannot_be_read_are_shown(reply, read):
    with pytest.raises(PjmError, match=r"It sent: .*Odd"):
        read(Canned(reply))


def test_a_sign_in_page_is_seen_behind_long_comments():
    page = b"<!-- " + b"licence <b> terms\n" * 500 + b"--><!-- more --><!DOCTYPE html><title>Sign In</title>"
    assert asks_to_sign_on(HttpReply(200, {}, page))


def test_a_wrong_path_is_a_refusal(desk, rig):
    with pytest.raises(RefusedError, match=r"no such address \(HTTP 500\)"):
        desk.pjm.session().call(PjmService.POWER_METER, "PUT", power_meter.DAILY_SUBMISSION, body=b"<a/>")


def test_five_minute_values_have_their_own_path_and_the_extra_day_is_dropped():
    rows = [("2026-07-14T23:55:00-04:00", 6), ("2026-07-15T00:00:00-04:00", 120)]
    session = Canned(
        meter_values("hourlyMeterValues", [], "YES"), meter_values("fiveMinuteMeterValues", rows)
    )
    assert held(session)[7].total_mwh == Decimal("0.5")
    path, rest = session.calls[1]
    assert (path, rest["query"]["stop"]) == ("/download/xml/fiveminutesubmission", "07-15-2026")


def test_an_absent_meter_account_is_not_zero():
    reply = meter_values("hourlyMeterValues", [])
    with pytest.raises(PjmError, match=r"leaves out meter account 8.*It sent"):
        held(Canned(reply, reply), [7, 8])


@pytest.mark.parametrize(
    ("details", "name", "content_type"),
    [
        ({}, "meter-values.xml", "text/plain"),
        (
            {"power_meter.upload_file_name": "no", "power_meter.upload_content_type": "text/xml"},
            "",
            "text/xml",
        ),
    ],
)
def test_an_upload_is_sent_as_pjms_client_sends_it(details, name, content_type):
    reply = "<UploadResults><uploadResult><uploadStatus>Success</uploadStatus></uploadResult></UploadResults>"
    session = Canned(reply, **details)
    power_meter.upload(session, power_meter.DAILY_SUBMISSION, b"<a/>", "")
    ((path, rest),) = session.calls
    assert (path, rest["headers"]["Content-Type"]) == (f"/upload/xml/dailysubmission/{name}", content_type)


def test_a_document_has_its_name_a_real_section_and_a_type_that_dr_hub_takes():
    session = Canned("")
    hub = RegistrationClient(session)
    assert "takes only" in hub.attach(HubKind.REGISTRATION, 1, "plan.png", "Plan", b"x").detail
    assert hub.attach(HubKind.REGISTRATION, 1, "a b.PDF", "Regulation test plan", b"x").accepted
    ((path, rest),) = session.calls
    assert urlsplit(path).path == "/upload/registration/1/document/a%20b.PDF"
    assert rest["query"]["registrationDocumentType"] == "REGULATION_PLAN"


def test_one_bad_settlement_spares_the_rest_and_each_kind_is_read():
    rows = "".join(
        f"<settlement>{id_}<summaryInfo><eventDate>2026-07-14T00:00:00-04:00</eventDate>"
        f"<settlementType>{kind}_ENERGY</settlementType><adjustment>true</adjustment></summaryInfo>"
        "<registrationInfo><registrationId>5</registrationId></registrationInfo></settlement>"
        for id_, kind in (("", "ECONOMIC"), ("<id>2</id>", "ECONOMIC"), ("<id>3</id>", "EMERGENCY"))
    )
    found = settlements.download_settlements(Canned(f"<settlements>{rows}</settlements>"), DAY, DAY, "")
    assert [(each.id, each.adjustment) for each in found.settlements] == [(2, True)]
    assert (found.emergency, len(found.faults)) == (1, 1)


@pytest.mark.parametrize(
    ("clock", "utc"), [("14:00:00", "14T18"), ("18:00:00Z", "14T18"), ("01:00:00Z", "15T01")]
)
def test_a_tests_start_keeps_its_offset(clock, utc):
    root = parse_xml(
        "<testLoadManagementSummary><testLoadManagementEventInfo><eventId>1</eventId>"
        f"<eventDate>2026-07-14T00:00:00-04:00</eventDate><startTime>{clock}</startTime>"
        "</testLoadManagementEventInfo></testLoadManagementSummary>".encode()
    )
    (test,) = events.read_events(
        root, next(iter(market_events.FEEDS.values())), Canned().connection
    ).announcements
    assert test.calls[0].start == datetime.fromisoformat(f"2026-07-{utc}:00Z")


def test_registrations_to_come_are_asked_for():
    session = Canned("<registrations/>")
    assert RegistrationClient(session).registrations(DAY) == []
    assert int(session.calls[0][1]["query"]["stopDate"][-4:]) > DAY.year + 3


def test_an_sr_event_in_ept_may_cross_the_autumn_change():
    parser = PriceRowParser()
    parser.take([{"event_start_ept": "2025-11-02T01:55:00", "event_end_ept": "2025-11-02T01:05:00"}])
    (event,) = parser.batch().events
    assert (f"{event.start:%H:%M%z}", f"{event.end:%H:%M}") == ("05:55+0000", "06:05")


def test_pages_that_overlap_are_an_error():
    row = {"datetime_beginning_utc": "2026-07-14T04:00:00", "pnode_id": 1, "total_lmp_da": 20}
    page = json.dumps({"items": [row], "totalRows": 2})
    with pytest.raises(PjmError, match="overlap"):
        DataMinerClient(Canned(page, page), Progress()).prices(FEEDS["da"], DAY, DAY, [1], DAY)


def test_a_fetch_names_the_days_that_it_lacks(desk, rig):
    """The sandbox keeps unverified prices for 30 days, here from 15 June."""
    asked = make_price_request(desk, ["unverified"], date(2026, 6, 13), date(2026, 6, 15), [1])
    assert "none for 2 of 3 days: 2026-06-13 and 2026-06-14" in fetch_prices(desk, asked).warnings[0]


def test_a_confirmed_details_key_is_accepted_and_not_listed(desk, rig):
    assert (
        desk.pjm.connection.detail(set_detail(desk, "power_meter.date_order", "YYYY-MM-DD")) == "MM-DD-YYYY"
    )
    assert "power_meter.date_order" not in [each.detail.key for each in details_in_force(desk)]
