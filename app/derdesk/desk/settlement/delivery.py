"""What each DER measurably delivered in events, tests and emergencies, and the lines shared by it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from math import isnan

from derdesk.desk.capacity.annual_test import tests_of
from derdesk.desk.capacity.money import SellerYear, SellerYears
from derdesk.desk.compliance.record import ComplianceRecord
from derdesk.desk.compliance.work_queue import record_by_id
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.desk.queries.events import events_between
from derdesk.desk.queries.settlement import SettlementInputs
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.clock import DAY, DeliveryYear, at_ept, operating_day
from derdesk.market.events import Event, EventKind
from derdesk.market.portfolio import Market
from derdesk.market.programs.program import MeasuredProgram
from derdesk.market.programs.registry import program_of
from derdesk.market.rules import MissingRuleError
from derdesk.market.settlement.lines import StatementItem, StatementLine
from derdesk.market.settlement.shares import (
    DerLedger,
    MeasuredCall,
    Weights,
    split_accounts,
    weigh_delivery,
    weigh_offers,
    weigh_shortfall,
)
from derdesk.market.settlement.units import ZERO

_MARKETS = {
    **dict.fromkeys(
        (
            StatementItem.DA_SR,
            StatementItem.BALANCING_SR,
            StatementItem.SR_SHORTFALL,
            StatementItem.SR_REFUND,
        ),
        Market.SR,
    ),
    **dict.fromkeys(
        (StatementItem.DA_SECR, StatementItem.BALANCING_SECR, StatementItem.SECR_ZEROED), Market.SECR
    ),
    StatementItem.REGULATION: Market.REGULATION,
}
# Their MWh are money's arithmetic on energy that another item already counts.
_WITHOUT_QUANTITY = (StatementItem.EMERGENCY_MAKE_WHOLE,)


def share_program_lines(
    inputs: SettlementInputs,
    ledger: DerLedger,
    lines: Sequence[StatementLine],
    by_account: Mapping[tuple[datetime, StatementItem], Mapping[str, float]],
) -> None:
    """Share reserves, regulation and emergency energy.

    A line follows its own `by_account` shares if it has any. Otherwise a credit follows the month's events
    in its market, and a penalty the shortfalls of its day. Regulation is scored only as a whole.
    """
    calls: dict[Market, list[tuple[Event, MeasuredCall]]] = {}
    grouped: dict[tuple[date, StatementItem, datetime | None], list[StatementLine]] = defaultdict(list)
    for line in lines:
        own = line.start if by_account.get((line.start, line.item)) else None
        day = operating_day(line.start)
        # Credits are shared alike for as long as the DERs stay the same.
        grouped[day if line.item.is_penalty else inputs.sites(day).since, line.item, own].append(line)
    for (day, item, start), found in grouped.items():
        ders, market = inputs.sites(day).ders, _MARKETS.get(item, Market.CAPACITY)
        if market not in calls:
            calls[market] = list(_event_calls(inputs, market, inputs.first, inputs.last))
        sizes = weigh_offers([der for der in ders if market in der.markets] or ders)
        if start is not None:
            weights: Weights = split_accounts(ders, by_account[start, item])
        elif item.is_penalty:
            weights = weigh_shortfall(sizes, [call for event, call in calls[market] if event.day == day])
        else:
            weights = weigh_delivery(sizes, [call for _, call in calls[market]])
        ledger.add_amount(item, sum((line.amount for line in found), ZERO), weights)
        if not item.is_penalty and item not in _WITHOUT_QUANTITY:
            ledger.add_mwh(item.product, sum((line.mwh or ZERO for line in found), ZERO), weights)


def _event_calls(
    inputs: SettlementInputs, market: Market, first: date, last: date
) -> Iterator[tuple[Event, MeasuredCall]]:
    for event in events_between(inputs.desk, at_ept(first), at_ept(last + DAY), inputs.aggregation.id):
        program = program_of(event)
        if isinstance(program, MeasuredProgram) and program.market is market:
            record = record_by_id(inputs.desk, event.id)
            if record.measure and record.assigned is not False:
                yield event, _measure_call(record)


def _measure_call(record: ComplianceRecord) -> MeasuredCall:
    """Each DER owed its part of the requirement, by max offer."""
    ders, sizes = record.aggregation.ders, weigh_offers(record.aggregation.ders)
    delivered = {site.account: site.reduction_kw for site in record.sites if site.reduction_kw is not None}
    per_kw = record.requirement.kw / record.scale / (sum(sizes.values()) or 1)
    return MeasuredCall(
        {der_id: size * per_kw for der_id, size in sizes.items()}, split_accounts(ders, delivered)
    )


def share_capacity_lines(
    inputs: SettlementInputs, ledger: DerLedger, lines: Sequence[StatementLine], sellers: SellerYears
) -> None:
    """Revenue follows delivery in the delivery year's calls up to the month's end, and before any, UCAP.

    A charge follows the shortfalls that caused it. A deficiency is no site's doing, and follows UCAP.
    """
    if not lines:
        return
    capacity = capacity_ledger(inputs.desk, DeliveryYear.of(inputs.first))
    calls = list(_capacity_calls(inputs, capacity, sellers))
    so_far = [call for day, _, call in calls if day <= inputs.last]
    by_period: dict[date, tuple[Weights, Weights]] = {}
    earning: dict[date, list[StatementLine]] = defaultdict(list)
    for line in lines:
        day = operating_day(line.start)
        if (period := capacity.period_start(day)) not in by_period:
            values = capacity.values_on(inputs.aggregation.id, day).selling
            sizes: Weights = {value.der.id: value.ucap_kw for value in values if value.ucap_kw}
            sizes = sizes or weigh_offers(inputs.sites(day).ders)
            ledger.add_ders(value.der for value in values if value.ucap_kw)
            by_period[period] = sizes, weigh_delivery(sizes, so_far)
        sizes, weights = by_period[period]
        if line.item is StatementItem.CAPACITY_REVENUE:
            earning[period].append(line)
            continue
        if line.item is StatementItem.CAPACITY_TEST:
            weights = weigh_shortfall(sizes, [call for _, is_test, call in calls if is_test])
            weights = {der_id: kw for der_id, kw in weights.items() if der_id in sizes} or sizes
        elif line.item is StatementItem.CAPACITY_DEFICIENCY:
            weights = sizes
        else:
            weights = weigh_shortfall(
                sizes, [call for on, is_test, call in calls if on == day and not is_test]
            )
        ledger.add_amount(line.item, line.amount, weights)
    for period, own in earning.items():
        weights = by_period[period][1]
        owed = (capacity.commitments_on(operating_day(line.start)).get(inputs.aggregation.id) for line in own)
        ledger.add_committed(sum(each.ucap_kw for each in owed if each), weights)
        ledger.add_amount(StatementItem.CAPACITY_REVENUE, sum((line.amount for line in own), ZERO), weights)


def _capacity_calls(
    inputs: SettlementInputs, capacity: CapacityLedger, sellers: SellerYears
) -> Iterator[tuple[date, bool, MeasuredCall]]:
    """The delivery year's calls on the aggregation, each with its day and whether it was a test."""
    desk, year, aggregation_id = inputs.desk, capacity.year, inputs.aggregation.id
    for event, call in _event_calls(inputs, Market.CAPACITY, year.first_day, year.last_day):
        yield event.day, event.kind is not EventKind.LOAD_MANAGEMENT, call
    holders = {each.id: each for day in inputs.days if (each := capacity.holder_of(aggregation_id, day))}
    for test in tests_of(desk, year):
        if test.score and not test.cancelled and test.resource_id in holders:
            day = operating_day(test.start)
            ids = {(der.name, der.account): der.id for der in inputs.sites(day).ders}
            own = {
                ids[each.der, each.account]: each
                for each in test.score.ders
                if (each.der, each.account) in ids
            }
            delivered = {der_id: kw for der_id, each in own.items() if (kw := each.delivered_kw) is not None}
            yield day, True, MeasuredCall({der_id: each.target_kw for der_id, each in own.items()}, delivered)
    for seller in {
        capacity.seller_of(each).id: capacity.seller_of(each) for each in holders.values()
    }.values():
        for day, call in _emergency_calls(inputs, sellers.of(capacity, seller)):
            yield day, False, call


def _emergency_calls(inputs: SettlementInputs, year: SellerYear) -> Iterator[tuple[date, MeasuredCall]]:
    """What a planned outage excuses counts as delivered."""
    try:
        assessments = year.assessments
    except MissingRuleError:
        return  # The statement already has a gap for the charges.
    name = year.ledger.aggregations[inputs.aggregation.id].name
    for assessment in assessments:
        day = operating_day(assessment.starts[0])
        ids = {der.name: der.id for der in inputs.sites(day).ders}
        below = (
            der
            for part in assessment.total.below
            for each in part.below
            if each.name == name
            for der in each.below
        )
        own = {ids[der.name]: der for der in below if der.name in ids}
        means = {der_id: float((der.actual_kw + der.excused_kw).mean()) for der_id, der in own.items()}
        due = {der_id: float(der.expected_kw.mean()) for der_id, der in own.items()}
        yield day, MeasuredCall(due, {der_id: kw for der_id, kw in means.items() if not isnan(kw)})
