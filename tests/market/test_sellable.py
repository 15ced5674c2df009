"""What may be sold. The expected figures are worked by hand."""

from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdesk.market.portfolio import Aggregation, Market, ParticipationModel, ResourceType, Technology
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.registration.review import ApprovedLimit, RegistrationRevision, ReviewStage
from derdesk.market.sellable import Approval, UnsellableReason, find_sellable
from tests.support.portfolio import der, load, markets

DAY = date(2026, 7, 15)


def sell(*ders, approvals=(), denials=None, day=DAY, **aggregation):
    names = {1: "North", 2: "South"}
    records = {
        **Portfolio().records,
        "aggregations": {key: Aggregation(id=key, name=name, **aggregation) for key, name in names.items()},
        "ders": {each.id: each for each in ders},
    }
    approved = {each.revision.aggregation_id: each for each in approvals}
    return find_sellable(Portfolio(records), approved, denials or {}, day)


def approval(aggregation_id, *ders, stage=ReviewStage.APPROVED, effective_on=date(2026, 6, 1), **more):
    revision = RegistrationRevision(
        aggregation_id=aggregation_id, number=1, stage=stage, inventory="", effective_on=effective_on, **more
    )
    return Approval(revision, ders)


def reasons(sellable):
    return {each.der.name: each.reason for each in sellable.left_out}


@pytest.mark.parametrize(
    ("day", "note"),
    [
        (date(2026, 5, 31), "the term starts on"),
        (date(2026, 6, 1), None),
        (date(2029, 5, 31), None),
        (date(2029, 6, 1), "the term ended on"),
    ],
)
def test_a_der_sells_only_in_its_term(day, note):
    north = sell(der(aggregation_id=1), day=day)[1]
    assert len(north.ders) == (note is None)
    assert [note in each for each in north.notes] == ([True] if note else [])


def test_a_denied_registration_sells_nothing_unless_an_earlier_approval_stands():
    one = der(aggregation_id=1)
    denied = sell(one, denials={1: date(2026, 7, 1)})[1]
    assert (denied.ders, reasons(denied)) == ((), {one.name: UnsellableReason.DENIED})
    assert denied.notes[0].startswith("The registration of North was denied on")
    assert sell(one, denials={1: date(2026, 7, 1)}, approvals=[approval(1, one)])[1].ders == (one,)


def test_a_terminated_registration_sells_through_its_last_day():
    one = der(aggregation_id=1)
    ended = [
        approval(1, one, stage=ReviewStage.TERMINATED, last_day=DAY, limits=(ApprovedLimit(1, None, 9),))
    ]
    assert sell(one, approvals=ended)[1].limits == (ApprovedLimit(1, None, 9),)
    after = sell(one, approvals=ended, day=date(2026, 7, 16))[1]
    assert (after.ders, after.limits, reasons(after)) == ((), (), {one.name: UnsellableReason.TERMINATED})


def test_a_der_added_since_the_approval_waits():
    old, new = der(aggregation_id=1), der(aggregation_id=1)
    north = sell(old, new, approvals=[approval(1, old)])[1]
    assert (north.ders, reasons(north)) == ((old,), {new.name: UnsellableReason.NOT_APPROVED})


def test_an_account_is_sold_where_it_was_first_recorded_or_else_where_it_is_approved():
    first = der(aggregation_id=2)
    second = der(aggregation_id=1, account=first.account, site_id=first.site_id)
    found = sell(first, second)
    assert (found[1].ders, found[2].ders) == ((), (first,))
    assert found[1].notes == [f"{second.name} is left out: the account is sold in South."]
    found = sell(first, second, approvals=[approval(1, second)])
    assert (found[1].ders, found[2].ders) == ((second,), ())


def test_a_site_may_be_in_an_emergency_and_an_economic_registration():
    economic = load(aggregation_id=1)
    emergency = load(
        aggregation_id=2,
        account=economic.account,
        site_id=economic.site_id,
        retail_program="emergency_dr",
        markets=markets("capacity"),
    )
    assert [len(each.ders) for each in sell(economic, emergency).values()] == [1, 1]


@pytest.mark.parametrize(
    ("facts", "approved", "left"),
    [
        ({"retail_program": "nem_all_in"}, False, None),
        ({"retail_program": "nem_all_in"}, True, None),
        ({"retail_program": "nem"}, False, "sr"),
        ({"retail_program": "nem"}, True, "energy capacity sr"),
        ({"retail_program": "nem", "edc_consent_date": DAY}, False, "energy capacity sr"),
        ({"retail_products": markets("capacity")}, True, "energy sr"),
        ({"retail_products": markets("energy")}, True, "sr"),
    ],
)
def test_no_product_is_sold_that_a_retail_program_pays_for(facts, approved, left):
    one = der(aggregation_id=1, markets=markets("energy", "capacity", "sr"), **facts)
    north = sell(one, approvals=[approval(1, one)] if approved else [])[1]
    assert [each.markets for each in north.ders] == ([markets(*left.split())] if left else [])


@pytest.mark.parametrize("solar_aggregation", [1, None])
def test_a_battery_beside_net_metered_solar_needs_a_submeter(solar_aggregation):
    solar = der(aggregation_id=solar_aggregation, technology=Technology.SOLAR, retail_program="nem")
    site = {"aggregation_id": 1, "account": solar.account, "site_id": solar.site_id}
    battery = der(**site, technology=Technology.BATTERY)
    north = sell(solar, battery)[1]
    assert (north.ders, reasons(north)[battery.name]) == ((), UnsellableReason.NO_SUBMETER)
    submetered = der(**site, technology=Technology.BATTERY, submeter="B-1")
    assert sell(solar, submetered)[1].ders == (submetered,)


def test_two_reductions_share_their_sites_max_load_cheapest_first():
    dear = load(800, aggregation_id=1, max_load_kw=1000, cost_per_mwh=Decimal(90))
    site = {"aggregation_id": 1, "account": dear.account, "site_id": dear.site_id, "max_load_kw": 1000}
    north = sell(dear, load(800, **site, cost_per_mwh=Decimal(40)))[1]
    assert [each.max_offer_kw for each in north.ders] == [200, 800]
    assert north.notes == [f"{dear.name} is sold only in part: the site's max load is 1,000 kW."]


@pytest.mark.parametrize(
    ("model", "kw"), [(ParticipationModel.DERA, 1300), (ParticipationModel.ECONOMIC_DR, 1000)]
)
def test_injection_comes_on_top_of_max_load_except_in_economic_dr(model, kw):
    one = load(
        1500, aggregation_id=1, resource_type=ResourceType.DRWI, max_load_kw=1000, max_injection_kw=300
    )
    assert sell(one, model=model)[1].aggregation.max_offer_kw == kw


def test_a_sample_stands_for_its_population():
    assert sell(*(load(1, aggregation_id=1) for _ in range(68)), population=5000)[1].scale == 5000 / 68


@given(
    st.lists(
        st.tuples(st.sampled_from([1, 2]), st.integers(1, 3), st.integers(1, 900), st.booleans()), max_size=8
    )
)
def test_every_der_is_sold_or_explained_and_no_site_is_oversold(rows):
    ders = [
        load(
            kw,
            aggregation_id=home,
            account=f"{site}",
            site_id=site,
            max_load_kw=1000,
            retail_products=frozenset({Market.ENERGY} if paid else ()),
        )
        for home, site, kw, paid in rows
    ]
    found = sell(*ders).values()
    sold = [each for sellable in found for each in sellable.ders]
    whole = [each.der for sellable in found for each in sellable.left_out if not each.partly]
    assert sorted(each.id for each in (*sold, *whole)) == [each.id for each in ders]
    for account in "123":
        here = [each for each in sold if each.account == account]
        assert len({each.aggregation_id for each in here}) <= 1
        assert sum(each.max_offer_kw for each in here) <= 1000
