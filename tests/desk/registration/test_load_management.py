"""Load management's checks and proposals, and its registrations at the sandbox's DR Hub."""

from dataclasses import replace
from datetime import date, timedelta

import pytest

from derdesk.base.errors import InputError
from derdesk.desk import outbox
from derdesk.desk.desk import Desk
from derdesk.desk.load_management.enrollment import set_weather_factor
from derdesk.desk.load_management.rollover import roll_forward
from derdesk.desk.offers.builder import build_offers, offering_aggregations
from derdesk.desk.portfolio.edits import save_record
from derdesk.desk.portfolio.year_figures import set_year_figures
from derdesk.desk.queries.findings import check_registration
from derdesk.desk.queries.nominations import nomination_for_year, nominations_on
from derdesk.desk.queries.portfolio import aggregation, portfolio
from derdesk.desk.queries.sellable import sellable
from derdesk.desk.registration.hub.download import download_from_drhub, refresh_pending_registrations
from derdesk.desk.registration.hub.submission import plan_send, send_to_drhub
from derdesk.desk.registration.proposals import accept_proposal, propose_aggregations
from derdesk.market.clock import DeliveryYear, parse_instant
from derdesk.market.portfolio import Aggregation, Der, MeasurementMethod, ParticipationModel
from derdesk.pjm.drhub.registration.layout import LOCATION_PATHS
from derdesk.sandbox.drhub.registry import HubRegistry
from derdesk.store import outbox as stored
from tests.support.files import assert_valid
from tests.support.load_management import EXAMPLE, enroll
from tests.support.portfolio import change, markets

NAME, NEXT = "Peak Sites", DeliveryYear(2027)
TERM = {"start_date": date(2027, 6, 1), "end_date": date(2028, 5, 31)}


def findings(desk, name=NAME):
    return {f"{each.rule} {each.severity}" for each in check_registration(desk, aggregation(desk, name))}


def add_economic(desk, **fields):
    made = save_record(desk, Aggregation(name="Energy", model=ParticipationModel.ECONOMIC_DR))
    site = aggregation(desk, NAME).ders[0]
    own = {"name": "Chiller", "max_offer_kw": 300.0, "markets": markets("energy", "capacity")}
    save_record(desk, replace(site, id=0, aggregation_id=made.id, **own, **fields))
    return made


def confirm(rig, name):
    messages = send_to_drhub(rig.desk, aggregation(rig.desk, name).id, submit=True)
    outbox.require_accepted(messages)
    rig.set_time(rig.desk.now() + timedelta(minutes=11))
    refresh_pending_registrations(rig.desk)
    return messages


def test_it_needs_no_pnode_telemetry_markets_or_offer(desk):
    made = enroll(desk, nameplate_kw=9000.0, address="1 Main St, Anytown PA", **TERM)
    assert {each.partition(" ")[0] for each in findings(desk)} == {
        *("consent", "contract-term", "aggregator-duties", "small-utility-opt-in", "dr-opt-out")
    }
    assert sellable(desk, made.id, NEXT.first_day).aggregation.markets == markets("capacity")
    assert offering_aggregations(desk, NEXT.first_day) == []
    with pytest.raises(InputError, match="no daily offer"):
        build_offers(desk, NEXT.first_day, [NAME])


@pytest.mark.parametrize(
    ("values", "finding"),
    [
        ({"lead_time_min": 45}, "lead-time error"),
        ({"lead_time_min": 120}, "lead-time warning"),
        ({"measurement_method": MeasurementMethod.GLD}, "single-terms error"),
        ({"summer_fsl_kw": 990.0}, "nomination warning"),
        ({"end_date": date(2029, 5, 31)}, "delivery-year warning"),
    ],
)
def test_findings(desk, values, finding):
    enroll(desk, sites=2, **TERM)
    assert finding not in findings(desk)
    change(desk, "Site 7001", **values)
    assert finding in findings(desk)


def test_a_site_may_be_in_economic_dr_too_but_sells_its_capacity_once(desk):
    managed, economic = enroll(desk), add_economic(desk)
    assert "double-registration error" not in findings(desk) | findings(desk, "Energy")
    assert "capacity-not-sold warning" in findings(desk, "Energy")
    sold = [sellable(desk, each.id, desk.today()).aggregation.markets for each in (managed, economic)]
    assert sold == [markets("capacity"), markets("energy")]
    second = enroll(desk, "Again")
    assert "double-registration error" in findings(desk, "Again")
    assert not sellable(desk, second.id, desk.today()).ders


def test_proposals_group_by_terms_and_need_no_pnode(desk):
    sites = [{}, {}, {"lead_time_min": 120}, {"lead_time_min": 60, "summer_fsl_kw": 900.0}]
    for number, own in enumerate(sites):
        save_record(desk, Der(name=f"S{number}", account=f"1{number}", **EXAMPLE | own))
    save_record(desk, Der(name="Mill", account="99", edc="PECO", zone="PECO", max_offer_kw=150.0))
    proposal = propose_aggregations(desk, ParticipationModel.LOAD_MANAGEMENT)
    assert [(each.aggregation.name, each.kw) for each in proposal.aggregations] == [
        ("PECO FSL 30 min 2027/28", 1160),
        ("PECO FSL 120 min 2027/28", 580),
    ]
    assert {each.der.name: each.kw for each in proposal.leftovers} == {"Mill": 150, "S3": 55}
    accept_proposal(desk, proposal.aggregations)
    formed = aggregation(desk, "PECO FSL 30 min 2027/28")
    assert formed.is_load_management
    assert {(der.start_date, der.end_date) for der in formed.ders} == {tuple(TERM.values())}
    [economic] = propose_aggregations(desk, ParticipationModel.ECONOMIC_DR).aggregations
    assert [der.name for der in economic.aggregation.ders] == ["Mill"]


def test_created_submitted_and_confirmed_beside_an_economic_registration(rig):
    desk, hub = rig.desk, HubRegistry(rig.world)
    made = enroll(desk, sites=2, lead_time_min=60, lead_time_reason="A furnace must cool", **TERM)
    set_year_figures(desk, NEXT, {made.ders[0].site_id: {"plc_kw": 1100.0}}, "Next year's PLC")
    add_economic(desk)
    confirm(rig, "Energy")
    messages = confirm(rig, NAME)
    economic, managed = hub.every("registration")
    assert [each.findtext("summaryInfo/status") for each in (economic, managed)] == ["Confirmed"] * 2
    wanted = {
        "measurementMethod": "FIRM_SERVICE_LEVEL",
        "peakLoadContribution": "2100",
        "summerManagedLoad": "800",
        "summerNominatedICAP": "1260",
        "annualNominatedICAP": "1087.8",
        "resourceType": "PRE_EMERGENCY",
        "leadTime": "SHORT_60",
    }
    assert {tag: managed.findtext(f"capacityInfo/{tag}") for tag in wanted} == wanted
    assert managed.find("energyInfo") is None
    assert len(hub.every("location")) == 2
    calls = [call for each in messages for call in stored.list_exchanges(desk.db, each.id)]
    bodies = [body for call in calls for body in (call.sent, call.received) if b"<capacityInfo" in body]
    assert len(bodies) >= 2
    for body in bodies:
        assert_valid(body)
    assert sellable(desk, made.id, NEXT.first_day).is_approved
    assert [plan_send(desk, aggregation(desk, name).id).changes for name in (NAME, "Energy")] == [[], []]

    managed.find("locationInfo/peakLoadContribution").text = "950"
    hub.save("registration", managed)
    download_from_drhub(desk)
    assert nomination_for_year(desk, made.id, NEXT).summer_kw == 530 + 580
    assert nomination_for_year(desk, made.id, NEXT).sites[0].der.plc_kw == 950
    assert aggregation(desk, NAME).ders[0].plc_kw == 1000
    outbox.require_accepted(send_to_drhub(desk, made.id))
    assert hub.every("registration")[1].findtext("capacityInfo/summerNominatedICAP") == "1110"


def test_an_empty_desk_downloads_it_whole(rig, tmp_path):
    enroll(rig.desk, **TERM)
    confirm(rig, NAME)
    with Desk(tmp_path / "other.db") as other:
        other.pjm.save(rig.desk.pjm.connection)
        download_from_drhub(other)
        set_weather_factor(other, "PECO", NEXT, 1.02)
        found = nomination_for_year(other, aggregation(other, NAME).id, NEXT)
        assert (found.summer_kw, found.winter_kw, found.lead_time_min) == (580, 543.9, 30)


def test_a_gap_is_not_sent_and_the_sandbox_wants_a_reason(rig):
    made = enroll(rig.desk, winter_fsl_kw=None, lead_time_min=120, **TERM)
    with pytest.raises(InputError, match="no winter FSL in 2027/28: Site 7001"):
        send_to_drhub(rig.desk, made.id)
    change(rig.desk, "Site 7001", winter_fsl_kw=400.0)
    with pytest.raises(InputError, match="refuses a submission without a reason for a lead time"):
        send_to_drhub(rig.desk, made.id, submit=True)


def test_a_rolled_registration_is_a_new_one_at_the_same_location(rig):
    made = enroll(rig.desk, start_date=date(2026, 6, 1), end_date=date(2029, 5, 31))
    confirm(rig, NAME)
    roll_forward(rig.desk, NEXT)
    confirm(rig, f"{NAME} 2027/28")
    hub = HubRegistry(rig.world)
    paths = ("summaryInfo/status", "locationInfo/dy", "locationInfo/locationID")
    assert [[each.findtext(path) for path in paths] for each in hub.every("registration")] == [
        ["Confirmed", "2026/2027", "900001"],
        ["Confirmed", "2027/2028", "900001"],
    ]
    assert plan_send(rig.desk, made.id).changes == []
    days = (date(2027, 5, 31), NEXT.first_day)
    sold = [[each.annual_kw for each in nominations_on(rig.desk, day).values()] for day in days]
    assert sold == [[543.9, 0], [0, 543.9]]


def test_an_unassigned_der_does_not_describe_the_location(desk):
    made = enroll(desk, max_offer_kw=500.0, **TERM)
    save_record(desk, replace(made.ders[0], id=0, aggregation_id=None, name="Roof", max_offer_kw=5.0))
    location = plan_send(desk, made.id).changes[0].item.ours
    assert (location["name"], location["max_offer_kw"]) == ("Site 7001", "500")


def test_a_location_sent_in_spring_has_the_coming_years_figures(rig):
    desk = rig.desk
    made = enroll(desk, plc_kw=None, winter_peak_load_kw=None, **TERM)
    site_id = made.ders[0].site_id
    set_year_figures(desk, NEXT, {site_id: {"plc_kw": 1000.0, "winter_peak_load_kw": 900.0}}, "Figures")
    outbox.require_accepted(send_to_drhub(desk, made.id))
    hub = HubRegistry(rig.world)
    [location] = hub.every("location")
    plc = location.find(LOCATION_PATHS["plc_kw"])
    assert (float(plc.text), float(location.findtext(LOCATION_PATHS["winter_peak_load_kw"]))) == (1000, 900)
    plc.text = "1100"
    hub.save("location", location)
    assert download_from_drhub(desk).conflicts == 0
    held = portfolio(desk)
    assert (held.site(site_id).plc_kw, held.site_year(site_id, 2027).plc_kw) == (None, 1100)
    outbox.require_accepted(send_to_drhub(desk, made.id))
    desk.clock.set(parse_instant("2027-06-02T09:00"))
    assert plan_send(desk, made.id).changes == []
