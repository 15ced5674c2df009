"""A dialog is held open while another copy changes its record. That change is kept, or the save refused."""

from dataclasses import replace
from datetime import date
from decimal import Decimal

import pytest

from derdesk.desk.capacity import accreditation, auction, emergencies, resources
from derdesk.desk.connection.setup import save_connection
from derdesk.desk.desk import Desk
from derdesk.desk.events.manual_entry import ManualEventEntry, add_event, change_event
from derdesk.desk.live.link_settings import link_settings, save_link
from derdesk.desk.live.sources import remove_source, save_source
from derdesk.desk.offers.availability_sources import set_availability
from derdesk.desk.offers.builder import build_offers
from derdesk.desk.offers.edits import save_offer_terms, set_fields
from derdesk.desk.offers.outages import get_outage, save_outage
from derdesk.desk.overrides.actions import add_override, change_override, end_override, get_override
from derdesk.desk.portfolio.edits import edit_ders
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.desk.queries.portfolio import aggregation, der_by_id
from derdesk.desk.queries.telemetry import sources
from derdesk.desk.queries.terms import terms_of
from derdesk.desk.rule_values import set_rule
from derdesk.desk.settlement import terms
from derdesk.market.capacity.resources import SellOffer
from derdesk.market.clock import HOUR, MINUTE
from derdesk.market.events import EventKind
from derdesk.market.offers.availability import Availability
from derdesk.market.offers.availability import AvailabilitySource as Origin
from derdesk.market.offers.curves import OfferPrecision
from derdesk.market.offers.edits import with_text
from derdesk.market.offers.outages import Outage
from derdesk.market.settlement.terms import SettlementTerms
from derdesk.market.telemetry.points import Dnp3Master, LinkSettings
from derdesk.market.telemetry.sources import TelemetrySource
from derdesk.ui.capacity import auction_dialogs, emergency_dialogs, resource_dialogs, value_dialogs
from derdesk.ui.compliance.event_dialog import EventDialog
from derdesk.ui.live.link import Dnp3LinkDialog
from derdesk.ui.live.source_dialog import SourceDialog
from derdesk.ui.overrides.dialog import open_override
from derdesk.ui.portfolio import bulk_dialogs
from derdesk.ui.settlement import setup_dialogs
from derdesk.ui.widgets.clash_dialog import ClashDialog
from tests.support.capacity import YEAR, add_aggregation, plant
from tests.support.offers import TOMORROW, at_pjm, eco_max, override, saved, sent

REFUSED = "changed elsewhere"


@pytest.fixture
def other(desk):
    """A second copy on the same database."""
    with Desk(desk.db.path) as second:
        yield second


def opened(ui, show, *arguments):
    if made := show(ui.window.console, *arguments):
        made.open()
    ui.settle()
    return ui.dialog


def refused(ui, verb, name):
    """The user is asked to choose, and goes back to the form."""
    ui.click(verb)
    assert isinstance(ui.dialog, ClashDialog) and not ui.dialog.ok_button.isEnabled()
    ui.click("Back")
    return ui.dialog and REFUSED in ui.dialog.notice.text() and name in ui.dialog.notice.text()


def choose(ui, *texts):
    """Click the option with each text, and continue."""
    options = {option.text(): option for _, *pair in ui.dialog.options for option in pair}
    for text in texts:
        options[text].click()
    ui.click("Continue")


def test_a_note_does_not_send_the_old_cap_back_to_pjm(portfolio, rig, ui):
    sent(portfolio)
    held = add_override(portfolio, override(portfolio)).override
    opened(ui, open_override, "", held)
    change_override(portfolio, replace(held, max_kw=0))
    ui.fill(note="Called back")
    ui.click("Apply override")
    now = get_override(portfolio, held.id)
    # DER1's 1,000 kW is off, of 4 MW in all.
    assert (now.max_kw, now.note, at_pjm(rig, 15)[0]) == (0, "Called back", 3.0)


def test_two_changes_to_an_overrides_cap_clash(portfolio, other, ui):
    held = add_override(portfolio, override(portfolio)).override
    opened(ui, open_override, "", held)
    change_override(other, replace(held, max_kw=0))
    ui.fill(max_kw=300, note="Eased")
    assert refused(ui, "Apply override", "Cap")
    assert get_override(other, held.id) == replace(held, max_kw=0)

    change_override(other, replace(held, max_kw=0, note="Called again"))
    ui.click("Apply override")
    change_override(other, replace(held, max_kw=50, note="Called again"))
    choose(ui, "Stored now: 0 kW", "Mine: Eased")
    assert get_override(other, held.id).note == "Called again"  # the cap moved again, so it asks again
    choose(ui, "Stored now: 50 kW")
    assert not ui.dialog and get_override(other, held.id) == replace(held, max_kw=50, note="Eased")


def test_an_override_ended_meanwhile_stays_ended(portfolio, other, ui):
    start = portfolio.now() - HOUR - MINUTE / 2
    held = add_override(portfolio, replace(override(portfolio), start=start, end=None)).override
    opened(ui, open_override, "", held)
    end_override(other, held.id)
    ended = get_override(other, held.id)
    ui.fill(note="Late note")
    ui.click("Apply override")
    assert ended.ended_early and get_override(other, held.id) == replace(ended, note="Late note")


@pytest.mark.parametrize("count", [1, 2])
def test_the_portfolio_editor_and_bulk_edit(portfolio, other, ui, count):
    ders = aggregation(portfolio, "DERA 1").ders[:count]
    dialog = opened(ui, bulk_dialogs.edit_ders, ders, "max_offer_kw")
    edit_ders(other, [ders[0].id], {"max_offer_kw": 111})
    (dialog if count == 1 else dialog.form).fields["max_offer_kw"].set_value(222)
    assert refused(ui, "Save" if count == 1 else "Change them", "Max offer")
    assert der_by_id(other, ders[0].id).max_offer_kw == 111
    ui.click("Save" if count == 1 else "Change them")
    choose(ui, "Mine: 222 kW" if count == 1 else "Save mine in its place")
    assert [der_by_id(other, der.id).max_offer_kw for der in ders] == [222] * count


def test_settlement_terms_and_figures(portfolio, other, ui):
    group, july = aggregation(portfolio, "DERA 1"), date(2026, 7, 1)
    opened(ui, setup_dialogs.open_terms, [group])
    terms.save_terms(other, group, SettlementTerms(minutes=5))
    ui.fill(deration=0.02)
    ui.click("Save")
    assert terms_of(other, group.id) == SettlementTerms(minutes=5, chosen_deration=Decimal("0.02"))

    terms.save_month_figures(other, july, terms.MonthFigures(Decimal(30), Decimal(1)))
    opened(ui, setup_dialogs.open_month_figures, july)
    terms.save_month_figures(other, july, terms.MonthFigures(Decimal(35), None))
    ui.fill(deviation_rate=2)
    ui.click("Save")
    assert terms.month_figures(other, july) == terms.MonthFigures(Decimal(35), Decimal(2))


def test_capacity_dialogs(desk, other, ui):
    def book():
        return capacity_ledger(other, YEAR)

    add_aggregation(desk, "East", plant("A", 1000), plant("B", 1000))
    makeup = resources.ResourceDefinition(name="R", aggregations=["East"])
    resources.add_resource(desk, YEAR, makeup)
    opened(ui, resource_dialogs.open_edit, book(), book().resource("R"))
    resources.edit_resource(other, YEAR, "R", replace(makeup, summer_kw=900))
    ui.fill(winter_kw=800)
    ui.click("Save")
    assert (book().resource("R").summer_kw, book().resource("R").winter_kw) == (900, 800)

    auction.set_sell_offer(other, YEAR, "R", SellOffer(annual_kw=700, price=Decimal(10)))
    opened(ui, auction_dialogs.open_offer, book(), book().resource("R"))
    auction.set_sell_offer(other, YEAR, "R", SellOffer(annual_kw=500, price=Decimal(10)))
    ui.fill(price=20)
    ui.click("Save")
    assert book().resource("R").offer == SellOffer(annual_kw=500, price=Decimal(20))

    opened(ui, auction_dialogs.open_date, YEAR, None)
    auction.set_auction(other, YEAR, date(2025, 1, 6))
    ui.fill(opens=date(2025, 2, 3))
    assert refused(ui, "Save", "Opens on")
    ui.click("Cancel")

    rule = desk.rule_book().rules["capacity.elcc_demand_resource"]
    later = type(YEAR).of(date(2029, 7, 1))
    opened(ui, value_dialogs.open_figures, later, [rule])
    accreditation.enter_figures(other, later, {rule.key: 80})
    kept = other.rule_book().rules[rule.key].on(later.first_day)
    ui.fill(**{rule.key: 90})
    assert refused(ui, "Save", rule.title)
    ui.click("Save")
    ui.dialog.options[0][2].click()
    ui.click("Continue")
    assert not ui.dialog and other.rule_book().rules[rule.key].on(later.first_day) == kept


def test_an_emergency(desk, other, ui):
    entered = emergency_dialogs.Emergency(start=desk.now() - 3 * HOUR, areas=(emergency_dialogs.RTO,))
    held = emergencies.save_emergency(desk, entered)
    opened(ui, emergency_dialogs.open_emergency, capacity_ledger(desk, YEAR), held)
    emergencies.save_emergency(other, replace(held, end=held.start + HOUR))
    ui.fill(balancing_ratio=0.8)
    ui.click("Save")
    now = emergencies.find_emergency(other, held.id)
    assert (now.end - now.start, now.balancing_ratio) == (HOUR, 0.8)


def test_an_event(portfolio, other, ui):
    entry = ManualEventEntry(start=portfolio.now().replace(second=0, microsecond=0) - HOUR)
    held = add_event(portfolio, "DERA 1", EventKind.SR, entry)
    opened(ui, EventDialog, held)
    change_event(other, held.id, replace(entry, target_kw=400))
    ui.fill(note="By phone")
    ui.click("Save")
    assert tuple(other.db.row("SELECT target_kw, note FROM events")) == (400, "By phone")


def test_the_connection(rig, other, ui):
    ui.go("settings")
    ui.click("Edit")
    save_connection(other, replace(other.pjm.connection, organisations=("EAST",)))
    ui.fill(reply_timeout_s=44)
    ui.click("Save")
    assert (other.pjm.connection.organisations, other.pjm.connection.reply_timeout_s) == (("EAST",), 44)


def test_a_rule(other, ui):
    ui.go("settings")
    key = "capacity.elcc_demand_resource"
    ui.pick_row(ui.tab("Rules").table, lambda row: row.rule.key == key)
    ui.click("Change")
    set_rule(other, key, "80")
    ui.fill(value="90")
    assert refused(ui, "Save", "Value")


def test_a_telemetry_source(desk, other, ui):
    held = save_source(desk, TelemetrySource(name="Fleet", scheme="mqtt", host="127.0.0.1", port=1883)).source
    opened(ui, SourceDialog, held)
    save_source(other, replace(held, mqtt=replace(held.mqtt, username="ops")))
    ui.fill(port=1884)
    ui.click("Save")
    assert [(each.port, each.mqtt.username) for each in sources(other)] == [(1884, "ops")]

    opened(ui, SourceDialog, sources(other)[0])
    remove_source(other, "Fleet")
    ui.click("Save")
    assert ui.dialog and not sources(other)


def test_pjms_link(desk, other, ui):
    held = LinkSettings(masters=(Dnp3Master("127.0.0.1", 20000, 1),), tls=False)
    save_link(desk, held)
    opened(ui, Dnp3LinkDialog, held)
    save_link(other, replace(held, outstation_address=77))
    ui.fill(port_1=20005)
    ui.click("Save")
    assert link_settings(other) == replace(
        held, masters=(Dnp3Master("127.0.0.1", 20005, 1),), outstation_address=77
    )


def test_the_offer_editor_before_it_has_heard_of_a_change(portfolio, other, ui):
    def type_over(theirs, place, text):
        history = screen.editor.history
        set_fields(other, "DERA 1", TOMORROW, [14], {"eco_max_mw": theirs})
        history.make(with_text(history.edits, place, "eco_max_mw", text, OfferPrecision.of(other.rules())))
        ui.settle()

    build_offers(portfolio, TOMORROW)
    screen = ui.go("offers", aggregation="DERA 1")
    type_over("1", 15, "2")
    assert eco_max(other)[14:16] == [1.0, 2.0]
    type_over("1.5", 14, "3")
    assert REFUSED in ui.text() and eco_max(other)[14:16] == [1.5, 2.0]
    assert screen.editor.history.edits == saved(other).edits


def test_an_offers_terms(portfolio, other, ui):
    build_offers(portfolio, TOMORROW)
    ui.go("offers", aggregation="DERA 1")
    ui.click("More", "Terms: self-schedule, reserve prices")
    save_offer_terms(other, "DERA 1", TOMORROW, replace(saved(other).terms, regulation_price=Decimal(5)))
    ui.fill(regulation_price=7)
    assert refused(ui, "Save", "Regulation") and saved(other).terms.regulation_price == 5


def test_an_outage(portfolio, other, ui):
    build_offers(portfolio, TOMORROW)
    start = portfolio.now() - MINUTE / 2
    group_id = aggregation(portfolio, "DERA 1").id
    held, _ = save_outage(portfolio, Outage(aggregation_id=group_id, start=start, remaining_kw=1500))
    ui.go("offers", aggregation="DERA 1")
    ui.pick_row(ui.tab("Outages").table, lambda _: True)
    ui.click("Change")
    save_outage(other, replace(held, remaining_kw=0))
    stored = get_outage(other, held.id)
    ui.fill(note="Breaker")
    ui.click("Save outage")
    assert get_outage(other, held.id) == replace(stored, note="Breaker") and eco_max(other)[14] == 0


def test_availability(portfolio, other, ui):
    ui.go("offers", aggregation="DERA 1")
    tab = ui.tab("Availability")
    ui.pick_row(tab.table, lambda _: True)
    ui.click("Set source")
    halved = Availability(source=Origin.SCHEDULE, weekday_kw=(500,) * 24, weekend_kw=(500,) * 24)
    set_availability(other, [tab.table.current().der], halved)
    assert refused(ui, "Save", "Source")
