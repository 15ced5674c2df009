"""A rule's value in words."""

from derdesk.desk.rule_values import value_text
from derdesk.market.rules import Rule, RuleValue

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


def format_rule_value(rule: Rule, entry: RuleValue) -> str:
    text = value_text(entry.value)
    if isinstance(entry.value, list):
        return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"
    unit = rule.unit.removesuffix("s") if entry.value == 1 else rule.unit
    return _WORDINGS[rule.unit].format(text) if rule.unit in _WORDINGS else f"{text} {unit}"
