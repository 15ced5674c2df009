"""A statement's lines for regulation."""

from collections import defaultdict
from datetime import datetime
from decimal import Decimal

from derdesk.desk.queries.awards import awards_between
from derdesk.desk.queries.prices import reserve_prices_between
from derdesk.desk.queries.regulation import hourly_scores
from derdesk.desk.queries.settlement import SettlementInputs
from derdesk.market.clock import DAY, HOUR, INTERVAL, MINUTE, at_ept, hour_at, operating_day
from derdesk.market.offers import awards
from derdesk.market.portfolio import Market
from derdesk.market.prices import PriceMarket, ReservePrice
from derdesk.market.settlement.lines import Omission, StatementItem, StatementLine, StatementProduct
from derdesk.market.settlement.units import ZERO, exact_mw
from derdesk.market.telemetry.regulation import regulation_credit


def regulation_lines(inputs: SettlementInputs) -> tuple[list[StatementLine], list[Omission]]:
    """A line for each assigned hour. A real-time assignment replaces a day-ahead one."""
    start, end = at_ept(inputs.first), at_ept(inputs.last + DAY)
    held = awards_between(inputs.desk, start, end, inputs.aggregation.id, awards.AwardProduct.REGULATION)
    assigned_mw = {award.start: award.mw for award in sorted(held, key=lambda award: not award.day_ahead)}
    if not any(assigned_mw.values()):
        return [], []
    scores = hourly_scores(inputs.desk, inputs.aggregation.id, start, end)
    prices: dict[datetime, list[ReservePrice]] = defaultdict(list)
    for price in reserve_prices_between(inputs.desk, Market.REGULATION, PriceMarket.REAL_TIME, start, end):
        prices[hour_at(price.start).start].append(price)
    lines, omissions = [], []
    for hour, mw in sorted(assigned_mw.items()):
        day = operating_day(hour)
        if mw and hour not in scores:
            cure = "A score needs the signal and the response, from telemetry."
            omissions.append(
                Omission(day, StatementProduct.REGULATION, "Assigned hours have no score.", cure)
            )
        elif mw and sum(price.minutes for price in prices[hour]) * MINUTE != HOUR:
            cure = "Import or fetch the reserve market results."
            omissions.append(
                Omission(day, StatementProduct.REGULATION, "Regulation prices are missing.", cure)
            )
        elif mw:
            amount = sum((_credit(inputs, mw, scores[hour], price) for price in prices[hour]), ZERO)
            lines.append(
                StatementLine(
                    hour,
                    StatementItem.REGULATION,
                    exact_mw(mw * 1000),
                    None,
                    amount,
                    f"Score {scores[hour]:.3f}",
                )
            )
    return lines, omissions


def _credit(inputs: SettlementInputs, mw: float, score: float, price: ReservePrice) -> Decimal:
    """A price without its two parts is taken as all capability."""
    rules, performance = inputs.rules(operating_day(price.start)), price.performance_price or ZERO
    capability = price.price - performance if price.capability_price is None else price.capability_price
    each = regulation_credit(
        mw, score, capability, performance, rules.number("settlement.mileage_ratio"), rules
    )
    return each * price.minutes / (INTERVAL // MINUTE)
