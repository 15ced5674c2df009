"""An aggregation's capacity revenue and charges over some days, for every model."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property

from derdesk.base.wording import counted, listed
from derdesk.desk.capacity.annual_test import annual_test_results
from derdesk.desk.capacity.other_charges import charges_outside_pais
from derdesk.desk.capacity.performance import assess_year
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger, years_with_resources
from derdesk.market.capacity import charges
from derdesk.market.capacity.annual_test import AnnualTestResult
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.money import (
    CapacityItem,
    CapacityLine,
    CapacityMoney,
    SellerCharge,
    commitment_weights,
    day_revenue,
    share_of,
    stop_at,
)
from derdesk.market.capacity.performance import PaiAssessment
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import DeliveryYear, days_between, operating_day, show_instant
from derdesk.market.rules import MissingRuleError


class SellerYear:
    """A seller's delivery year so far. Each part is worked out once, for all of its aggregations."""

    def __init__(self, desk: Desk, ledger: CapacityLedger, seller: CapacityResource) -> None:
        self._desk, self.ledger, self.seller = desk, ledger, seller
        self._weights: dict[tuple[int, date], dict[int, float]] = {}

    def weights_on(self, resource: CapacityResource, day: date) -> dict[int, float]:
        """A plain resource's change only with the portfolio."""
        day = day if resource.is_aggregate else self.ledger.period_start(day)
        if (resource.id, day) not in self._weights:
            self._weights[resource.id, day] = commitment_weights(
                self.ledger, self.ledger.by_id(resource.id), day
            )
        return self._weights[resource.id, day]

    @cached_property
    def assessments(self) -> list[PaiAssessment]:
        """Raises `MissingRuleError` if the year lacks a figure that the charges need."""
        return assess_year(self._desk, self.ledger, self.seller)

    @cached_property
    def charges(self) -> list[SellerCharge]:
        """Oldest first, up to the stop-loss. Raises as `assessments` does."""
        pais = [_pai_charge(self.ledger, each) for each in self.assessments]
        owed = [*charges_outside_pais(self._desk, self.ledger, self.seller), *pais]
        return list(stop_at(charges.stop_loss(self.ledger, self.seller), owed)) if owed else []

    @cached_property
    def test_results(self) -> list[AnnualTestResult]:
        return annual_test_results(self._desk, self.ledger, self.ledger.parts(self.seller))


class SellerYears:
    """The `SellerYear`s of one piece of work. They do not follow later changes, so keep none for longer."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._found: dict[tuple[DeliveryYear, int], SellerYear] = {}

    def of(self, ledger: CapacityLedger, seller: CapacityResource) -> SellerYear:
        return self._found.setdefault((ledger.year, seller.id), SellerYear(self._desk, ledger, seller))


def capacity_money(
    desk: Desk, aggregation_id: int, first_day: date, last_day: date, sellers: SellerYears | None = None
) -> CapacityMoney:
    """Its share of its capacity resource's revenue, and of the charges, which stop at the year's stop-loss.

    Every charge is an estimate: its rate or the stop-loss is unverified, or a retest may still lift it.
    """
    found, sellers = CapacityMoney(), sellers or SellerYears(desk)
    for year in years_with_resources(desk):
        first, last = max(first_day, year.first_day), min(last_day, year.last_day)
        if first > last:
            continue
        ledger, days = capacity_ledger(desk, year), days_between(first, last)
        holders = filter(None, (ledger.holder_of(aggregation_id, day) for day in days))
        for seller in {ledger.seller_of(each).id: ledger.seller_of(each) for each in holders}.values():
            if seller.commitments:
                _add_seller(found, sellers.of(ledger, seller), aggregation_id, days)
    found.lines.sort(key=lambda line: line.day)
    return found


def _add_seller(found: CapacityMoney, year: SellerYear, aggregation_id: int, days: list[date]) -> None:
    ledger, seller, weights_on = year.ledger, year.seller, year.weights_on
    for day in days:
        if amount := day_revenue(ledger, seller, day) * share_of(aggregation_id, weights_on(seller, day)):
            basis = f"Its share of what {seller.name} cleared"
            found.lines.append(CapacityLine(day, CapacityItem.REVENUE, amount, False, basis))
    try:
        capped = year.charges
    except MissingRuleError as error:
        found.gaps.append(
            f"The capacity charges of {seller.name} are left out: {ledger.year} has no figure for "
            f"{error.rule.title}. Enter it under Settings › Rules."
        )
        return
    short_days = []
    for charge in capped:
        if days[0] <= (day := operating_day(charge.at)) <= days[-1]:
            weights = charge.weights or weights_on(charge.part, day)
            if amount := charge.amount * share_of(aggregation_id, weights):
                found.lines.append(CapacityLine(day, charge.item, -amount, True, charge.basis))
                if charge.item is CapacityItem.DEFICIENCY:
                    short_days.append(day)
    found.gaps.extend(_unvalued_gaps(ledger, seller, short_days))
    found.gaps.extend(_gaps(year, days))


def _unvalued_gaps(ledger: CapacityLedger, seller: CapacityResource, short_days: list[date]) -> Iterator[str]:
    """A DER that lacks a fact counts as nothing, so the deficiency may be one of our records only."""
    unvalued = {
        f"{value.der.name} ({value.problem[0].lower()}{value.problem[1:]})"
        for start in set(map(ledger.period_start, short_days))
        for value in ledger.members(seller, start)
        if value.problem
    }
    if unvalued:
        yield (
            f"The deficiency charge of {seller.name} may be too high, as it counts nothing for "
            f"{listed(sorted(unvalued), 3)}. Fill that in under Portfolio."
        )


def _pai_charge(ledger: CapacityLedger, assessment: PaiAssessment) -> SellerCharge:
    """It falls on the aggregations that fell short, in proportion [D]."""
    start, seller = assessment.starts[0], assessment.resource
    ids = {found.name: found.id for found in ledger.aggregations_in(seller, operating_day(start))}
    weights = {
        ids[each.name]: short_kw
        for part in assessment.total.below
        for each in part.below
        if each.name in ids and (short_kw := float(each.shortfall_kw[each.shortfall_kw > 0].sum()))
    }
    basis = f"{seller.name}: {assessment.shortfall_mwh:,.3f} MWh short at ${assessment.rate_per_mwh:,}/MWh"
    return SellerCharge(start, CapacityItem.PAI, assessment.charge, basis, seller, weights)


def _gaps(year: SellerYear, days: list[date]) -> Iterator[str]:
    ledger = year.ledger
    for each in year.assessments:
        if each.total.gaps and days[0] <= operating_day(each.starts[0]) <= days[-1]:
            yield (
                f"The emergency of {show_instant(each.starts[0])} lacks meter data for "
                f"{counted(each.total.gaps, 'PAI')}, so any charge for those is left out."
            )
    for result in year.test_results:
        score = result.best and result.best.score
        if result.charge and score and score.gaps:
            yield f"The test of {result.resource.name} is not complete, so any charge for it is left out."
        elif result.charge and not score and days[-1] == ledger.year.last_day:
            yield (
                f"No {ledger.year} test of {result.resource.name} is on file. "
                f"Without one PJM charges ${result.charge:,}, which is left out."
            )
