"""The units that people write beside a field's number."""

import re

from derdesk.market.records.fields import RecordField

UNIT_SCALES = {
    "kW": {"kw": 1, "mw": 1000},
    "kWh": {"kwh": 1, "mwh": 1000},
    "min": dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 1)
    | dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 60),
}
_WITH_UNIT = re.compile(r"(.*\d)[ -]?([a-z]+)\.?", re.IGNORECASE)


def split_unit(field: RecordField, text: str) -> tuple[str, int | None]:
    """`1.1 MW` as `1.1` and 1000, for a field in kW. None where the text names no unit of the field's."""
    found = _WITH_UNIT.fullmatch(text) if len(text) < 50 else None
    scale = UNIT_SCALES.get(field.unit, {}).get(found[2].casefold()) if found else None
    return (found[1], scale) if found and scale else (text, None)
