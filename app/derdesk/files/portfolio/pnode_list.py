"""Reads the pnode list that Data Miner exports."""

from datetime import date
from pathlib import Path

from derdesk.base.errors import FileError
from derdesk.files.tables.reader import read_table
from derdesk.market.clock import YEARS
from derdesk.market.pnodes import Pnode
from derdesk.market.records.der_fields import LARGEST_ID
from derdesk.market.records.parsing import clean_text

_HEADERS = ("pnode_id", "pnode_name", "pnode_type", "pnode_subtype", "zone", "termination_date")


def read_pnodes(path: Path, *, day_first: bool | None = None) -> list[Pnode]:
    """Read a list of pnodes.

    A node listed once for each of its versions keeps the one that ends last.
    """
    table = read_table(path, _HEADERS, required=("pnode_id", "pnode_name", "zone"), day_first=day_first)
    if not len(table):
        raise FileError(table.name, "it lists no pnodes", "Export the pnode feed from Data Miner again.")
    columns = (table.texts(header) for header in ("pnode_name", "pnode_subtype", "zone"))
    rows = zip(table.integers("pnode_id"), *columns, table.dates("termination_date"), strict=True)
    nodes: dict[int, Pnode] = {}
    for index, (node_id, name, kind, zone, ends) in enumerate(rows):
        if node_id is None or not 0 < node_id <= LARGEST_ID:
            raise table.error(index, "pnode_id", "there is no usable id", "Correct it, or remove the row.")
        retired_on = ends if ends and ends.year <= YEARS[-1] else None
        if node_id not in nodes or (retired_on or date.max) >= (nodes[node_id].retired_on or date.max):
            nodes[node_id] = Pnode(node_id, clean_text(name), kind.capitalize(), zone, retired_on)
    return list(nodes.values())
