"""A site's facts have one home, however many rows speak of them."""

from dataclasses import replace
from datetime import date

import pytest

from derdesk.base.errors import InputError
from derdesk.desk.portfolio import edits, history
from derdesk.desk.portfolio.export import export_portfolio
from derdesk.desk.portfolio.importer import import_portfolio, preview_import, preview_lines
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.findings import check_registration
from derdesk.market.clock import DeliveryYear
from derdesk.market.parties import Contact, Contract, Customer
from derdesk.market.records.record_types import CONTACT, CONTRACT
from derdesk.market.sites import Meter
from tests.support.portfolio import change, ids, write_csv

JUNE, TODAY, AUGUST, NEXT_JUNE = date(2026, 6, 20), date(2026, 7, 15), date(2026, 8, 1), date(2027, 6, 1)


@pytest.fixture
def load(desk, tmp_path):
    """Imports a chiller and a battery, or as many as there are rows, on one account."""

    def run(*rows, **options):
        named = [
            {"aggregation": "A", "der": name, "account": "0042", **row}
            for name, row in zip(("Chiller", "Battery", "Solar"), rows, strict=False)
        ]
        return import_portfolio(desk, write_csv(tmp_path / "sites.csv", named), **options)

    return run


def values(desk, name, day=None):
    return [getattr(der, name) for der in portfolio.ders(desk, day)]


def conflicts(desk):
    found = check_registration(desk, portfolio.aggregation(desk, "A"))
    return [each.problem for each in found if each.rule == "site-conflict"]


def test_a_blank_does_not_disagree_and_the_same_file_again_changes_nothing(desk, load):
    rows = (
        {"max_load_kw": 900, "edc": "PECO", "time_zone": "CT"},
        {"plc_kw": 500, "edc": "peco", "account": "42"},
    )
    assert not load(*rows).warnings
    [site] = portfolio.portfolio(desk).sites
    assert (site.account, site.max_load_kw, site.plc_kw, site.zone_info.key) == (
        "0042",
        900,
        500,
        "America/Chicago",
    )
    assert (values(desk, "max_load_kw"), values(desk, "plc_kw"), conflicts(desk)) == (
        [900] * 2,
        [500] * 2,
        [],
    )
    assert load(*rows).unchanged == 2


def test_rows_that_disagree_are_a_finding_until_the_value_is_set(desk, load):
    rows = {"max_load_kw": 0}, {"max_load_kw": 900}, {"max_load_kw": 800}
    assert "disagree about 1 site (0042)" in load(*rows).warnings[0]
    assert values(desk, "max_load_kw") == [900] * 3
    assert conflicts(desk)[0].endswith("0 kW (Chiller); 900 kW (Battery); 800 kW (Solar).")
    assert load(*rows).unchanged == 3
    change(desk, "Solar", max_load_kw=900.0)
    assert not conflicts(desk)
    history.undo_change(desk)
    assert conflicts(desk)
    load({"max_load_kw": 800}, {"max_load_kw": ""}, {"max_load_kw": 800})
    assert (values(desk, "max_load_kw"), conflicts(desk)) == ([800] * 3, [])


def test_a_file_clears_a_sites_fact_only_if_all_its_ders_are_blank(desk, load):
    load({"max_load_kw": 900}, {})
    load({"max_load_kw": ""})
    assert values(desk, "max_load_kw") == [900, 900]
    load({"max_load_kw": ""}, {})
    assert values(desk, "max_load_kw") == [None, None]


@pytest.mark.parametrize(
    "rows", [[{"account": "TBD"}] * 2, [{"account": ""}] * 2, [{"edc": "PECO"}, {"edc": "PPL"}]]
)
def test_stand_ins_and_other_utilities_accounts_are_not_one_site(desk, load, rows):
    load(rows[0] | {"address": "1 Elm St"}, rows[1] | {"address": "2 Oak St"})
    assert values(desk, "address") == ["1 Elm St", "2 Oak St"]


def test_an_edit_through_one_der_reaches_the_site_and_its_history(desk, load):
    load({"max_load_kw": 900}, {})
    change(desk, "Battery", max_load_kw=950.0)
    assert (values(desk, "max_load_kw"), values(desk, "max_load_kw", JUNE)) == ([950] * 2, [900] * 2)
    lines = history.record_history(desk, portfolio.find_der(desk, "Chiller"))
    assert [(each.what, each.after, each.effective) for each in lines] == [
        ("Max load", "950 kW", TODAY),
        ("Added", "", None),
    ]


def test_a_new_account_renames_the_site_or_takes_the_der_away(desk, load):
    load({"address": "1 Elm St", "location_id": 7, "contact_name": "Gate"}, {})
    edits.edit_ders(desk, ids(desk, "Chiller", "Battery"), {"account": "77"})
    assert (values(desk, "site_id"), values(desk, "account", JUNE)) == ([1, 1], ["0042"] * 2)
    change(desk, "Battery", account="88")
    assert (values(desk, "address"), values(desk, "location_id")) == (["1 Elm St"] * 2, [7, None])
    assert (values(desk, "site_id"), values(desk, "site_id", JUNE)) == ([1, 2], [1, 1])
    change(desk, "Battery", account="077")
    assert (values(desk, "account"), len(portfolio.portfolio(desk).sites)) == (["77", "77"], 1)


def test_a_delivery_years_own_figures_and_the_standing_ones(desk, load, tmp_path):
    load({"plc_kw": 500, "winter_peak_load_kw": 400})
    assert load({"plc_kw": 500}, delivery_year=DeliveryYear(2026)).changed == 1
    load({"plc_kw": 620}, delivery_year=DeliveryYear(2027))
    assert "has its own" in load({"plc_kw": 450}).warnings[0]
    days = date(2026, 5, 31), TODAY, date(2027, 5, 31), NEXT_JUNE, date(2028, 6, 1)
    assert [values(desk, "plc_kw", day)[0] for day in days] == [500, 500, 500, 620, 450]
    assert values(desk, "winter_peak_load_kw", NEXT_JUNE) == [400]
    export_portfolio(desk, tmp_path / "out.csv")
    assert import_portfolio(desk, tmp_path / "out.csv").unchanged == 1
    change(desk, "Chiller", plc_kw=510.0)
    assert [values(desk, "plc_kw", day)[0] for day in days] == [500, 510, 510, 620, 450]


def test_meters_are_added_replaced_and_never_wiped_by_a_file(desk, load):
    load({"meter_number": "M1", "meter_owner": "edc_meter"}, {"meter_number": "M2", "submeter": "S1"})
    assert load({"meter_number": "M1"}, {"submeter": ""}).unchanged == 2
    edits.edit_ders(desk, ids(desk, "Battery"), {"meter_number": "M1; M3", "submeter": "S2"}, AUGUST)
    assert (values(desk, "meter_number"), values(desk, "submeter")) == (["M1; M2"] * 2, ["", "S1"])
    assert (values(desk, "meter_number", AUGUST), values(desk, "submeter", AUGUST)) == (
        ["M1; M3"] * 2,
        ["", "S2"],
    )
    assert [meter.owner for meter in portfolio.portfolio(desk, AUGUST).revenue_meters(1)] == ["edc_meter"] * 2
    with pytest.raises(InputError, match="another meter of its site"):
        change(desk, "Chiller", submeter="S1")
    with pytest.raises(InputError, match="in service on those days"):
        edits.save_record(desk, Meter(site_id=1, number="0M1"))


def test_customers_contracts_and_contacts_from_a_file(desk, load, tmp_path):
    rows = (
        {
            "customer": "Example Grocers",
            "revenue_share": "70%",
            "contact_email": "a@example.com; b@example.com",
        },
        {"customer": "example grocers", "contact_name": "Night desk", "contact_phone": "555-0100"},
    )
    load(*rows)
    assert load(*rows).unchanged == 2
    [customer] = portfolio.portfolio(desk).customers
    edits.save_record(desk, Contact(customer_id=customer.id, name="Head office"))
    contacts = portfolio.portfolio(desk).contacts_of(1)
    assert [each.name for each in contacts] == ["", "Night desk", "Head office"]
    assert contacts[0].emails == ["a@example.com", "b@example.com"]
    path = write_csv(
        tmp_path / "b.csv", [{"der": "Chiller", "revenue_share": 0.75, "contact_email": "c@example.com"}]
    )
    assert [(each.what, each.after) for each in preview_lines(preview_import(desk, path))] == [
        ("Contact email", "c@example.com"),
        ("Revenue share", "75%"),
    ]
    import_portfolio(desk, path)
    edits.save_record(desk, replace(customer, name="Example Foods"))
    assert (values(desk, "revenue_share"), values(desk, "revenue_share", JUNE)) == ([0.75] * 2, [0.7] * 2)
    assert (values(desk, "customer", JUNE), values(desk, "contact_email", JUNE)) == (
        ["Example Foods"] * 2,
        ["c@example.com"] * 2,
    )
    assert len(portfolio.portfolio(desk).current(CONTACT)) == 3
    with pytest.raises(InputError, match="has a contract for"):
        edits.remove_record(desk, customer)


def test_the_next_contract_takes_over_on_its_first_day(desk, load):
    load({"customer": "Seller", "contract_end": "2027-05-31"})
    buyer = edits.save_record(desk, Customer(name="Buyer"))
    with pytest.raises(InputError, match="another contract"):
        edits.save_record(desk, Contract(site_id=1, start_date=AUGUST))
    edits.save_record(desk, Contract(site_id=1, customer_id=buyer.id, start_date=NEXT_JUNE))
    assert [values(desk, "customer", day) for day in (date(2027, 5, 31), NEXT_JUNE)] == [
        ["Seller"],
        ["Buyer"],
    ]
    assert len(portfolio.portfolio(desk).of_site(CONTRACT, 1)) == 2
