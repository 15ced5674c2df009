"""PJM's transmission zones, which go by several names."""

from dataclasses import dataclass
from functools import lru_cache
from zoneinfo import ZoneInfo

from derdesk.market.clock import EPT
from derdesk.market.parties import name_key
from derdesk.market.portfolio import Subzone
from derdesk.market.rules import Rules
from derdesk.market.utilities import find_utility

CENTRAL = ZoneInfo("America/Chicago")


@dataclass(frozen=True)
class Zone:
    """A PJM transmission zone.

    `name` is Data Miner's. `lda` is the smallest modelled capacity area that holds the whole zone.
    """

    name: str
    lda: str
    aliases: tuple[str, ...] = ()


ZONES = {
    zone.name: zone
    for zone in (
        Zone("AECO", "EMAAC", ("AE", "ACE")),
        Zone("AEP", "RTO"),
        Zone("APS", "RTO", ("AP",)),
        Zone("ATSI", "ATSI"),
        Zone("BGE", "BGE", ("BC",)),
        Zone("COMED", "COMED", ("CE",)),
        Zone("DAY", "DAY", ("DAYTON",)),
        Zone("DEOK", "DEOK"),
        Zone("DOM", "DOM", ("DOMINION",)),
        Zone("DPL", "EMAAC"),
        Zone("DUQ", "RTO", ("DLCO", "DUQUESNE")),
        Zone("EKPC", "RTO"),
        Zone("JCPL", "JCPL", ("JC",)),
        Zone("METED", "MAAC", ("ME",)),
        Zone("OVEC", "RTO"),
        Zone("PECO", "EMAAC", ("PE",)),
        Zone("PENELEC", "MAAC", ("PN", "PENLC")),
        Zone("PEPCO", "PEPCO", ("PEP",)),
        Zone("PPL", "PPL", ("PL",)),
        Zone("PSEG", "PSEG", ("PS",)),
        Zone("RECO", "EMAAC"),
        Zone("UGI", "PPL"),
    )
}
_BY_ALIAS = {name_key(alias): zone.name for zone in ZONES.values() for alias in (zone.name, *zone.aliases)}


@lru_cache(maxsize=1024)
def canonical_zone(name: str) -> str:
    """A zone's name as Data Miner writes it.

    `PS` and `pse&g` give `PSEG`. A name that is no zone's comes back as it is: look for it in `ZONES`.
    """
    utility = find_utility(name)
    return _BY_ALIAS.get(name_key(name), utility.zone if utility else name.strip())


def zone_time_zone(name: str) -> ZoneInfo:
    """The clock that the zone's utility writes its meter files in."""
    return CENTRAL if canonical_zone(name) == "COMED" else EPT


def reserve_subzone(name: str, rules: Rules) -> Subzone | None:
    """A zone's reserve subzone [P]. None where it depends on the bus, or the zone is unknown."""
    zone = canonical_zone(name)
    for key, subzone in (
        ("registration.mad_zones", Subzone.MAD),
        ("registration.non_mad_zones", Subzone.RTO),
    ):
        if zone in map(canonical_zone, rules.texts(key)):
            return subzone
    return None


# From Data Miner's list of pnodes.
_ZONE_PNODES = {
    "AECO": 51291,
    "BGE": 51292,
    "DPL": 51293,
    "JCPL": 51295,
    "METED": 51296,
    "PECO": 51297,
    "PEPCO": 51298,
    "PPL": 51299,
    "PENELEC": 51300,
    "PSEG": 51301,
    "RECO": 7633629,
    "APS": 8394954,
    "AEP": 8445784,
    "COMED": 33092371,
    "DAY": 34508503,
    "DOM": 34964545,
    "DUQ": 37737283,
    "ATSI": 116013753,
    "DEOK": 124076095,
    "EKPC": 970242670,
    "OVEC": 1709725933,
}


def zone_pnode(zone: str) -> int | None:
    """The pnode of a whole zone, whose price is that of a load management site with none of its own."""
    return _ZONE_PNODES.get(canonical_zone(zone))
