from dataclasses import replace
from datetime import date
from decimal import Decimal

import openpyxl
import pytest
from lxml import etree

from derdesk.base.errors import FileError, InputError
from derdesk.desk.alarms import open_alarms
from derdesk.desk.offers.awards import download_awards
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import save_offer_terms, set_fields
from derdesk.desk.offers.export import export_offer
from derdesk.desk.offers.submission import preview_offers, submit_offers, use_schema
from derdesk.desk.offers.tasks import offer_tasks
from derdesk.desk.offers.views import offer_versions
from derdesk.desk.queries.awards import active_subzones, awards_between
from derdesk.market.clock import DAY, day_bounds
from derdesk.market.messages import OutboxLane
from derdesk.market.offers.offer import OfferTerms
from derdesk.market.portfolio import ParticipationModel
from derdesk.sandbox.data_miner import lmp
from derdesk.sandbox.gateway import offers, queries
from tests.support.offers import TOMORROW, WHOLE, XSD, add_group, at, at_pjm, saved, sent, unit
from tests.support.shortcuts import send_waiting


def edit(desk, **texts):
    return set_fields(desk, "DERA 1", TOMORROW, [14, 15], texts)


def test_each_status_in_turn_with_every_version_kept(portfolio, rig):
    build_offers(portfolio, TOMORROW)
    edit(portfolio, eco_min_mw="3", eco_max_mw="2")
    with pytest.raises(InputError, match="HE15–HE16: Eco min is above eco max"):
        submit_offers(portfolio, TOMORROW)
    edit(portfolio, eco_min_mw="")
    (message,) = submit_offers(portfolio, TOMORROW, ["DERA 1"])
    save_offer_terms(portfolio, "DERA 1", TOMORROW, OfferTerms(cost_verified=True))
    edit(portfolio, curve="4/1500")
    submit_offers(portfolio, TOMORROW, ["DERA 1"])
    versions = offer_versions(portfolio, "DERA 1", TOMORROW)[::-1]
    assert [each.status for each in versions] == ["valid", "draft", "accepted", "valid", "refused"]
    assert versions[2].transaction_id == message.reference != ""
    assert "needs a verified cost" in versions[4].detail
    assert at_pjm(rig, 15) == (2.0, WHOLE[:2])


def test_the_preview_compares_with_what_pjm_really_holds(portfolio, rig):
    sent(portfolio)
    changed_elsewhere = offers.find_offer(rig.world, "DERA 1", TOMORROW)
    changed_elsewhere.hours[0].economic = (0.0, 1.5)
    offers.save_offer(rig.world, changed_elsewhere)
    edit(portfolio, eco_min_mw="0.5")
    (preview,) = preview_offers(portfolio, TOMORROW, ["DERA 1"])
    assert [tuple(vars(line).values()) for line in preview.differences] == [
        ("HE1", "Eco max", "1.5 MW", "4.0 MW"),
        ("HE15–HE16", "Eco min", "0.0 MW", "0.5 MW"),
    ]


def test_a_read_back_that_differs_raises_an_alarm(portfolio, rig, monkeypatch):
    def altered(*arguments):
        found = offers.find_offer(*arguments)
        found.hours[6].economic = (0.0, 0.4)
        return found

    monkeypatch.setattr(queries, "find_offer", altered)
    assert "PJM has 0.4 MW, not 4.0 MW, for HE7 Eco max" in sent(portfolio).detail
    assert "HE7" in open_alarms(portfolio)[0].text


def test_a_lost_reply_is_settled_by_reading_back(portfolio, rig):
    rig.sandbox.server.faults.arm("lost-reply", path="/submit")
    assert sent(portfolio).state == saved(portfolio).status == "accepted"
    assert rig.world.next_id("gateway transaction") == 4_100_005  # the offer once, and its three parts


def test_a_late_first_offer_is_not_sent_and_the_next_gate_is_named(portfolio, rig):
    rig.set_time("2026-07-15T11:00")
    with pytest.raises(InputError, match=r"gate is closed.*reopens Wed 15 Jul 2026 13:30"):
        sent(portfolio)


def test_an_offer_that_waits_past_its_gate_is_held_back(portfolio, rig):
    portfolio.pjm.save(replace(portfolio.pjm.connection, certificate_file="missing.p12"))
    assert sent(portfolio).state == saved(portfolio).status == "queued"
    rig.connect()
    rig.set_time("2026-07-15T11:01")
    send_waiting(portfolio, OutboxLane.URGENT)
    assert (saved(portfolio).status, offers.find_offer(rig.world, "DERA 1", TOMORROW)) == ("refused", None)


def test_a_first_offer_for_today_goes_for_the_hours_still_open(portfolio, rig):
    assert sent(portfolio, day=TOMORROW - DAY).state == "accepted"
    assert [at_pjm(rig, hour, day=TOMORROW - DAY)[0] for hour in (9, 11, 12)] == [0, 0, 4.0]


@pytest.mark.parametrize(
    ("day", "hours"),
    [(date(2026, 11, 1), ["1", "2", "2true", "3"]), (date(2027, 3, 14), ["1", "2", "4", "5"])],
)
def test_clock_change_days_on_the_wire(portfolio, rig, day, hours):
    message = sent(portfolio, "Valley Flex", day)
    assert "PJM holds what was sent" in message.detail
    hourly = etree.fromstring(message.body).findall(".//{*}DSRUpdateHourly")
    assert [each.get("hour") + each.get("isDuplicateHour", "") for each in hourly[:4]] == hours


def test_the_generator_model_uses_the_generators_messages(desk, rig):
    add_group(
        desk,
        "Plant & <Co>",
        unit("Engine", 2000, markets="energy sr regulation"),
        model=ParticipationModel.GENERATOR,
    )
    message = sent(desk, "Plant & <Co>")
    names = {etree.QName(each).localname for each in etree.fromstring(message.body)[0][0]}
    assert {"UnitUpdate", "RegulationOffer", "SynchronizedReserveUpdate"} <= names
    assert "PJM holds what was sent" in message.detail


def test_awards_are_cleared_from_the_offer_as_it_stood_at_the_gate(portfolio, rig):
    sent(portfolio), sent(portfolio, "Valley Flex")
    assert download_awards(portfolio, TOMORROW) == []
    rig.set_time("2026-07-15T13:40")
    edit(portfolio, eco_max_mw="0.1")
    submit_offers(portfolio, TOMORROW, ["DERA 1"])
    download_awards(portfolio, TOMORROW)
    awards = awards_between(portfolio, *day_bounds(TOMORROW), saved(portfolio).aggregation_id)
    assert len(awards) == 24 and len({award.mw for award in awards}) > 1
    for award in awards:
        assert award.price == Decimal(f"{lmp(48819, 'da', award.start):.2f}")
        assert award.mw == sum(cost <= award.price for cost in (20, 35, 50, 120))
    reserves = [
        each for each in awards_between(portfolio, at("03:00"), at("04:00")) if each.product != "energy"
    ]
    assert {each.product for each in reserves} == {"sr", "secr"}
    assert sum(each.mw for each in reserves) == pytest.approx(3.1)
    assert set(active_subzones(portfolio, TOMORROW).values()) == {"MAD"}


def test_a_loaded_xsd_stops_an_offer_that_it_refuses(portfolio, rig, tmp_path):
    (path := tmp_path / "gateway.xsd").write_text(XSD.format("", '<element name="Other"/>'), encoding="utf-8")
    use_schema(portfolio, path)
    with pytest.raises(InputError, match=r"gateway.xsd refuses it.*DSRUpdate"):
        sent(portfolio)
    anything = '<any processContents="skip" maxOccurs="unbounded"/>'
    (path := tmp_path / "lenient.xsd").write_text(XSD.format("", anything), encoding="utf-8")
    use_schema(portfolio, path)
    assert sent(portfolio).state == "accepted"


def test_an_xsd_may_include_a_neighbour_but_nothing_from_a_server(portfolio, rig, tmp_path):
    (tmp_path / "part one.xsd").write_text(
        XSD.format("", "").replace("SubmitRequest", "Part"), encoding="utf-8"
    )
    path = tmp_path / "gateway.xsd"
    path.write_text(XSD.format('<include schemaLocation="part%20one.xsd"/>', ""), encoding="utf-8")
    use_schema(portfolio, path)
    path.write_text(
        XSD.format(f'<include schemaLocation="{rig.sandbox.url}/part.xsd"/>', ""), encoding="utf-8"
    )
    with pytest.raises(FileError):
        use_schema(portfolio, path)


def test_the_sheet_and_the_xml_need_no_connection(portfolio, tmp_path):
    build_offers(portfolio, TOMORROW)
    for name in ("offer.xlsx", "offer.xml"):
        warnings = export_offer(portfolio, "DERA 1", TOMORROW, tmp_path / name)
        assert ["ramp rate" in each for each in warnings] == [True] * name.endswith(".xml")
    rows = list(openpyxl.load_workbook(tmp_path / "offer.xlsx")["Hours"].values)
    line = dict(zip(rows[0], rows[15], strict=True))
    assert (line["Hour ending"], line["Eco max (MW)"], line["MW 2"], line["Price 2"]) == ("HE15", 4, 2, 35)
    assert len(etree.parse(tmp_path / "offer.xml").findall(".//{*}DSRUpdateHourly")) == 24


def test_today_asks_for_tomorrows_offers_until_they_are_accepted(portfolio, rig):
    def asked():
        return [(task.title, task.verb, task.due) for task in offer_tasks(portfolio)]

    gate = at("11:00", TOMORROW - DAY)
    assert asked() == [("4 offers for tomorrow", "Build", gate)]
    build_offers(portfolio, TOMORROW)
    assert asked() == [("4 offers for tomorrow", "Submit", gate)]
    submit_offers(portfolio, TOMORROW)
    assert asked() == []
