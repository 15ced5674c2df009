"""Units of power and energy, and how files spell them."""

import re
from enum import StrEnum
from functools import lru_cache

from derdesk.base.errors import InputError
from derdesk.market.readings import Floats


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

    def to_kw(self, values: Floats, minutes: int) -> Floats:
        """The average over an interval of `minutes`."""
        per_hour = 60 // minutes if self.is_energy else 1
        if self.startswith("W"):
            return values * per_hour / 1000
        factor = per_hour * (1000 if self.startswith("M") else 1)
        return values if factor == 1 else values * factor


UNIT_WORDS = re.compile(
    r"\b(?:(k ?|m(?: (?=wh))?|kilo ?|mega ?)?(?:w|watts?)"
    r"( ?(?:hr?s?|hours?)\b(?! (?:end|beg|\d)))?|(kh)|(k1))\b"
)


@lru_cache(maxsize=1024)
def unit_in(words: str) -> Unit | None:
    """The unit in text that `vocabulary.words` has split. KH and K1 are EDI's codes for kWh and kW."""

    def may_be_a_name(found: re.Match[str]) -> tuple[bool, bool]:
        """As in `12 W Main St` or `Ridge 5 MW`."""
        return found[0] == "w", words[: found.start()].rstrip()[-1:].isdigit()

    match = min(UNIT_WORDS.finditer(words), key=may_be_a_name, default=None)
    if match is None:
        return None
    prefix = "k" if match[3] or match[4] else (match[1] or "")[:1]
    return Unit.parse(f"{prefix}w{'h' if match[2] or match[3] else ''}")


def split_unit(cell: str) -> tuple[str, Unit | None]:
    """`1.5 kWh` as its number and its unit."""
    match = re.fullmatch(r"(?i)(.{0,40}\d) ?([km]?wh?)", cell, re.ASCII)
    return (match[1], Unit.parse(match[2])) if match else (cell, None)
