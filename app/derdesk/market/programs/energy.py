"""Calls for energy: a real-time dispatch, and a zone's emergency energy."""

from derdesk.market.events import EventKind
from derdesk.market.portfolio import Aggregation, Market
from derdesk.market.programs.program import Program


class EconomicDispatch(Program):
    """A real-time dispatch. It is settled as energy, and has no compliance record."""

    kind = EventKind.DISPATCH
    market = Market.ENERGY
    adds_to_output = True
    dispatches_energy = True

    def kind_for(self, aggregation: Aggregation) -> EventKind:
        """DR Hub does not mark a SECR dispatch, so any dispatch of a seller of SECR may be one."""
        return EventKind.SECR if Market.SECR in aggregation.markets else self.kind


class EmergencyEnergy(Program):
    """A voluntary call on a whole zone."""

    kind = EventKind.EMERGENCY_ENERGY
    market = Market.ENERGY
