"""Tries every Markets Gateway message of ours against the XSD that a member has loaded."""

from dataclasses import dataclass, replace
from pathlib import Path

from derdesk.desk.desk import Desk
from derdesk.files.xml_schemas import first_violation, load_schema
from derdesk.market.portfolio import Aggregation
from derdesk.pjm.gateway.details import GatewayDialect
from derdesk.pjm.gateway.samples import sample_requests
from derdesk.pjm.gateway.soap import EMKT


@dataclass(frozen=True)
class RefusedMessage:
    """A message that the XSD refuses, and the first fault that it finds there."""

    message: str
    why: str


def refused_messages(desk: Desk, path: Path) -> list[RefusedMessage]:
    """Of both load response and generators, under the element names in force."""
    schema = load_schema(path)
    # Digits pass whether the XSD takes a location for a name or for an id.
    dialect = replace(GatewayDialect.of(Aggregation(name="Sample"), desk.pjm.connection), location="1")
    requests = {
        name: request
        for is_dsr in (True, False)
        for name, request in sample_requests(desk.today(), replace(dialect, is_dsr=is_dsr)).items()
    }
    return [
        RefusedMessage(name, violation.replace(f"{{{EMKT}}}", ""))
        for name, request in requests.items()
        if (violation := first_violation(schema, request))
    ]
