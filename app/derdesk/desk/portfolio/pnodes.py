"""Imports PJM's pnode list."""

from pathlib import Path

from derdesk.base.wording import counted
from derdesk.desk.desk import Desk
from derdesk.desk.queries.pnodes import PNODES_TOPIC
from derdesk.market.pnodes import Pnode
from derdesk.store.portfolio.pnodes import save_pnodes


def import_pnodes(desk: Desk, path: Path, *, day_first: bool | None = None) -> int:
    from derdesk.files.portfolio.pnode_list import read_pnodes

    nodes = read_pnodes(path, day_first=day_first)
    store_pnodes(desk, nodes, path.name)
    return len(nodes)


def store_pnodes(desk: Desk, nodes: list[Pnode], source_name: str) -> None:
    with desk.transaction():
        save_pnodes(desk.db, nodes)
        desk.touch(PNODES_TOPIC)
        desk.record("portfolio.pnodes", f"Imported {counted(len(nodes), 'pnode')} from {source_name}")
