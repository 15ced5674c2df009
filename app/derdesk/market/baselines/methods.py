"""The baseline methods, by the names that users type and read."""

from enum import StrEnum

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.market.rules import Rules


class BaselineMethod(StrEnum):
    """A customer baseline load (CBL) method."""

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
    def unadjusted(self) -> "BaselineMethod":
        """Without the symmetric additive adjustment (SAA)."""
        return BaselineMethod(self.removesuffix("-saa"))

    @property
    def is_adjusted(self) -> bool:
        return self is not self.unadjusted

    @property
    def by_weekday(self) -> bool:
        return self in (BaselineMethod.SEVEN_DAY, BaselineMethod.SEVEN_DAY_SAA)

    def window_days(self, rules: Rules) -> int:
        return rules.integer("baseline.seven_day_window_days" if self.by_weekday else "baseline.window_days")


_LABELS = {
    BaselineMethod.THREE_DAY: "3 day types",
    BaselineMethod.THREE_DAY_SAA: "3 day types with SAA",
    BaselineMethod.SEVEN_DAY: "7 day types",
    BaselineMethod.SEVEN_DAY_SAA: "7 day types with SAA",
    BaselineMethod.SAME_DAY: "Same day",
    BaselineMethod.MATCH_DAY: "Match day",
    BaselineMethod.MAX_BASE_LOAD: "Maximum base load",
}


def parse_method(text: str) -> BaselineMethod:
    try:
        return BaselineMethod(text.strip().lower())
    except ValueError:
        known = listed(BaselineMethod, most=len(BaselineMethod))
        raise InputError(f"{text!r} is not a baseline method. They are {known}.", field="method") from None


def default_method(rules: Rules) -> BaselineMethod:
    return parse_method(rules.text("baseline.default_method"))


def longest_window_days(rules: Rules) -> int:
    """How much history any method may read, with a day more for an adjustment that crosses midnight."""
    return max(method.window_days(rules) for method in BaselineMethod) + 1
