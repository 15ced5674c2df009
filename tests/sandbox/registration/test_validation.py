"""The sandbox refuses what DR Hub would, whatever the client sends."""

import pytest

from derdesk.pjm.drhub.uploads import send_action, upload
from derdesk.pjm.errors import RefusedError
from derdesk.sandbox.drhub.registry import HubRegistry

SUMMARY = "<name>X</name><program>Economic</program>{term}<EDC><name>PECO</name></EDC><zone>PECO</zone>"
TERM = "<startDate>2026-06-01T00:00:00-04:00</startDate><endDate>2027-05-31T23:59:59-04:00</endDate>"


def create(desk, location_id, term=TERM):
    body = (
        f'<h:registrations xmlns:h="http://drhub.pjm.com/"><registration><summaryInfo>{SUMMARY.format(term=term)}'
        f"</summaryInfo><locationInfo><locationID>{location_id}</locationID></locationInfo></registration>"
        "</h:registrations>"
    )
    return upload(desk.pjm.session(), "/upload/registration/create", body.encode())


@pytest.fixture
def book(portfolio, rig):
    book = HubRegistry(rig.world)
    book.catch_up()
    return book


def test_an_unknown_location(book, desk):
    assert create(desk, 5).detail == "There is no location 5"


def test_a_submission_needs_a_term(book, desk):
    assert create(desk, 900_001, term="").accepted
    assert "start date" in send_action(desk.pjm.session(), "/registration/9001/submit").detail


def test_a_location_that_is_registered_already_makes_a_duplicate(book, desk):
    create(desk, 900_001)
    assert send_action(desk.pjm.session(), "/registration/9001/submit").accepted
    book.decide(9001)
    assert book.get("registration", 9001).findtext("summaryInfo/status") == "Duplicate"


def test_an_action_must_fit_the_status(book, desk):
    session = desk.pjm.session()
    assert (
        "confirmed cannot be told to withdraw" in send_action(session, "/registration/7271/withdraw").detail
    )
    with pytest.raises(RefusedError, match="MM-DD-YYYY"):
        send_action(session, "/registration/7271/terminate", {"terminateDate": "2026-08-01"})
    assert not upload(session, "/upload/registration/7271/document", b"no description").accepted
