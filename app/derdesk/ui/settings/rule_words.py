"""A rule's value in words, and the choices of the rules whose value is a name."""

from derdesk.desk.rule_values import value_text
from derdesk.market.baselines.methods import Method
from derdesk.market.capacity.accreditation import RatingClass, Regime, class_title
from derdesk.market.rules import Rule, Rules, RuleValue

_LONGEST = 24
_WORDINGS = {
    "%": "{}%",
    "percent": "{}%",
    "hour ending": "HE{}",
    "time, EPT": "{} EPT",
    "fraction": "{}",
    "factor": "{}",
    "ratio": "{}",
}


def named_choices(rules: Rules) -> dict[str, dict[str, str]]:
    """By a rule's key, each value that it may have and the title of that value."""
    return {
        "baseline.default_method": {method.value: method.label for method in Method},
        "capacity.regime": {regime.value: regime.label for regime in Regime},
        "capacity.default_generator_class": {
            found.value: class_title(found, rules).capitalize() for found in RatingClass
        },
        "capacity.reduction_reference": {"baseline": "Its baseline", "plc": "Its PLC"},
        "capacity.stop_loss_basis": {"net_cone": "Net CONE", "auction_price": "The auction's price"},
        "regulation.formula": {"composite": "Three-part score", "precision": "Precision-only score"},
    }


def with_unit(rule: Rule, entry: RuleValue) -> str:
    text = value_text(entry.value)
    if isinstance(entry.value, list):
        return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"
    unit = rule.unit.removesuffix("s") if entry.value == 1 else rule.unit
    return _WORDINGS[rule.unit].format(text) if rule.unit in _WORDINGS else f"{text} {unit}"
