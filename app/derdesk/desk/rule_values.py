"""The user's changes to the rule table."""

import re
from datetime import date, time
from math import isfinite
from typing import Any

from derdesk.base.errors import InputError, NotFoundError
from derdesk.desk.desk import Desk
from derdesk.market.baselines.methods import BaselineMethod
from derdesk.market.calendar import holidays
from derdesk.market.capacity.accreditation import AccreditationRegime, RatingClass, class_title
from derdesk.market.clock import parse_day
from derdesk.market.display import show_value
from derdesk.market.rules import Rule, Rules, RuleValue
from derdesk.store import settings

# Rules in these units are counted, so a fraction would be cut off unseen, and 0.5 would become 0.
_WHOLE_UNITS = ("months", "days", "hours", "hour ending", "minutes", "seconds", "pairs")
_MEASURED_TIMES = (
    "capacity.open_ended_hours",
    "capacity.pai_rate_hours",
    "offers.battery_hours",
    "offers.default_ramp_minutes",
    "telemetry.",
)


def find_rule(desk: Desk, key: str) -> Rule:
    rules = desk.rule_book().rules
    if key not in rules:
        raise NotFoundError("rule", key, list(rules))
    return rules[key]


def named_choices(rules: Rules) -> dict[str, dict[str, str]]:
    """By a rule's key, each value that it may have and the title of that value."""
    return {
        "baseline.default_method": {method.value: method.label for method in BaselineMethod},
        "capacity.regime": {regime.value: regime.label for regime in AccreditationRegime},
        "capacity.default_generator_class": {
            found.value: class_title(found, rules).capitalize() for found in RatingClass
        },
        "capacity.reduction_reference": {"baseline": "Its baseline", "plc": "Its PLC"},
        "capacity.stop_loss_basis": {"net_cone": "Net CONE", "auction_price": "The auction's price"},
        "regulation.formula": {"composite": "Three-part score", "precision": "Precision-only score"},
    }


def value_text(value: Any) -> str:
    """A rule's value as the user reads and types it."""
    if isinstance(value, list):
        return "; ".join(map(value_text, value))
    return show_value(value) if isinstance(value, bool) else str(value)


def set_rule(
    desk: Desk, key: str, text: str, first_day: date = date.min, last_day: date = date.max
) -> RuleValue:
    rule = find_rule(desk, key)
    if last_day < first_day:
        raise InputError("The last day is before the first. Check the dates.", field="last_day")
    choices = named_choices(desk.rules()).get(key)
    if choices and text.strip() not in choices:
        raise InputError(f"{text!r} is not a choice. Use one of: {', '.join(choices)}.", field="value")
    entry = RuleValue(_parse(rule, text), first_day, last_day, set_by_user=True)
    before = rule.on(min(max(first_day, desk.today()), last_day))
    with desk.transaction():
        settings.save_rule_override(desk.db, key, entry)
        summary = f"Set the rule '{rule.title}' to {value_text(entry.value)}"
        desk.record("rules.set", summary, subject=f"rule:{key}", before=before, after=entry)
    return entry


def reset_rule(desk: Desk, key: str) -> None:
    rule = find_rule(desk, key)
    with desk.transaction():
        settings.delete_rule_overrides(desk.db, key)
        own = [entry for entry in rule.values if entry.set_by_user]
        desk.record("rules.reset", f"Restored the shipped '{rule.title}'", subject=f"rule:{key}", before=own)


def _parse(rule: Rule, text: str) -> Any:
    """A new value is of the kind that the shipped one is. A rule that ships none is a number."""
    shipped = next((entry.value for entry in rule.values if not entry.set_by_user), 0.0)
    if not isinstance(shipped, list):
        value = _parse_like(shipped, text.strip())
        if isinstance(shipped, int) and isinstance(value, float) and _is_counted(rule):
            raise InputError(f"This rule takes a whole number, not {value:g}.", field="value")
        return value
    parts = [part.strip() for part in re.split(r"[;\n]", text) if part.strip()]
    if rule.key.startswith("calendar."):
        return [_holiday(part) for part in parts]
    return [_parse_like(shipped[0] if shipped else "", part) for part in parts]


def _is_counted(rule: Rule) -> bool:
    return rule.unit.endswith(_WHOLE_UNITS) and not rule.key.startswith(_MEASURED_TIMES)


def _parse_like(shipped: Any, text: str) -> Any:
    if isinstance(shipped, bool):
        if text.lower() not in ("yes", "no"):
            raise InputError("Type yes or no.", field="value")
        return text.lower() == "yes"
    if isinstance(shipped, int | float):
        return _number(text, may_be_zero=shipped == 0 or isinstance(shipped, float))
    if re.fullmatch(r"\d\d:\d\d", shipped):
        try:
            return time.fromisoformat(text.zfill(5)).strftime("%H:%M")
        except ValueError:
            raise InputError(f"{text!r} is not a time of day. Write it like 11:00.", field="value") from None
    if not text:
        raise InputError("Type a value.", field="value")
    return text


def _number(text: str, *, may_be_zero: bool) -> float:
    if not re.fullmatch(r"(?=\.?\d)(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?", text, re.ASCII):
        raise InputError(
            f"{text!r} is not a number of zero or more. Write it like 1250 or 0.5.", field="value"
        )
    number = float(text.replace(",", ""))
    if not isfinite(number) or number > 1e12 or (number == 0 and not may_be_zero):
        raise InputError(f"{text} is not a possible value for this rule. Check it.", field="value")
    return int(number) if number.is_integer() else number


def _holiday(text: str) -> str:
    names = {name.casefold(): name for name in holidays(2000)}
    try:
        return names.get(text.casefold()) or parse_day(text).isoformat()
    except InputError:
        known = "; ".join(names.values())
        raise InputError(
            f"{text!r} is neither a date like 2026-12-24 nor one of: {known}.", field="value"
        ) from None
