"""PJM's larger utilities, by the names that people call them."""

import re
from dataclasses import dataclass
from functools import lru_cache


@dataclass(frozen=True)
class Utility:
    """A distribution utility: its short name, its transmission zone, and its other names."""

    name: str
    zone: str
    other_names: tuple[str, ...] = ()


# A parent of several utilities (Exelon, FirstEnergy) names none of them, so it is not here.
UTILITIES = (
    Utility("AECO", "AECO", ("ACE", "Atlantic City Electric", "Atlantic Electric")),
    Utility("AEP", "AEP", ("American Electric Power",)),
    Utility("AEP Ohio", "AEP", ("Ohio Power", "Columbus Southern Power")),
    Utility("Appalachian Power", "AEP", ("APCo", "AEP Appalachian Power")),
    Utility("Indiana Michigan Power", "AEP", ("I&M",)),
    Utility("Kentucky Power", "AEP"),
    Utility("Kingsport Power", "AEP"),
    Utility("Wheeling Power", "AEP"),
    Utility("APS", "APS", ("Allegheny Power",)),
    Utility("West Penn Power", "APS", ("West Penn", "WPP")),
    Utility("Mon Power", "APS", ("Monongahela Power",)),
    Utility("Potomac Edison", "APS"),
    Utility("Ohio Edison", "ATSI"),
    Utility("Toledo Edison", "ATSI"),
    Utility("CEI", "ATSI", ("Illuminating", "Cleveland Electric Illuminating", "Cleveland Illuminating")),
    Utility("Penn Power", "ATSI", ("Pennsylvania Power",)),
    Utility("BGE", "BGE", ("Baltimore Gas and Electric", "Baltimore G&E")),
    Utility("ComEd", "COMED", ("Commonwealth Edison",)),
    Utility("DAY", "DAY", ("AES Ohio", "Dayton Power and Light", "Dayton P&L", "Dayton")),
    Utility("DEOK", "DEOK"),
    Utility("Duke Energy Ohio", "DEOK", ("Duke Ohio",)),
    Utility("Duke Energy Kentucky", "DEOK", ("Duke Kentucky",)),
    Utility(
        "DOM", "DOM", ("Dominion", "Dominion Energy Virginia", "Dominion Virginia Power", "Virginia Power")
    ),
    Utility("DPL", "DPL", ("Delmarva", "Delmarva Power and Light")),
    Utility("DUQ", "DUQ", ("Duquesne", "Duquesne Light", "DLCO", "DLC")),
    Utility("EKPC", "EKPC", ("East Kentucky Power Cooperative",)),
    Utility("JCPL", "JCPL", ("Jersey Central", "Jersey Central Power and Light")),
    Utility("METED", "METED", ("Metropolitan Edison",)),
    Utility("PECO", "PECO", ("Philadelphia Electric",)),
    Utility("PENELEC", "PENELEC", ("Pennsylvania Electric",)),
    Utility("PEPCO", "PEPCO", ("Potomac Electric Power",)),
    Utility("PPL", "PPL", ("Pennsylvania Power and Light",)),
    Utility("PSEG", "PSEG", ("Public Service Electric and Gas", "Public Service E&G")),
    Utility("RECO", "RECO", ("Rockland Electric",)),
    Utility("SMECO", "PEPCO", ("Southern Maryland Electric Cooperative",)),
    Utility("UGI", "UGI"),
)
_PARENTS = {"exelon", "firstenergy", "fe"}
_ENDINGS = {"co", "company", "corp", "corporation", "inc", "llc", "energy", "electric", "power", "utilities"}
_ENDINGS |= {"pa", "nj", "md", "dc", "de", "il", "va", "wv"}


def _words(name: str) -> list[str]:
    words = re.findall(r"[^\W_]+", name.casefold().replace("first energy", "firstenergy"))
    return [word for word in words if word not in ("the", "and", *_PARENTS)]


_BY_NAME = {"".join(_words(name)): each for each in UTILITIES for name in (each.name, *each.other_names)}


@lru_cache(maxsize=4096)
def find_utility(name: str) -> Utility | None:
    """The utility so named. `PECO Energy Co.` and `peco` give the same one."""
    if "dp&l" in name.casefold():  # both Dayton and Delmarva go by it
        return None
    words = _words(name)
    while words and "".join(words) not in _BY_NAME and words[-1] in _ENDINGS:
        words.pop()
    return _BY_NAME.get("".join(words))
