"""PJM's pnode list."""

from collections.abc import Iterable

from derdesk.market.pnodes import Pnode
from derdesk.store.columns import day_or_none, text_or_none
from derdesk.store.database import Database


def save_pnodes(db: Database, pnodes: Iterable[Pnode]) -> None:
    """Save PJM's pnode list.

    Nodes that a newer list leaves out are kept, since old records name them.
    """
    rows = ((node.id, node.name, node.kind, node.zone, text_or_none(node.retired_on)) for node in pnodes)
    db.insert_many("pnodes", ["id", "name", "kind", "zone", "retired_on"], rows, key=["id"])


def load_pnodes(db: Database) -> dict[int, Pnode]:
    return {
        node_id: Pnode(node_id, name, kind, zone, day_or_none(retired_on))
        for node_id, name, kind, zone, retired_on in db.rows("SELECT * FROM pnodes ORDER BY id")
    }
