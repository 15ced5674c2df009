"""The sandbox judges XML written here, not by the client."""

import pytest
from lxml import etree

from derdesk.pjm.connection import PjmService
from derdesk.sandbox.gateway.clearing import cleared_mw, limits_mw
from tests.support.offers import at

EMKT = "http://emkt.pjm.com/emkt/xml"


def limits(hour='hour="15"', eco=(0, 4), status="Economic", location="DERA 1", day="2026-07-16"):
    return f"""<UnitUpdate location="{location}" day="{day}"><UnitUpdateHourly {hour}>
        <EconomicLimits minMW="{eco[0]}" maxMW="{eco[1]}"/><EmergencyLimits minMW="0" maxMW="4"/>
        <CommitStatus>{status}</CommitStatus></UnitUpdateHourly></UnitUpdate>"""


def curve(*pairs):
    segments = "".join(f'<OfferSegment MW="{mw}" price="{price}"/>' for mw, price in pairs)
    return f'<ScheduleOffer location="DERA 1" day="2026-07-16" schedule="99">{segments}</ScheduleOffer>'


def reserve(location, price):
    content = f"<OfferMW>1</OfferMW><OfferPrice>{price}</OfferPrice>"
    tag = "DSRSynchronizedReserveOffer"
    return f'<{tag} location="{location}" day="2026-07-16">{content}</{tag}>'


@pytest.fixture
def submit(portfolio, rig):
    def post(content, namespace=EMKT):
        body = f"""<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>
            <SubmitRequest xmlns="{namespace}">{content}</SubmitRequest></s:Body></s:Envelope>"""
        reply = etree.fromstring(
            rig.desk.pjm.session().call(PjmService.MARKETS_GATEWAY, "POST", "/submit", body=body.encode())
        )
        if reply.findtext("{*}Body/{*}faultstring"):
            return "fault"
        return reply.findtext(".//{*}Error/{*}Code") or (
            reply.findtext(".//{*}Success/{*}TransactionID") and "accepted"
        )

    return post


def test_each_kind_of_bad_offer_is_refused_and_none_of_it_is_kept(submit, rig):
    bad = {
        "fault": [
            limits(eco=(0, "NaN")),
            limits(status="Maybe"),
            limits(hour=""),
            limits(day="7/16/2026"),
            "<Bid/>",
            "<",
        ],
        "INVALID_LIMITS": [limits(eco=(3, 2)), limits(eco=(0, 5))],
        "INVALID_MW": [limits(eco=(0, 3.25)), limits(eco=(-1, 3))],
        "INVALID_HOUR": [
            limits('hour="25"'),
            limits('hour="3"', day="2027-03-14"),
            limits('hour="2" isDuplicateHour="true"'),
        ],
        "INVALID_LOCATION": [limits(location="Nobody")],
        "INVALID_CURVE": [
            curve((2, 20), (1, 30)),
            curve((1, 30), (2, 20)),
            curve(*((n, n) for n in range(1, 12))),
            curve(),
        ],
        "INVALID_PRICE": [curve((1, 1000.01)), reserve("7271", 0.05)],
        "NOT_QUALIFIED": [reserve("DERA 1", 0)],
        "MARKET_CLOSED": [limits(day="2026-07-14")],
    }
    answers = {
        code: [submit(limits('hour="1"') + content) for content in contents] for code, contents in bad.items()
    }
    assert answers == {code: [code] * len(contents) for code, contents in bad.items()}
    assert submit(limits(), namespace="urn:other") == "fault"
    assert limits_mw(rig.world, "DERA 1", at("00:30")) is None


def test_after_the_gate_it_takes_limits_and_refuses_prices(submit, rig):
    assert submit(limits() + curve((1, 0), (4, 1000))) == "accepted"
    assert cleared_mw(rig.world, "DERA 1", at("14:30")) == 1.0
    rig.set_time("2026-07-15T11:00")
    assert submit(curve((4, 5))) == "MARKET_CLOSED"
    assert submit(limits(eco=(0, 0.6))) == "accepted"
    assert (limits_mw(rig.world, "DERA 1", at("14:30")), cleared_mw(rig.world, "DERA 1", at("14:30"))) == (
        (0, 0.6),
        0.6,
    )
