"""An aggregation's capacity revenue and charges over some days, for every model."""

from collections.abc import Iterator
from datetime import date
from functools import cache

from derdesk.base.wording import counted, listed
from derdesk.desk.capacity.annual_test import annual_test_results
from derdesk.desk.capacity.other_charges import charges_outside_pais
from derdesk.desk.capacity.performance import assess_year
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger, years_with_resources
from derdesk.market.capacity import charges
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
from derdesk.market.clock import days_between, operating_day, show_instant
from derdesk.market.rules import MissingRuleError


def capacity_money(desk: Desk, aggregation_id: int, first_day: date, last_day: date) -> CapacityMoney:
    """Its share of its capacity resource's revenue, and of the charges, which stop at the year's stop-loss.

    Every charge is an estimate: its rate or the stop-loss is unverified, or a retest may still lift it.
    """
    found = CapacityMoney()
    for year in years_with_resources(desk):
        first, last = max(first_day, year.first_day), min(last_day, year.last_day)
        if first > last:
            continue
        ledger, days = capacity_ledger(desk, year), days_between(first, last)
        holders = filter(None, (ledger.holder_of(aggregation_id, day) for day in days))
        for seller in {ledger.seller_of(each).id: ledger.seller_of(each) for each in holders}.values():
            if seller.commitments:
                _add_seller(found, desk, ledger, seller, aggregation_id, days)
    found.lines.sort(key=lambda line: line.day)
    return found


def _add_seller(
    found: CapacityMoney,
    desk: Desk,
    ledger: CapacityLedger,
    seller: CapacityResource,
    aggregation_id: int,
    days: list[date],
) -> None:
    @cache
    def weights_from(resource_id: int, day: date) -> dict[int, float]:
        return commitment_weights(ledger, ledger.by_id(resource_id), day)

    def weights_on(resource: CapacityResource, day: date) -> dict[int, float]:
        """A plain resource's change only with the portfolio."""
        return weights_from(resource.id, day if resource.is_aggregate else ledger.period_start(day))

    for day in days:
        if amount := day_revenue(ledger, seller, day) * share_of(aggregation_id, weights_on(seller, day)):
            basis = f"Its share of what {seller.name} cleared"
            found.lines.append(CapacityLine(day, CapacityItem.REVENUE, amount, False, basis))
    try:
        charges.require_figures(ledger, seller)
        assessments = assess_year(desk, ledger, seller)
        owed = [*charges_outside_pais(desk, ledger, seller), *(_pai_charge(ledger, a) for a in assessments)]
        capped = list(stop_at(charges.stop_loss(ledger, seller), owed)) if owed else []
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
    found.gaps.extend(_gaps(desk, ledger, seller, assessments, days))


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


def _gaps(
    desk: Desk,
    ledger: CapacityLedger,
    seller: CapacityResource,
    assessments: list[PaiAssessment],
    days: list[date],
) -> Iterator[str]:
    for each in assessments:
        if each.total.gaps and days[0] <= operating_day(each.starts[0]) <= days[-1]:
            yield (
                f"The emergency of {show_instant(each.starts[0])} lacks meter data for "
                f"{counted(each.total.gaps, 'PAI')}, so any charge for those is left out."
            )
    for result in annual_test_results(desk, ledger, ledger.parts(seller)):
        score = result.best and result.best.score
        if result.charge and score and score.gaps:
            yield f"The test of {result.resource.name} is not complete, so any charge for it is left out."
        elif result.charge and not score and days[-1] == ledger.year.last_day:
            yield (
                f"No {ledger.year} test of {result.resource.name} is on file. "
                f"Without one PJM charges ${result.charge:,}, which is left out."
            )
