from dataclasses import replace

import pytest

from derdesk.base.safe_xml import parse_xml
from derdesk.desk.events.intake import store_hub_event
from derdesk.desk.queries.events import active_events, all_events
from derdesk.market.clock import parse_instant
from derdesk.market.connection import Connection, Environment
from derdesk.market.events import FEEDS
from derdesk.pjm.drhub.events import build_acknowledgement, read_events
from derdesk.pjm.drhub.wire import HubReplyError
from tests.support.files import assert_valid

CONNECTION = Connection(environment=Environment.TRAINING, username="", certificate_file="")
TWO_REGISTRATIONS = """
<eventSummary><id>12</id>
  <eventSummaryInfo><startTime>2026-07-15T08:55:27.000-04:00</startTime><target>9</target>
    <status>{status}</status></eventSummaryInfo>
  <eventDetail>
    <event><id>1</id><eventRegistration><registrationId>7271</registrationId></eventRegistration>
      <target>2.4</target></event>
    <event><id>2</id><eventRegistration><registrationId>5</registrationId></eventRegistration></event>
  </eventDetail>
</eventSummary>"""


def read(inside, feed="synchronizedreserve", root="events", connection=CONNECTION):
    document = f'<p:{root} xmlns:p="http://drhub.pjm.com/">{inside}</p:{root}>'.encode()
    return read_events(parse_xml(document), FEEDS[feed], connection)


def test_each_registration_has_its_own_target_and_the_summarys_times():
    in_mw = replace(CONNECTION, details={"drhub.target_unit": "MW"})
    (event,) = read(TWO_REGISTRATIONS.format(status="ACTIVE"), connection=in_mw).announcements
    assert [(call.registration_id, call.target_kw) for call in event.calls] == [(7271, 2400), (5, None)]
    assert {call.notified_at for call in event.calls} == {parse_instant("2026-07-15T08:55:27")}


@pytest.mark.parametrize("body", ["the event as downloaded", "ids only"])
def test_either_acknowledgement_is_valid(body):
    (event,) = read(TWO_REGISTRATIONS.format(status="ACTIVE")).announcements
    assert_valid(build_acknowledgement(event, replace(CONNECTION, details={"drhub.acknowledge_body": body})))


def test_a_cancelled_event_stops_being_active(portfolio):
    for status, active in (("ACTIVE", 2), ("CANCELED", 0)):
        store_hub_event(portfolio, read(TWO_REGISTRATIONS.format(status=status)).announcements[0], "")
        assert (len(active_events(portfolio)), len(all_events(portfolio))) == (active, 2)


def test_an_event_for_a_zone_reaches_the_aggregations_in_it(portfolio):
    def called(pjm_id, zone):
        info = f"<startTime>2026-07-15T09:00:00-04:00</startTime><zone>{zone}</zone>"
        summary = f"<eventSummary><id>{pjm_id}</id><eventSummaryInfo>{info}</eventSummaryInfo></eventSummary>"
        return [
            event.name
            for event in store_hub_event(
                portfolio, read(summary, "zonalemergencyenergy").announcements[0], ""
            )
        ]

    assert called(1, "PE") == ["DERA 1", "DERA 2", "DERA 3", "Valley Flex"]
    assert called(2, "COMED") == ["zone COMED"]


def test_one_id_in_two_feeds_is_two_events(portfolio):
    def hear(feed, more=""):
        info = f"<startTime>2026-07-15T09:00:00-04:00</startTime><zone>COMED</zone>{more}"
        summary = f"<eventSummary><id>7</id><eventSummaryInfo>{info}</eventSummaryInfo></eventSummary>"
        store_hub_event(portfolio, read(summary, feed).announcements[0], "")

    hear("synchronizedreserve")
    hear("realtimedispatch")
    hear("synchronizedreserve", "<status>CANCELLED</status>")
    assert {(e.source.key, e.source_id, e.pjm_id): e.cancelled for e in all_events(portfolio)} == {
        ("synchronizedreserve", "7", 7): True,
        ("realtimedispatch", "7", 7): False,
    }


def test_a_test_event_has_a_shape_of_its_own(portfolio):
    info = """<testLoadManagementEventInfo><eventId>7</eventId>
        <eventDate>2026-07-16T00:00:00-04:00</eventDate>
        <startTime>14:00:00</startTime><zone>PECO</zone><status>SCHEDULED</status>
        <reTestRegistrations><reTestRegistration>7271</reTestRegistration></reTestRegistrations>
        </testLoadManagementEventInfo>"""
    (test,) = read(info, "testloadmanagementevent", "testLoadManagementSummary").announcements
    assert_valid(build_acknowledgement(test, CONNECTION))
    (event,) = store_hub_event(portfolio, test, "")
    assert (event.name, event.start, event.end) == (
        "Valley Flex",
        parse_instant("2026-07-16T14:00"),
        parse_instant("2026-07-16T16:00"),
    )


def test_one_unreadable_event_does_not_hide_the_next():
    broken = TWO_REGISTRATIONS.replace("2026-07-15T08:55:27.000-04:00", "soon").replace("12", "3")
    listing = read(broken + TWO_REGISTRATIONS)
    assert [event.pjm_id for event in listing.announcements] == [12]
    assert "'soon'" in listing.faults[0]


def test_a_page_of_another_kind_is_not_an_empty_list():
    with pytest.raises(HubReplyError, match="html document"):
        read("", root="html")
