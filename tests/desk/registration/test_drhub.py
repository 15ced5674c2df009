"""Against the sandbox, over HTTPS. Every document either side writes must pass PJM's schema."""

from dataclasses import replace
from datetime import date, timedelta

import pytest
from lxml import etree

from derdesk.base.errors import InputError
from derdesk.desk import outbox
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio import documents, edits
from derdesk.desk.queries import portfolio as queries
from derdesk.desk.queries.sellable import trading_aggregations
from derdesk.desk.registration import status
from derdesk.desk.registration.hub.comparison import find_conflicts, resolve_conflicts
from derdesk.desk.registration.hub.download import download_from_drhub, refresh_pending_registrations
from derdesk.desk.registration.hub.submission import HubAction, act_at_drhub, plan_send, send_to_drhub
from derdesk.desk.registration.review import StepReport, record_step
from derdesk.desk.registration.tasks import registration_tasks
from derdesk.market.messages import MessageState, OutboxLane
from derdesk.market.portfolio import Chemistry, ReductionMethod, Technology
from derdesk.market.records.documents import DocumentPurpose
from derdesk.market.registration.review import ReviewStage
from derdesk.pjm.drhub.registration.details import PRICING_POINT, STATUS_SPELLINGS
from derdesk.sandbox.drhub.registry import HubRegistry
from derdesk.store import outbox as stored
from tests.support.files import assert_valid
from tests.support.portfolio import change, change_aggregation
from tests.support.shortcuts import send_waiting

NAME = "Valley Flex"


@pytest.fixture
def unregistered(portfolio):
    """Valley Flex as it was before it had a number at DR Hub."""
    change(
        portfolio, "Mill", reduction_methods={ReductionMethod.MANUFACTURING: 2500.0}, energy_loss_factor=1.04
    )
    return change_aggregation(portfolio, NAME, registration_id=None, flexible=False, lse="RETAILCO")


@pytest.fixture
def hub(unregistered, rig):
    return HubRegistry(rig.world)


@pytest.fixture
def colleague(rig, tmp_path):
    """A second, empty desk on the same sandbox."""
    with Desk(tmp_path / "colleague.db") as other:
        other.pjm.save(rig.desk.pjm.connection)
        yield other


def flex(desk):
    return queries.aggregation(desk, NAME)


def send(desk, **options):
    messages = send_to_drhub(desk, flex(desk).id, **options)
    outbox.require_accepted(messages)
    return messages


def stage(desk):
    return status.registration_state(desk, flex(desk).id).stage


def confirm(rig):
    send(rig.desk, submit=True)
    rig.set_time(rig.desk.now() + timedelta(minutes=11))
    refresh_pending_registrations(rig.desk)


def mill_at_hub(hub, path):
    return hub.every("location")[0].findtext(path)


def edit_at_hub(hub, kind, path, text):
    element = hub.every(kind)[0]
    element.find(path).text = text
    hub.save(kind, element)


def test_from_draft_to_confirmed_and_all_of_it_valid(hub, rig, tmp_path):
    desk = rig.desk
    (paper := tmp_path / "consent.pdf").write_bytes(b"%PDF consent")
    for owner in (flex(desk), flex(desk).ders[0]):
        documents.attach_document(desk, owner, paper, DocumentPurpose.CONSENT, shared=True)
    battery = {"technology": Technology.BATTERY, "chemistry": Chemistry.LITHIUM_ION, "energy_kwh": 400.0}
    edits.save_record(
        desk,
        replace(
            flex(desk).ders[0], id=0, name="Mill battery", max_offer_kw=100.0, reduction_methods={}, **battery
        ),
    )
    messages = send(desk, submit=True)
    [registration], [mill, _] = hub.every("registration"), hub.every("location")
    wanted = {"secondaryReserve": "true", "inflexible": "true", "secrArea": "MAD", "loadReduction": "3200"}
    assert {tag: registration.findtext(f"energyInfo/{tag}") for tag in wanted} == wanted
    assert registration.findtext("summaryInfo/endDate") == "2029-05-31T23:59:59-04:00"
    assert [
        mill.findtext(path)
        for path in ("profileInfo/loadReduction", "batteryInfo/capacity", "siteInfo/address/state")
    ] == ["2600", "400", "PA"]
    assert sorted(each["kind"] for each in rig.world.collection("drhub documents").values()) == [
        "location",
        "registration",
    ]
    assert (stage(desk), flex(desk).registration_id) == (ReviewStage.SUBMITTED, 9001)
    assert [der.location_id for der in flex(desk).ders] == [900_001, 900_002, 900_001]

    rig.set_time(desk.now() + timedelta(minutes=11))
    refresh_pending_registrations(desk)
    assert stage(desk) is ReviewStage.APPROVED
    assert rig.world.registration(9001).accounts == ["01234567891", "00045500017"]
    with pytest.raises(InputError, match="already has everything"):
        send(desk)
    bodies = [
        body
        for each in messages
        for call in stored.list_exchanges(desk.db, each.id)
        for body in (call.sent, call.received)
    ]
    ours_and_theirs = [body for body in bodies if b"drhub.pjm.com" in body]
    assert len(ours_and_theirs) >= 10
    for body in ours_and_theirs:
        assert_valid(body)


def test_work_done_offline_waits_and_then_goes_in_order(unregistered, desk, request):
    assert {each.state for each in send_to_drhub(desk, unregistered.id, submit=True)} == {MessageState.QUEUED}
    change(desk, "Mill", plc_kw=3000.0)
    send_to_drhub(desk, unregistered.id)
    assert stage(desk) is ReviewStage.DRAFT
    hub = HubRegistry(request.getfixturevalue("rig").world)
    send_waiting(desk, OutboxLane.BULK)
    assert (stage(desk), len(hub.every("location"))) == (ReviewStage.SUBMITTED, 2)
    assert mill_at_hub(hub, "profileInfo/peakLoadContribution") == "3000"


@pytest.mark.parametrize("path", ["/upload/location/create", "/upload/registration/create", "/submit"])
def test_a_lost_reply_creates_nothing_twice(hub, rig, path):
    rig.sandbox.server.faults.arm("lost-reply", path=path, times=1)
    send(rig.desk, submit=True)
    assert (len(hub.every("location")), len(hub.every("registration"))) == (2, 1)
    assert [step.stage for step in status.review_steps(rig.desk, flex(rig.desk).id)] == [
        ReviewStage.SUBMITTED
    ]


def test_a_refusal_is_told_in_dr_hubs_words(hub, desk):
    send_to_drhub(desk, flex(desk).id)
    [theirs] = hub.every("registration")
    theirs.find("summaryInfo/LSE/name").text = ""
    hub.save("registration", theirs)
    refused = send_to_drhub(desk, flex(desk).id, submit=True)[-1]
    assert (refused.state, stage(desk)) == (MessageState.REFUSED, ReviewStage.DRAFT)
    assert "needs an LSE" in refused.detail
    download_from_drhub(desk)
    assert [task.title for task in registration_tasks(desk)] == [f"Submit registration: {NAME}"]


def test_an_empty_desk_pulls_the_whole_portfolio(hub, rig, colleague):
    confirm(rig)
    assert download_from_drhub(colleague).added == 2
    compared = (
        "name",
        "account",
        "edc",
        "pnode",
        "max_offer_kw",
        "plc_kw",
        "markets",
        "reduction_methods",
        "end_date",
    )
    pulled, original = (
        {
            tuple(
                str(getattr(der, key)) if key == "reduction_methods" else getattr(der, key)
                for key in compared
            )
            for der in flex(each).ders
        }
        for each in (colleague, rig.desk)
    )
    assert pulled == original
    assert (flex(colleague).lse, flex(colleague).model, stage(colleague)) == (
        "RETAILCO",
        "economic_dr",
        ReviewStage.APPROVED,
    )
    assert not plan_send(colleague, flex(colleague).id).changes
    again = download_from_drhub(colleague)
    assert (again.added, again.changed, again.conflicts) == (0, 0, 0)


def test_resources_enrolled_from_outside_are_served_as_confirmed(portfolio, rig):
    result = download_from_drhub(portfolio)
    assert (result.registrations, result.added, result.conflicts, stage(portfolio)) == (
        1,
        0,
        0,
        ReviewStage.APPROVED,
    )
    assert flex(portfolio).ders[0].address == "7 Example Rd, Anytown PA"
    root = etree.Element("{http://drhub.pjm.com/}locations")
    root.extend(HubRegistry(rig.world).every("location"))
    assert_valid(etree.tostring(root))


def test_a_first_download_does_not_approve_a_revision_under_review(portfolio, rig):
    change_aggregation(portfolio, NAME, batch_load=True, minute_data_months=6)
    record_step(portfolio, flex(portfolio).id, StepReport(ReviewStage.APPROVED))
    change(portfolio, "Mill", nameplate_kw=2600.0)
    record_step(portfolio, flex(portfolio).id, StepReport(ReviewStage.SUBMITTED))
    assert (download_from_drhub(portfolio).conflicts, stage(portfolio)) == (0, ReviewStage.SUBMITTED)


def test_a_location_that_has_a_number_and_no_registration_is_updated(portfolio, rig):
    change(portfolio, "DER5", location_id=50_002)
    rig.enrol()
    outbox.require_accepted(send_to_drhub(portfolio, queries.aggregation(portfolio, "DERA 2").id))
    assert HubRegistry(rig.world).get("location", 50_002).findtext("summaryInfo/pricingPoint") == "48821"


@pytest.mark.parametrize(("keep_ours", "expected"), [(True, 3000), (False, 3500)])
def test_where_both_sides_changed_nothing_is_overwritten_until_the_user_chooses(
    hub, desk, colleague, keep_ours, expected
):
    send(desk)
    download_from_drhub(colleague)
    change(colleague, "Mill", plc_kw=3500.0, business_segment="Steel")
    send(colleague)
    change(desk, "Mill", plc_kw=3000.0, winter_peak_load_kw=2000.0)
    assert [each.state for each in send_to_drhub(desk, flex(desk).id, submit=True)] == [
        MessageState.REFUSED
    ] * 2
    assert mill_at_hub(hub, "profileInfo/peakLoadContribution") == "3500"
    assert [(each.what, each.at_drhub, each.here) for each in find_conflicts(desk, flex(desk))] == [
        ("PLC", "3,500 kW", "3,000 kW")
    ]
    with pytest.raises(InputError, match="Choose which to keep"):
        send(desk)
    resolve_conflicts(desk, flex(desk).id, keep_ours=keep_ours)
    send(desk)
    mill = queries.find_der(desk, "Mill")
    assert (mill.plc_kw, mill.business_segment) == (expected, "Steel")
    paths = ("profileInfo/peakLoadContribution", "profileInfo/winterPeakLoad", "siteInfo/businessSegment")
    assert [mill_at_hub(hub, path) for path in paths] == [str(expected), "2000", "Steel"]


def test_retrying_a_stale_message_does_not_undo_a_change_at_dr_hub(hub, desk, colleague):
    send(desk)
    download_from_drhub(colleague)
    change(colleague, "Mill", plc_kw=3500.0)
    send(colleague)
    change(desk, "Mill", business_segment="Steel")
    [stale] = send_to_drhub(desk, flex(desk).id)
    assert outbox.retry(desk, stale.id).state is MessageState.REFUSED
    send(desk)
    assert [
        mill_at_hub(hub, path) for path in ("profileInfo/peakLoadContribution", "siteInfo/businessSegment")
    ] == ["3500", "Steel"]


def test_a_site_added_at_dr_hub_joins_here(hub, desk, colleague):
    send(desk)
    download_from_drhub(colleague)
    edits.save_record(
        colleague, replace(flex(colleague).ders[0], id=0, name="Annex", account="0099", location_id=None)
    )
    send(colleague)
    download_from_drhub(desk)
    assert [der.name for der in flex(desk).ders] == ["Mill", "Cold Store", "Annex"]


def test_an_update_keeps_what_only_dr_hub_knows_and_clears_what_we_cleared(hub, desk):
    send(desk)
    [registration] = hub.every("registration")
    registration.find("energyInfo").insert(1, etree.fromstring("<strikePrice>75</strikePrice>"))
    hub.save("registration", registration)
    change_aggregation(desk, NAME, batch_load=True, lse="")
    change(desk, "Mill", plc_kw=None)
    messages = send(desk)
    [registration] = hub.every("registration")
    paths = ("energyInfo/strikePrice", "energyInfo/batchLoad", "summaryInfo/LSE/name")
    assert [registration.findtext(path) for path in paths] == ["75", "true", None]
    assert mill_at_hub(hub, "profileInfo/peakLoadContribution") is None
    for call in (call for each in messages for call in stored.list_exchanges(desk.db, each.id) if call.sent):
        assert_valid(call.sent)


def test_withdraw_resubmit_deny_and_dispute(hub, desk):
    send(desk, submit=True)
    act_at_drhub(desk, flex(desk).id, HubAction.WITHDRAW)
    send(desk, submit=True)
    hub.decide(9001, "Denied")
    refresh_pending_registrations(desk)
    act_at_drhub(desk, flex(desk).id, HubAction.DISPUTE, comment="The account is right")
    assert [(step.revision_number, step.stage) for step in status.review_steps(desk, flex(desk).id)] == [
        *((1, ReviewStage.SUBMITTED), (1, ReviewStage.WITHDRAWN)),
        *((2, ReviewStage.SUBMITTED), (2, ReviewStage.DENIED), (2, ReviewStage.DISPUTED)),
    ]


def test_a_location_that_the_edc_denies_is_left_out(hub, desk):
    send(desk, submit=True)
    hub.decide(9001, denied_accounts=("00045500017",))
    refresh_pending_registrations(desk)
    assert (stage(desk), [der.name for der in flex(desk).ders]) == (
        ReviewStage.APPROVED_WITHOUT_SOME,
        ["Mill"],
    )


def test_extend_and_terminate_change_what_trades(hub, rig):
    desk = rig.desk

    def trades_on(day):
        return any(each.name == NAME and each.ders for each in trading_aggregations(desk, day))

    confirm(rig)
    assert not trades_on(date(2029, 6, 1))
    with pytest.raises(InputError, match="Choose a later day"):
        act_at_drhub(desk, flex(desk).id, HubAction.EXTEND, last_day=date(2029, 5, 31))
    act_at_drhub(desk, flex(desk).id, HubAction.EXTEND, last_day=date(2030, 5, 31))
    assert trades_on(date(2030, 5, 31))
    act_at_drhub(desk, flex(desk).id, HubAction.TERMINATE, last_day=date(2026, 7, 31))
    assert (stage(desk), trades_on(date(2026, 7, 31)), trades_on(date(2026, 8, 1))) == (
        ReviewStage.TERMINATED,
        True,
        False,
    )


@pytest.fixture
def shared_generator(hub, desk, colleague):
    change(desk, "Mill", technology=Technology.GENERATOR, reduction_methods={}, fuel="DIESEL")
    send(desk)
    download_from_drhub(colleague)


@pytest.mark.parametrize(("keep_ours", "expected"), [(True, 2700), (False, 2600)])
def test_a_generator_changed_on_both_sides_is_shown_and_asked_about(
    shared_generator, hub, desk, colleague, keep_ours, expected
):
    change(colleague, "Mill", nameplate_kw=2600.0, fuel="")
    send(colleague)
    change(desk, "Mill", nameplate_kw=2700.0)
    assert [each.state for each in send_to_drhub(desk, flex(desk).id)] == [MessageState.REFUSED]
    assert [(each.what, each.at_drhub, each.here) for each in find_conflicts(desk, flex(desk))] == [
        ("Nameplate", "2,600 kW", "2,700 kW")
    ]
    resolve_conflicts(desk, flex(desk).id, keep_ours=keep_ours)
    if keep_ours:
        send(desk)
    mill = queries.find_der(desk, "Mill")
    assert (mill.nameplate_kw, mill.fuel) == (expected, "")
    assert mill_at_hub(hub, "generatorInfo/nameplate") == str(expected)
    assert plan_send(desk, flex(desk).id).changes == []


def test_a_change_to_a_sites_second_der_is_taken_into_that_der(shared_generator, hub, desk):
    battery = {"technology": Technology.BATTERY, "fuel": "", "energy_kwh": 400.0}
    edits.save_record(desk, replace(queries.find_der(desk, "Mill"), id=0, name="Pack", **battery))
    send(desk)
    edit_at_hub(hub, "location", "batteryInfo/capacity", "450")
    download_from_drhub(desk)
    assert [queries.find_der(desk, name).energy_kwh for name in ("Mill", "Pack")] == [None, 450]


def set_detail(desk, detail, value):
    connection = desk.pjm.connection
    desk.pjm.save(replace(connection, details={**connection.details, detail.key: value}))


def test_a_pricing_point_given_by_name_does_not_clear_the_pnode(hub, desk):
    send(desk)
    edit_at_hub(hub, "location", "summaryInfo/pricingPoint", "PECO_RESID_AGG")
    download_from_drhub(desk)
    assert queries.find_der(desk, "Mill").pnode == 48819


def test_the_pricing_point_can_be_left_to_dr_hub(hub, desk):
    set_detail(desk, PRICING_POINT, "left to DR Hub")
    send(desk)
    download_from_drhub(desk)
    assert mill_at_hub(hub, "summaryInfo/pricingPoint") is None
    assert queries.find_der(desk, "Mill").pnode == 48819
    assert plan_send(desk, flex(desk).id).changes == []


def test_another_word_for_a_status_can_be_given_its_meaning(hub, desk):
    send(desk, submit=True)
    edit_at_hub(hub, "registration", "summaryInfo/status", "Fully approved")
    download_from_drhub(desk)
    assert stage(desk) is ReviewStage.SUBMITTED
    set_detail(desk, STATUS_SPELLINGS, "In review = Pending; fully Approved = Confirmed;")
    download_from_drhub(desk)
    assert stage(desk) is ReviewStage.APPROVED


def test_extending_what_was_never_downloaded_moves_its_term(portfolio, rig):
    record_step(portfolio, flex(portfolio).id, StepReport(ReviewStage.APPROVED))
    act_at_drhub(portfolio, flex(portfolio).id, HubAction.EXTEND, last_day=date(2031, 5, 31))
    (trading,) = [each for each in trading_aggregations(portfolio, date(2031, 5, 31)) if each.name == NAME]
    assert [der.end_date for der in (*trading.ders, *flex(portfolio).ders)] == [date(2031, 5, 31)] * 4
    assert not find_conflicts(portfolio, flex(portfolio))


def test_an_extension_does_not_approve_a_revision_under_review(hub, rig):
    confirm(rig)
    change(rig.desk, "Mill", nameplate_kw=4000.0)
    record_step(rig.desk, flex(rig.desk).id, StepReport(ReviewStage.SUBMITTED))
    act_at_drhub(rig.desk, flex(rig.desk).id, HubAction.EXTEND, last_day=date(2031, 5, 31))
    assert stage(rig.desk) is ReviewStage.SUBMITTED


def test_a_private_document_does_not_go(hub, rig, tmp_path):
    (paper := tmp_path / "contract.pdf").write_bytes(b"%PDF contract")
    documents.attach_document(rig.desk, flex(rig.desk).ders[0], paper, DocumentPurpose.CONTRACT)
    send(rig.desk)
    assert not list(rig.world.collection("drhub documents").values())


@pytest.mark.parametrize("removed", [False, True])
def test_a_document_taken_back_while_it_waits_does_not_go(unregistered, desk, request, tmp_path, removed):
    (paper := tmp_path / "paper.pdf").write_bytes(b"%PDF paper")
    taken_back, _ = (
        documents.attach_document(desk, unregistered, paper, DocumentPurpose.OTHER, description, shared=True)
        for description in ("Contract", "Consent")
    )
    send_to_drhub(desk, unregistered.id, submit=True)
    if removed:
        documents.remove_document(desk, taken_back.id)
    else:
        documents.share_document(desk, taken_back.id, False)
    world = request.getfixturevalue("rig").world
    send_waiting(desk, OutboxLane.BULK)
    assert [each["description"] for each in world.collection("drhub documents").values()] == ["Consent"]
    assert stage(desk) is ReviewStage.SUBMITTED
