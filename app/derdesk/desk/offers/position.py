"""The fleet's position on a day, by hour and product."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial

from derdesk.base.wording import dollars, listed
from derdesk.desk.desk import Desk
from derdesk.desk.offers.builder import offering_aggregations
from derdesk.desk.queries.aggregation_prices import published_price
from derdesk.desk.queries.awards import standing_awards
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.desk.queries.sellable import sellable
from derdesk.market.clock import day_bounds
from derdesk.market.fleet_position import PositionLine, add_dollars, fleet_totals, position_line
from derdesk.market.offers.awards import PRODUCT_TITLES, Award, AwardProduct
from derdesk.store.settlement import award_days


@dataclass(frozen=True)
class Position:
    """`lines` leaves out what did not clear. `unknown` names the aggregations whose results are not in."""

    day: date
    lines: list[PositionLine]
    totals: list[PositionLine]
    unknown: list[str]

    @property
    def dollars(self) -> Decimal | None:
        return add_dollars(line.dollars for line in self.lines)

    @property
    def summary(self) -> str:
        """`Energy 12.0 MWh, SR 4.0 MWh, worth $700.00.`"""
        if not self.lines:
            return "" if self.unknown else "Nothing cleared."
        charging_mwh = sum(line.charging_mwh for line in self.lines)
        notes = {AwardProduct.ENERGY: f" (after {charging_mwh:,.1f} MWh of charging)"} if charging_mwh else {}
        amounts = ", ".join(
            f"{PRODUCT_TITLES[each.product]} {each.mwh:,.1f} MWh{notes.get(each.product, '')}"
            for each in self.totals
        )
        if self.dollars is None:
            unpriced = listed(PRODUCT_TITLES[each.product] for each in self.totals if each.dollars is None)
            return f"{amounts}. A price is missing for {unpriced}, so the dollars are not known."
        return f"{amounts}, worth {dollars(self.dollars)}."

    @property
    def gaps(self) -> str:
        return f"No awards are on file for {listed(self.unknown, 5)}." if self.unknown else ""


def position_on(desk: Desk, day: date) -> Position:
    """An award with no price of its own is valued at the published one, where that is held."""
    awards: defaultdict[int, list[Award]] = defaultdict(list)
    for award in standing_awards(desk, *day_bounds(day)):
        awards[award.aggregation_id].append(award)
    lines = []
    for key, own in awards.items():
        price_of = partial(published_price, desk, sellable(desk, key, day).aggregation)
        for product in AwardProduct:
            of_product = [award for award in own if award.product is product]
            if any(award.mw for award in of_product):
                lines.append(position_line(aggregation_by_id(desk, key).name, day, of_product, price_of))
    unknown = [
        each.name
        for each in offering_aggregations(desk, day)
        if each.id not in awards and not award_days.list_known(desk.db, each.id, day, day)
    ]
    return Position(day, sorted(lines, key=lambda line: line.aggregation), fleet_totals(lines), unknown)
