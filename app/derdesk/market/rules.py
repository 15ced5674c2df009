"""The dated rule table. Every number PJM may change is looked up here, never written into a formula."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, time
from decimal import Decimal
from typing import Any

from derdesk.base.errors import InputError

GRADES = {
    "P": "In PJM's own words",
    "S": "Reported by a third party that cites PJM",
    "U": "Unverified",
    "D": "Our decision, on the cautious side",
}


class MissingRuleError(InputError):
    """No figure is published for the day, and the user has not entered one."""

    def __init__(self, rule: "Rule", day: date) -> None:
        super().__init__(
            f"There is no figure for '{rule.title}' on {day}. Enter one under Settings › Rules, "
            f"or with: derdesk rules set {rule.key} VALUE --from {day}"
        )
        self.rule, self.day = rule, day


@dataclass(frozen=True)
class RuleValue:
    """A value in force from `first_day` to `last_day`: a number, text, flag or list of them."""

    value: Any
    first_day: date = date.min
    last_day: date = date.max
    set_by_user: bool = False


@dataclass(frozen=True)
class Rule:
    """One row of the rule table: its dated values, its source and its grade."""

    key: str
    title: str
    unit: str
    grade: str
    source: str
    values: tuple[RuleValue, ...]

    def on(self, day: date) -> RuleValue | None:
        """The user's value beats a shipped one; after that, the one that began last."""
        in_force = [entry for entry in self.values if entry.first_day <= day <= entry.last_day]
        return max(in_force, key=lambda entry: (entry.set_by_user, entry.first_day), default=None)


@dataclass(frozen=True)
class RuleBook:
    """The whole rule table, on every day."""

    rules: Mapping[str, Rule]

    def with_overrides(self, overrides: Iterable[tuple[str, RuleValue]]) -> "RuleBook":
        rules = dict(self.rules)
        for key, value in overrides:
            if key in rules:
                rules[key] = replace(rules[key], values=(*rules[key].values, value))
        return RuleBook(rules)

    def on(self, day: date) -> "Rules":
        return Rules(self, day)


class Rules:
    """The values in force on one day. `used` gathers those looked up, for a result to record."""

    def __init__(self, book: RuleBook, day: date) -> None:
        self.book, self.day = book, day
        self.used: dict[str, Any] = {}

    def has(self, key: str) -> bool:
        return self.book.rules[key].on(self.day) is not None

    def value(self, key: str) -> Any:
        if key not in self.used:
            rule = self.book.rules[key]
            entry = rule.on(self.day)
            if entry is None:
                raise MissingRuleError(rule, self.day)
            self.used[key] = entry.value
        return self.used[key]

    def number(self, key: str) -> float:
        return float(self.value(key))

    def integer(self, key: str) -> int:
        return int(self.value(key))

    def decimal(self, key: str) -> Decimal:
        return Decimal(str(self.value(key)))

    def text(self, key: str) -> str:
        return str(self.value(key))

    def texts(self, key: str) -> list[str]:
        return [str(item) for item in self.value(key)]

    def time_of_day(self, key: str) -> time:
        return time.fromisoformat(self.text(key))
