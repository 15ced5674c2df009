"""Calls for energy: a real-time dispatch, and a zone's emergency energy."""

from decimal import Decimal

from derdesk.market.clock import HOUR
from derdesk.market.events import Event, EventKind
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.prices import PriceMarket
from derdesk.market.programs.program import Program, ProgramData
from derdesk.market.settlement.day import DEVIATION_RATE
from derdesk.market.settlement.units import priced


def _price(event: Event, aggregation: Aggregation, facts: ProgramData) -> tuple[Decimal | None, str]:
    """In $/MWh, with its source. PJM dispatches only at or above the offer, so a cost is the least it is."""
    if price := facts.energy_price(aggregation, event.start):
        return price.lmp, f"the {'day-ahead' if price.market is PriceMarket.DAY_AHEAD else 'real-time'} price"
    costs = [der.cost_per_mwh for der in aggregation.ders if der.cost_per_mwh is not None]
    return min(costs, default=None), "the cheapest DER's cost, since no price is held"


class EconomicDispatch(Program):
    """A real-time dispatch. It is settled as energy, and has no compliance record."""

    kind = EventKind.DISPATCH
    market = Market.ENERGY
    adds_to_output = True
    dispatches_energy = True

    def kind_for(self, aggregation: Aggregation) -> EventKind:
        """DR Hub does not mark a SECR dispatch, so any dispatch of a seller of SECR may be one."""
        return EventKind.SECR if Market.SECR in aggregation.markets else self.kind

    def dollars_at_risk(
        self, event: Event, aggregation: Aggregation, shortfall_kw: float, facts: ProgramData
    ) -> Decimal | None:
        """The energy not sold, and its deviation charge (PJM's DERA design) [P]. With no end, an hour's."""
        price, rules = _price(event, aggregation, facts)[0], facts.rules(event.day)
        if price is None:
            return None
        rate = rules.decimal(DEVIATION_RATE) if rules.has(DEVIATION_RATE) else 0
        hours = (event.end - event.start) / HOUR if event.end else 1
        return priced(shortfall_kw * hours, max(price, Decimal(0)) + rate)

    def describe_risk(self, event: Event, aggregation: Aggregation, facts: ProgramData) -> str:
        price, source = _price(event, aggregation, facts)
        if price is None:
            return "No price or DER cost is known. Import prices under Settlement."
        charged = ", and its deviation charge" if facts.rules(event.day).has(DEVIATION_RATE) else ""
        return f"{'Energy' if event.end else 'An hour of energy'} at ${price:,.2f}/MWh, {source}{charged}."


class EmergencyEnergy(Program):
    """A voluntary call on a whole zone."""

    kind = EventKind.EMERGENCY_ENERGY
    market = Market.ENERGY
