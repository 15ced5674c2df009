"""The baseline methods, by the names that users type and read."""

from enum import StrEnum

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.market.rules import Rules


class Method(StrEnum):
    THREE_DAY = "3-day-types"
    THREE_DAY_SAA = "3-day-types-saa"
    SEVEN_DAY = "7-day-types"
    SEVEN_DAY_SAA = "7-day-types-saa"
    SAME_DAY = "same-day"
    MATCH_DAY = "match-day"
    MAX_BASE_LOAD = "max-base-load"

    @property
    def label(self) -> str:
        return _LABELS[self]

    @property
    def unadjusted(self) -> "Method":
        """Without the symmetric additive adjustment (SAA)."""
        return Method(self.removesuffix("-saa"))

    @property
    def is_adjusted(self) -> bool:
        return self is not self.unadjusted

    @property
    def by_weekday(self) -> bool:
        return self in (Method.SEVEN_DAY, Method.SEVEN_DAY_SAA)

    def window_days(self, rules: Rules) -> int:
        return rules.integer("baseline.seven_day_window_days" if self.by_weekday else "baseline.window_days")


_LABELS = {
    Method.THREE_DAY: "3 day types",
    Method.THREE_DAY_SAA: "3 day types with SAA",
    Method.SEVEN_DAY: "7 day types",
    Method.SEVEN_DAY_SAA: "7 day types with SAA",
    Method.SAME_DAY: "Same day",
    Method.MATCH_DAY: "Match day",
    Method.MAX_BASE_LOAD: "Maximum base load",
}


def parse_method(text: str) -> Method:
    try:
        return Method(text.strip().lower())
    except ValueError:
        known = listed(Method, most=len(Method))
        raise InputError(f"{text!r} is not a baseline method. They are {known}.", field="method") from None


def default_method(rules: Rules) -> Method:
    return parse_method(rules.text("baseline.default_method"))


def longest_window_days(rules: Rules) -> int:
    """How much history any method may read, with a day more for an adjustment that crosses midnight."""
    return max(method.window_days(rules) for method in Method) + 1
