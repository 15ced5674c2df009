"""Units of power and energy, and how files spell them."""

import re
from enum import StrEnum

from derdesk.base.errors import InputError


class Unit(StrEnum):
    W = "W"
    KW = "kW"
    MW = "MW"
    WH = "Wh"
    KWH = "kWh"
    MWH = "MWh"

    @classmethod
    def parse(cls, text: str) -> "Unit":
        for unit in cls:
            if unit.lower() == text.strip().lower():
                return unit
        raise InputError(f"{text!r} is not a unit. Use one of {', '.join(cls)}.", field="unit")

    @property
    def is_energy(self) -> bool:
        return self.endswith("h")

    def kw_factor(self, minutes: int) -> float:
        """What turns a value for an interval of `minutes` into average kW."""
        return {"W": 0.001, "k": 1.0, "M": 1000.0}[self[0]] * (60 // minutes if self.is_energy else 1)


UNIT_WORDS = re.compile(
    r"\b(?:(k|m|kilo ?|mega ?)?(?:w|watts?)( ?(?:h|hrs?|hours?)\b(?! (?:end|beg|\d)))?|(kh)|(k1))\b"
)


def unit_in(words: str) -> Unit | None:
    """The first unit in text that `vocabulary.words` has split. KH and K1 are EDI's codes for kWh and kW."""
    match = UNIT_WORDS.search(words)
    if match is None:
        return None
    prefix = "k" if match[3] or match[4] else (match[1] or "")[:1]
    return Unit.parse(f"{prefix}w{'h' if match[2] or match[3] else ''}")
