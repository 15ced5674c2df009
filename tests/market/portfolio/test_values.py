import csv
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.base.errors import InputError
from derdesk.market.portfolio import Subzone
from derdesk.market.records.der_fields import DER
from derdesk.market.records.formatting import to_cell_text
from derdesk.market.records.parsing import parse_value
from derdesk.market.registration.hub_values import Address
from derdesk.market.zones import ZONES, canonical_zone, reserve_subzone, zone_time_zone
from tests.support.files import shared


def parsed(name, text):
    return parse_value(DER, DER.fields[name], text)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("max_offer_kw", "1,250.5 kW", 1250.5),
        ("max_offer_kw", " ", None),
        ("cost_per_mwh", "$-12.50", Decimal("-12.5")),
        ("eford", "4%", 0.04),
        ("markets", "Capacity, energy, SR, Reg", {"capacity", "energy", "sr", "regulation"}),
        ("markets", "energy secr", {"energy", "secr"}),
        ("resource_type", "FtMDER", "ftm"),
        ("resource_type", "Load reduction", "dr"),
        ("locational_factors", "48819:80%; 48821:20%", {48819: 0.8, 48821: 0.2}),
        ("locational_factors", "1=0.8, 2=0.2", {1: 0.8, 2: 0.2}),
        ("locational_factors", "1:87,5 %; 2:12,5 %", {1: 0.875, 2: 0.125}),
        ("reduction_methods", "Industrial process:1,300; HVAC:20", {"manufacturing": 1300, "hvac": 20}),
        ("retail_program", "Net metering; Solar rebate", "nem; Solar rebate"),
        ("retail_program", "N/A", ""),
        ("zone", "pse&g", "PSEG"),
        ("start_date", "6/1/2026", date(2026, 6, 1)),
        ("name", "Mill\n No.\x002", "Mill No.2"),
    ],
)
def test_what_people_write(name, text, value):
    assert parsed(name, text) == value


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *(("max_offer_kw", text) for text in ("nan", "inf", "-1", "1e99", "1e999", "1,5", "2 MW")),
        ("pnode", "1.5"),
        ("eford", "4"),
        ("markets", "energy; steam"),
        ("technology", "fusion"),
        ("locational_factors", "1:50%; 1:50%"),
        ("locational_factors", "1:-5%; 2:105%"),
        ("reduction_methods", "hvac"),
        ("ride_through", "maybe"),
        ("end_date", "0226-05-31"),
    ],
)
def test_a_refusal_names_the_field(name, text):
    with pytest.raises(InputError, match=DER.fields[name].label) as refusal:
        parsed(name, text)
    assert refusal.value.field == name


@given(st.text("0123456789.,:;%-e $hvacsr", max_size=10))
def test_whatever_is_accepted_reads_back_the_same(text):
    for name, field in DER.fields.items():
        try:
            value = parsed(name, text)
        except InputError:
            continue
        assert parsed(name, to_cell_text(field, value)) == value


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("1 Example Rd, Anytown PA", ("1 Example Rd", "Anytown", "PA", "")),
        ("12 Maple, Smithville, PA, 19809", ("12 Maple", "Smithville", "PA", "19809")),
        ("Unit 4, 9 Oaks, Jonestown NJ 07001-1234", ("Unit 4, 9 Oaks", "Jonestown", "NJ", "07001-1234")),
        ("1 Example Rd", ("1 Example Rd", "", "", "")),
        ("400 K St NW", ("400 K St NW", "", "", "")),
    ],
)
def test_an_address_splits_as_dr_hub_wants_it(text, parts):
    assert Address.parse(text) == Address(*parts)
    assert Address.parse(str(Address(*parts))) == Address(*parts)


def test_zones_agree_with_the_published_table():
    with shared("data/rules/zones.csv").open(encoding="utf-8") as file:
        for name, code, label, lda in list(csv.reader(file))[1:]:
            assert {canonical_zone(alias) for alias in (name, code, label) if alias} == {name}
            assert ZONES[name].lda == (lda or "RTO")


def test_subzones_and_clocks(rules):
    assert [reserve_subzone(zone, rules) for zone in ("PS", "PN", "DOM")] == [Subzone.MAD, Subzone.RTO, None]
    assert [zone_time_zone(zone).key for zone in ("CE", "PECO")] == ["America/Chicago", "America/New_York"]
