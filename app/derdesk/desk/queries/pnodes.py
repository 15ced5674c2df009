"""Looks up PJM's pnodes by id or name."""

from typing import Final

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.desk.cache import cached_until_changed
from derdesk.desk.desk import Desk
from derdesk.market.pnodes import Pnode
from derdesk.market.records.der_fields import DER
from derdesk.market.records.parsing import parse_value
from derdesk.market.zones import canonical_zone
from derdesk.store.portfolio.pnodes import load_pnodes

PNODES_TOPIC: Final = "pnodes"


@cached_until_changed(PNODES_TOPIC)
def pnodes(desk: Desk) -> dict[int, Pnode]:
    return load_pnodes(desk.db)


def search_pnodes(desk: Desk, words: str, zone: str = "") -> list[Pnode]:
    """The pnodes whose name or id holds every word, by name."""
    wanted, zone = words.casefold().split(), canonical_zone(zone)
    found = (
        node
        for node in pnodes(desk).values()
        if (not zone or canonical_zone(node.zone) == zone)
        and all(word in f"{node.name} {node.id}".casefold() for word in wanted)
    )
    return sorted(found, key=lambda node: node.name)


def pnode_id(desk: Desk, text: str) -> int:
    """A pnode's id, from a typed id or enough of a name to pick out one node."""
    if text.strip().isdecimal():
        return int(parse_value(DER, DER.fields["pnode"], text))
    found = search_pnodes(desk, text) if text.strip() else []
    found = [node for node in found if node.name.casefold().split() == text.casefold().split()] or found
    if len(found) == 1:
        return found[0].id
    if not found:
        raise InputError(
            f"No imported pnode is named {text!r}. Give its id, or import PJM's list.", field="pnode"
        )
    raise InputError(
        f"{text!r} could be {listed(f'{node.name} ({node.id})' for node in found)}. Give the id.",
        field="pnode",
    )
