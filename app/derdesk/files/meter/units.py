"""How files spell units of power and energy."""

import re
from functools import lru_cache

from derdesk.market.meter.options import Unit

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
