"""How one aggregation is settled."""

from dataclasses import dataclass
from decimal import Decimal

from derdesk.market.baselines.methods import BaselineMethod, default_method
from derdesk.market.rules import Rules


@dataclass(frozen=True, kw_only=True)
class SettlementTerms:
    """An aggregation's settlement choices.

    None takes the rule table's default. `minutes` is the length of its Power Meter values.
    """

    chosen_method: BaselineMethod | None = None
    chosen_deration: Decimal | None = None
    minutes: int = 60

    def method(self, rules: Rules) -> BaselineMethod:
        return self.chosen_method or default_method(rules)

    def deration(self, rules: Rules) -> Decimal:
        chosen = self.chosen_deration
        return rules.decimal("settlement.default_deration") if chosen is None else chosen
