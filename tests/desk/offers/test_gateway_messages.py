"""The Gateway's messages against the shapes that a vendor's client shows."""

from dataclasses import replace

import pytest
from lxml import etree

from derdesk.base.errors import PjmError
from derdesk.desk.alarms import open_alarms
from derdesk.desk.offers.awards import download_awards
from derdesk.desk.overrides.actions import add_override
from derdesk.sandbox.gateway.offers import find_offer
from derdesk.sandbox.routing import SandboxResponse
from tests.support.offers import TOMORROW, at_pjm, override, sent

FAULT = b"<Envelope><Body><faultstring>Invalid content</faultstring></Body></Envelope>"


def intercept(rig, answer_for):
    """Returns the submits that arrive. `answer_for` may answer a body in the sandbox's place."""
    server, submits = rig.sandbox.server, []
    usual = server.answer

    def answer(request):
        if request.path.endswith("/xml/submit"):
            submits.append(request.body)
        reply = answer_for(request.body)
        return SandboxResponse(reply) if reply else usual(request)

    rig.monkeypatch.setattr(server, "answer", answer)
    return submits


def names(body):
    return {etree.QName(each).localname for each in etree.fromstring(body)[0][0].iterdescendants()}


def award_reply(rig, row, name="DSRDASynchronizedReserveAward"):
    record = f'<{name} location="7271" day="{TOMORROW}">{row.replace("ROW", name + "Hourly")}</{name}>'
    reply = f"<Envelope><Body><QueryResponse><Set>{record}</Set></QueryResponse></Body></Envelope>".encode()
    intercept(rig, lambda body: b"QueryDSRDASynchronizedReserveAward" in body and reply)


def test_an_award_is_tier_2_and_self_scheduled_mw_with_no_price(portfolio, rig):
    award_reply(rig, '<ROW hour="15"><Tier2MW>1.5</Tier2MW><SelfScheduledMW>0.4</SelfScheduledMW></ROW>')
    (award,) = download_awards(portfolio, TOMORROW)
    assert (award.product, award.mw, award.price) == ("sr", 1.9, None)


@pytest.mark.parametrize(
    "shape",
    [
        ['<ROW hour="15"><Granted>1.5</Granted></ROW>'],
        ['<Granted hour="15"><Tier2MW>1.5</Tier2MW></Granted>'],
        ['<ROW hour="15"><Tier2MW>1.5</Tier2MW></ROW>', "Granted"],
    ],
)
def test_rows_that_cannot_be_read_are_an_error_that_shows_the_reply(portfolio, rig, shape):
    award_reply(rig, *shape)
    with pytest.raises(PjmError, match=r"cannot be read.*<Granted.*1\.5"):
        download_awards(portfolio, TOMORROW)


def test_a_corrected_name_is_read(portfolio, rig):
    award_reply(rig, '<ROW hour="15"><Granted>1.5</Granted></ROW>')
    details = {"gateway.name.DSRDASynchronizedReserveAward.Tier2MW": "Granted"}
    portfolio.pjm.save(replace(portfolio.pjm.connection, details=details))
    assert [award.mw for award in download_awards(portfolio, TOMORROW)] == [1.5]


def test_the_schedule_and_the_ramp_are_submits_of_their_own(portfolio, rig):
    submits = intercept(rig, lambda _: None)
    assert sent(portfolio, "Valley Flex").detail == "Read back: PJM holds what was sent."
    offer, detail, selection, ramp = map(names, submits)
    assert {"OfferMW", "SpinMAX", "SelfScheduledMW"} <= offer
    assert not offer & {"MW", "SelfScheduled", "RampRate", "Flexible"}
    assert detail == {"DSRScheduleDetail", "Market", "EconomicLimits", "EmergencyLimits"}
    assert selection == {"DSRScheduleSelection", "Available"}
    assert ramp == {"DSRDetail", "EnergyRampRateCurve", "RampRate"}
    assert find_offer(rig.world, "7271", TOMORROW).daily["available 99"]


def test_a_schedule_that_pjm_does_not_select_alarms(portfolio, rig):
    intercept(rig, lambda body: b"<Available>" in body and FAULT)
    assert sent(portfolio).state == "accepted"
    (alarm,) = open_alarms(portfolio)
    assert "PJM lacks the schedule's selection" in alarm.text and "Invalid content" in alarm.text


def test_an_override_gets_through_when_every_guess_is_wrong(portfolio, rig):
    sent(portfolio)
    submits = intercept(rig, lambda body: b"DSR" in body and FAULT)
    add_override(portfolio, override(portfolio))
    assert at_pjm(rig, 15)[0] == 3.2
    attested = {"EconomicLimits", "EmergencyLimits", "CommitStatus", "FixedGen"}
    assert names(submits[1]) == {"UnitUpdate", "UnitUpdateHourly", *attested}
    assert "limits reached PJM, but not the rest" in open_alarms(portfolio)[0].text
