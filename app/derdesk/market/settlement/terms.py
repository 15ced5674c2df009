"""How one aggregation is settled."""

from dataclasses import dataclass
from decimal import Decimal

from derdesk.market.baselines.methods import Method, default_method
from derdesk.market.rules import Rules


@dataclass(frozen=True, kw_only=True)
class Terms:
    """None takes the rule table's default. `minutes` is the length of its Power Meter values."""

    chosen_method: Method | None = None
    chosen_deration: Decimal | None = None
    minutes: int = 60

    def method(self, rules: Rules) -> Method:
        return self.chosen_method or default_method(rules)

    def deration(self, rules: Rules) -> Decimal:
        chosen = self.chosen_deration
        return rules.decimal("settlement.default_deration") if chosen is None else chosen
