"""Emergencies, during which each five minutes is a performance assessment interval (PAI)."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from derdesk.market.capacity.ldas import RTO, LdaTree
from derdesk.market.clock import INTERVAL, floor_interval
from derdesk.market.parties import edc_key
from derdesk.market.portfolio import Der
from derdesk.market.zones import ZONES, canonical_zone

PAI = INTERVAL

_WEST = ("AEP", "APS", "ATSI", "COMED", "DAY", "DEOK", "DUQ", "EKPC", "OVEC")
# The active subzone is taken to be the usual one, Mid-Atlantic and Dominion.
OUTSIDE_THE_SUBZONE = ("Western",)

# Wider areas that postings name, as the zones and LDAs that they are made of.
_REGIONS = {
    edc_key(name): places
    for name, places in {
        "PJM": (RTO,),
        "PJM-RTO": (RTO,),
        "MIDATL": ("MAAC",),
        "Mid-Atlantic": ("MAAC",),
        "Mid-Atlantic-Region": ("MAAC",),
        "Mid-Atlantic-Dominion": ("MAAC", "DOM"),
        "MAD": ("MAAC", "DOM"),
        "Southern": ("DOM",),
        "Southern-Region": ("DOM",),
        "Western": _WEST,
        "Western-Region": _WEST,
    }.items()
}


class PaiScope(StrEnum):
    """Where an interval was a PAI, as PJM publishes it afterwards. A posting is only a trigger."""

    NONE = "none"
    SUBZONE = "subzone"
    RTO = "rto"


@dataclass(frozen=True, kw_only=True)
class Emergency:
    """A PJM emergency that has performance assessment intervals.

    `end` is None while it lasts. The balancing ratio counts as 1 until PJM has published it.
    """

    id: int = 0
    posting: str | None = None
    title: str = "Emergency action"
    start: datetime
    end: datetime | None = None
    areas: tuple[str, ...] = (RTO,)
    balancing_ratio: float | None = None


def interval_starts(start: datetime, end: datetime) -> list[datetime]:
    """Every PAI that the span touches."""
    first = floor_interval(start)
    return [first + index * PAI for index in range(-((first - end) // PAI))] if start < end else []


def area_names(ldas: LdaTree) -> list[str]:
    return [RTO, *sorted({*ldas.names, *ZONES} - {RTO})]


def place_names(area: str, ldas: LdaTree) -> tuple[str, ...]:
    """The zones and LDAs that a name stands for. Empty if it is not recognised."""
    if (zone := canonical_zone(area)) in ZONES:
        return (zone,)
    lda = ldas.find(area)
    return (lda,) if lda else _REGIONS.get(edc_key(area), ())


class EmergencyFootprint:
    """Where an emergency applies. An area that is not recognised counts as everywhere."""

    def __init__(self, emergency: Emergency, ldas: LdaTree) -> None:
        self._ldas = ldas
        self.unknown = [area for area in emergency.areas if not place_names(area, ldas)]
        self._places = {place for area in emergency.areas for place in place_names(area, ldas) or (RTO,)}

    def holds(self, der: Der) -> bool:
        around = [canonical_zone(der.zone), *self._ldas.enclosing_ldas(self._ldas.of_der(der) or RTO)]
        return not self._places.isdisjoint(around)
