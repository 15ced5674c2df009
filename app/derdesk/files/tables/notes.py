"""Reads what a note above or below a table says of its unit and its time zone."""

import re
from collections.abc import Iterable
from zoneinfo import ZoneInfo

REGIONS = {
    "eastern": ("America/New_York", -5),
    "central": ("America/Chicago", -6),
    "mountain": ("America/Denver", -7),
    "pacific": ("America/Los_Angeles", -8),
}
_REGION = rf"(?:{'|'.join(REGIONS)})(?: (?:standard|daylight|prevailing))?"
_ZONE = re.compile(
    rf"(?i:\b({_REGION}) time\b)"
    rf"|(?i:\b(?:times?|timestamps?|hours?|zone)\b(?:\W+(?:are|is|in|shown|given|local|all|us|ending))*\W+"
    rf"({_REGION}|[ecmp][sdp]?t|america/(?:new_york|chicago|denver|los_angeles))\b)"
    r"|\b([ECMP][SDP]T|UTC|GMT)\b(?! ?[-+−]\d)"
)
# `Printed 7/15/2026 09:12 EDT` gives the zone of that moment alone.
_A_MOMENT = re.compile(rf"(?i)\d:\d\d(?::\d\d)? ?(?:[ap]m)? ?\(?(?:[a-z]{{2,3}}\b|{_REGION} time)")


def find_zone_name(note: str) -> str:
    """The words that name the table's zone, such as `Central` or `CST`. `Central Hudson` is none."""
    found = _ZONE.search(_A_MOMENT.sub("", note[:500]))
    return next(filter(None, found.groups())) if found else ""


def find_prevailing_zone(name: str) -> ZoneInfo:
    """The zone, with its daylight saving, of a name that `find_zone_name` gave."""
    if "/" in name:
        return ZoneInfo(name.title())
    by_letter = {region[0]: key for region, (key, _) in REGIONS.items()}
    return ZoneInfo(by_letter.get(name[0].lower(), "UTC"))


def find_power_unit(notes: Iterable[str]) -> str:
    """`kw` or `mw`, if the notes name just one. `A 5 MW feeder` quotes a figure, and names none."""
    text = re.sub(r"\d ?[km]w\b", "", " ".join(notes).lower())
    units = {f"{found[0]}w" for found in re.findall(r"\b(?:[km]w|(?:kilo|mega)watts?)\b", text)}
    return units.pop() if len(units) == 1 else ""
