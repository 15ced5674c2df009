from datetime import date, time
from decimal import Decimal

import openpyxl
import pytest

from derdesk.base.errors import InputError
from derdesk.desk.meter.importer import store_loads
from derdesk.desk.offers import outages
from derdesk.desk.queries.portfolio import aggregation
from derdesk.desk.settlement import terms
from derdesk.desk.settlement.award_days import say_nothing_cleared
from derdesk.desk.settlement.workbook import export_statements
from derdesk.market.clock import DAY, MINUTE, at_ept, parse_instant
from derdesk.market.offers.awards import AwardProduct as Sold
from derdesk.market.offers.outages import Outage, OutageKind
from derdesk.market.portfolio import Market
from derdesk.market.prices import Price, PriceMarket, ReservePrice
from derdesk.market.readings import Loads
from derdesk.market.settlement.lines import StatementProduct
from derdesk.market.settlement.sites import SettlementExclusion
from derdesk.market.settlement.terms import SettlementTerms
from derdesk.market.telemetry.regulation import RegulationScore, ScoredHour
from derdesk.store.telemetry import scores
from tests.support import settlement as given
from tests.support.settlement import JULY, JUNE, YESTERDAY, amounts, on_day, statement
from tests.support.shortcuts import save_prices

GENERATOR = {"der": "Gen", "resource_type": "ftm", "meter_account_id": 1}
LOAD = {"der": "Load", "resource_type": "dr"}
HE15 = at_ept(YESTERDAY, time(14))


@pytest.fixture
def priced(desk):
    given.price(desk, YESTERDAY, "da", "100")
    given.price(desk, YESTERDAY, "rt", "150")
    given.figures(desk, threshold="30", rate="2")
    return desk


def run(desk, account, in_he15, otherwise=0):
    given.meter(
        desk, account, JUNE if otherwise else JULY, YESTERDAY, on_day(YESTERDAY, {15: in_he15}, otherwise)
    )


def by_der(found):
    return {share.der.name: share.total for share in found.ders}


def test_the_reduction_is_carved_out_of_a_mixed_award(priced):
    owner = given.add_ders(priced, GENERATOR, LOAD)
    run(priced, "Gen", -2500)
    run(priced, "Load", 3000, otherwise=5000)
    given.award(priced, owner, YESTERDAY, {15: 5.0})
    found = statement(priced, owner)
    assert {item: amount for item, amount in amounts(found).items() if amount} == {
        "da_energy": 3 * 100,
        "da_load_response": 2 * 100,
        "balancing_energy": -Decimal("0.5") * 150,
        "deviation": -Decimal("0.5") * 2,
    }
    assert by_der(found) == {"Gen": 225, "Load": 199}


def test_a_site_that_reduces_and_exports_counts_no_kw_twice(priced):
    owner = given.add_ders(priced, {**GENERATOR, "resource_type": "drwi"})
    run(priced, "Gen", -1000, otherwise=4000)
    given.dispatch(priced, "Mix", YESTERDAY, 15, 1, 5000)
    found = statement(priced, owner)
    assert (found.ders[0].reduced_mwh, found.ders[0].injected_mwh, found.total) == (4, 1, 5 * 150)


@pytest.mark.parametrize(("threshold", "paid"), [("150", 300), ("150.01", 0)])
def test_reductions_are_paid_from_the_threshold_up(portfolio, threshold, paid):
    given.reduce_valley(portfolio)
    given.figures(portfolio, threshold)
    found = statement(portfolio, aggregation(portfolio, "Valley Flex"))
    assert by_der(found) == {"Mill": 2 * paid, "Cold Store": 0}


def test_what_is_missing_is_named_and_never_priced_as_zero(desk):
    owner = given.add_ders(desk, GENERATOR, LOAD)
    given.meter(desk, "Gen", date(2026, 7, 4), YESTERDAY, on_day(YESTERDAY, {15: -1000}, 0))
    given.dispatch(desk, "Mix", YESTERDAY, 15, 1)
    found = statement(desk, owner)
    assert found.lines == []
    assert [gap.sentence.partition(". ")[0] for gap in found.gaps] == [
        "Injection, 1-3 Jul: Meter data is missing for Gen",
        "Injection, 14 Jul: Real-time prices are missing",
        "Load response, 14 Jul: The month's Net Benefits threshold is not entered",
        "Injection, 1-14 Jul: The awards are not known",
    ]


def test_prices_are_weighted_by_the_modeling_impact_factors(portfolio):
    for pnode, lmp in ((48819, "100"), (48821, "200"), (48822, "300")):
        given.price(portfolio, YESTERDAY, "rt", lmp, pnode=pnode)
    given.generate(portfolio)
    found = statement(portfolio, aggregation(portfolio, "DERA 1"))
    # 0.875 x 100 + 0.05 x 200 + 0.075 x 300 = 120, on 24 MWh.
    assert by_der(found) == {"DER1": 288, "DER2": 576, "DER3": 864, "DER4": 1152}


def test_a_day_without_day_ahead_results_is_a_gap(priced):
    owner = given.add_ders(priced, GENERATOR)
    run(priced, "Gen", -2000)
    assert statement(priced, owner).gaps[0].sentence.startswith("Injection, 1-14 Jul: The awards are not")
    given.award(priced, owner, YESTERDAY, {15: 0.0})
    assert statement(priced, owner).gaps[0].days_text == "1-13 Jul"


def test_an_override_does_not_excuse_a_deviation(priced):
    owner = given.add_ders(priced, GENERATOR)
    run(priced, "Gen", -2000)
    given.award(priced, owner, YESTERDAY, {15: 5.0})
    given.award(priced, owner, YESTERDAY, {15: 2.0}, day_ahead=False)
    assert amounts(statement(priced, owner))["deviation"] == -3 * 2


@pytest.mark.parametrize(("model", "total"), [("esr", -150), ("dera", 0)])
def test_only_the_esr_model_buys_its_charging_wholesale(priced, model, total):
    owner = given.add_ders(priced, {**GENERATOR, "technology": "battery"}, model=model)
    run(priced, "Gen", 1000)
    assert statement(priced, owner).amount(StatementProduct.INJECTION) == total


def test_ders_behind_one_meter_share_it(priced):
    behind = {"account": "Site", "resource_type": "btmg"}
    owner = given.add_ders(
        priced, {"der": "A", "max_injection_kw": 300}, {"der": "B", "max_injection_kw": 100}, **behind
    )
    run(priced, "Site", -400)
    assert [share.injected_mwh for share in statement(priced, owner).ders] == [0.3, 0.1]


def test_a_sample_of_homes_is_scaled_to_its_population(priced):
    homes = [{"der": f"Home {number}", "resource_type": "dr"} for number in range(4)]
    owner = given.add_ders(priced, *homes, residential="yes", population=1000)
    for home in homes:
        run(priced, home["der"], 1, otherwise=3)
    given.dispatch(priced, "Mix", YESTERDAY, 15, 1)
    assert statement(priced, owner).total == 1000 * 2 * 150 / 1000


def test_retail_and_backup_hours_are_left_out(priced):
    owner = given.add_ders(priced, GENERATOR, LOAD, {**GENERATOR, "der": "Standby", "meter_account_id": 2})
    ids = {der.name: der.id for der in owner.ders}
    for name in ("Gen", "Standby"):
        run(priced, name, -1000)
    run(priced, "Load", 3000, otherwise=5000)
    given.dispatch(priced, "Mix", YESTERDAY, 15, 1)
    span = {"aggregation_id": owner.id, "start": HE15 + 50 * MINUTE, "end": HE15 + 60 * MINUTE}
    flagged = terms.flag_retail_hours(
        priced, SettlementExclusion(**span, der_id=ids["Load"], reason="Peak rewards")
    )
    outages.save_outage(priced, Outage(**span, der_id=ids["Standby"], kind=OutageKind.BACKUP))
    found = statement(priced, owner)
    assert by_der(found) == {"Gen": 150, "Load": 0, "Standby": 0}
    assert {share.der.name: share.left_out_hours for share in found.ders} == {
        "Gen": 0,
        "Load": 1,
        "Standby": 1,
    }
    terms.unflag_retail_hours(priced, flagged.exclusion.id)
    assert by_der(statement(priced, owner))["Load"] == 300


def test_five_minute_accounts_settle_at_five_minute_prices(priced):
    owner = given.add_ders(priced, GENERATOR)
    terms.save_terms(priced, owner, SettlementTerms(minutes=5))
    given.meter(priced, "Gen", JULY, YESTERDAY, 0, minutes=5)
    store_loads(priced, Loads.measured(["Gen"], HE15, 5, [-1200]), "test")
    alike = {"pnode": given.PNODE, "market": PriceMarket.REAL_TIME, "minutes": 5}
    save_prices(
        priced, [Price(**alike, start=HE15 + 5 * n * MINUTE, lmp=Decimal(0 if n else 900)) for n in range(12)]
    )
    assert statement(priced, owner).amount(StatementProduct.INJECTION) == 90


def test_the_long_day_settles_25_hours(desk):
    autumn = date(2026, 11, 1)
    desk.clock.set(parse_instant("2026-11-02T09:00"))
    owner = given.add_ders(desk, GENERATOR)
    given.meter(desk, "Gen", autumn, autumn, -1000)
    given.price(desk, autumn, "rt", "10")
    assert statement(desk, owner, autumn).amount(StatementProduct.INJECTION) == 250


def test_reserves_and_regulation_are_shared_among_those_that_sell_them(desk):
    owner = given.add_ders(
        desk,
        {**LOAD, "markets": "sr", "max_offer_kw": 100},
        {**LOAD, "der": "Fast", "markets": "sr; regulation", "max_offer_kw": 200},
    )
    given.award(desk, owner, YESTERDAY, {15: 2.0}, Sold.SR, price=Decimal("5"))
    given.award(desk, owner, YESTERDAY, {15: 2.0, 16: 2.0}, Sold.REGULATION)
    parts = {"price": Decimal(36), "capability_price": Decimal(30), "performance_price": Decimal(6)}
    alike = {"service": Market.REGULATION, "market": PriceMarket.REAL_TIME, "minutes": 5, **parts}
    save_prices(desk, [ReservePrice(**alike, start=HE15 + 5 * n * MINUTE) for n in range(24)])
    own = RegulationScore(accuracy=1, delay=1, precision=1, composite=1, precision_only=0.9, coverage=1)
    scores.save(
        desk.db,
        owner.id,
        ScoredHour(start=HE15, own=own, assigned_kw=2000, group="", counted=0.9, rules={}),
    )
    found = statement(desk, owner)
    assert (amounts(found)["da_sr"], amounts(found)["regulation"]) == (10, Decimal("64.80"))
    assert by_der(found) == {"Load": Decimal("3.33"), "Fast": Decimal("71.47")}
    assert [gap.text[:29] for gap in found.gaps] == [
        "Assigned hours have no score.",
        "The awards are not known. Dow",
    ]


def test_the_workbook_holds_numbers_and_keeps_names_as_text(priced, tmp_path):
    owner = given.add_ders(priced, {**GENERATOR, "der": "=1+1", "account": "007"})
    run(priced, "007", -1000)
    say_nothing_cleared(priced, JULY)
    export_statements(priced, [statement(priced, owner)], tmp_path / "july.xlsx")
    book = openpyxl.load_workbook(tmp_path / "july.xlsx")
    assert list(book["By aggregation"].values)[1] == (
        "Mix",
        "2026-07",
        150,
        0,
        -2,
        0,
        0,
        148,
        "Yes",
        0,
        0,
        148,
    )
    assert list(book["By DER"].values)[1] == (
        "Mix",
        "=1+1",
        "007",
        1,
        0,
        0,
        150,
        0,
        -2,
        0,
        0,
        148,
        0,
        0,
        148,
        -2,
    )
    assert book["By DER"]["B2"].data_type == "s"
    assert ("Operating reserve charge on deviations", "2", "$/MWh", "P") in book["Rules used"].values


@pytest.mark.parametrize("bad", ["NaN", "-1", "1e9", "Infinity"])
def test_absurd_figures_are_refused(portfolio, bad):
    with pytest.raises(InputError, match="must be from 0"):
        given.figures(portfolio, threshold="30", rate=bad)
    with pytest.raises(InputError, match="must be from 0"):
        terms.save_terms(
            portfolio, aggregation(portfolio, "DERA 1"), SettlementTerms(chosen_deration=Decimal(bad))
        )
    assert terms.month_figures(portfolio, JULY) == terms.MonthFigures()


@pytest.mark.parametrize("lately_kw", [None, 10])
def test_a_baseline_reaches_far_back_when_recent_days_are_missing_or_low(priced, lately_kw):
    owner = given.add_ders(priced, LOAD)
    # Of the last three weeks only one day is usable, so the rest come from the first half of June.
    usable = YESTERDAY - DAY

    def load_kw(day, hour_ending):
        if day == YESTERDAY:
            return 400 if hour_ending == 15 else 1000
        return 1000 if day == usable or day < date(2026, 6, 20) or hour_ending != 15 else lately_kw

    given.meter(priced, "Load", JUNE, YESTERDAY, load_kw)
    given.dispatch(priced, owner.name, YESTERDAY, 15, 1)
    (hour,) = (each for each in statement(priced, owner).hours if each.baseline_mwh is not None)
    assert (hour.baseline_mwh, hour.load_mwh) == (1, Decimal("0.4"))
