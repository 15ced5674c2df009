"""Element names that no PJM source confirms: `resources/protocols/gateway-names.toml`, and a user's
corrections.

Bodies are written and read under our own names, and translated at the wire.
"""

import tomllib
from collections.abc import Mapping
from functools import cache

from derdesk.base.paths import resource_path
from derdesk.base.safe_xml import Element, local_name
from derdesk.pjm.gateway.soap import EMKT

# A correction is kept among the connection's details, as `gateway.name.MESSAGE.ELEMENT`.
KEY_PREFIX = "gateway.name."

Names = Mapping[str, Mapping[str, str]]


def shipped_text() -> str:
    return resource_path("protocols", "gateway-names.toml").read_text(encoding="utf-8")


@cache
def shipped_names() -> Names:
    return tomllib.loads(shipped_text())


def names_in_force(details: Mapping[str, str]) -> Names:
    if not any(key.startswith(KEY_PREFIX) for key in details):
        return shipped_names()
    return {
        record: {ours: details.get(f"{KEY_PREFIX}{record}.{ours}", theirs) for ours, theirs in table.items()}
        for record, table in shipped_names().items()
    }


def to_wire(request: Element, names: Names) -> Element:
    """Rename a submit's elements in place, leaving out those with no name."""
    for record in list(request):
        changes = {ours: new for ours, new in names.get(local_name(record), {}).items() if new != ours}
        for element in list(record.iter()) if changes else ():
            if name := changes.get(local_name(element)):
                element.tag = f"{{{EMKT}}}{name}"
            elif name is not None and (parent := element.getparent()) is not None:
                parent.remove(element)
    return request


def from_wire(response: Element, record: str, names: Names) -> Element:
    """Give our own names, in place, to the reply to the query for `record`."""
    changes = {theirs: ours for ours, theirs in names.get(record, {}).items() if theirs != ours}
    for element in response.iter("{*}*") if changes else ():
        if name := changes.get(local_name(element)):
            element.tag = f"{{{EMKT}}}{name}"
    return response
