"""Calls to Markets Gateway."""

from collections.abc import Mapping
from datetime import date, datetime

from derdesk.base.safe_xml import Element
from derdesk.market.offers.awards import Award
from derdesk.market.offers.offer import AcceptedOffer
from derdesk.pjm.connection import PjmService
from derdesk.pjm.gateway import bodies, soap
from derdesk.pjm.gateway.details import GatewayDialect
from derdesk.pjm.session import Session


def _post(session: Session, path: str, request: Element, organisation: str) -> bytes:
    return session.call(
        PjmService.MARKETS_GATEWAY,
        "POST",
        path,
        body=soap.envelope_bytes(request),
        headers={"SOAPAction": f"/marketsgateway/xml{path}"},
        organisation=organisation,
    )


def _query(session: Session, request: Element, organisation: str) -> Element:
    return soap.read_response(_post(session, "/query", request, organisation), "QueryResponse")


def submit(session: Session, request: Element, dialect: GatewayDialect) -> str:
    """Submit a request, and return PJM's transaction id."""
    return soap.transaction_id(_post(session, "/submit", request, dialect.organisation))


def try_query(session: Session, day: date, organisation: str) -> None:
    """Send the least query that can be asked, one that names no location."""
    _query(session, bodies.subzone_query(day), organisation)


def fetch_holding(session: Session, day: date, dialect: GatewayDialect) -> AcceptedOffer | None:
    response = _query(session, bodies.holding_query(day, dialect), dialect.organisation)
    return bodies.read_holding(response, day, dialect)


def fetch_results(
    session: Session, day: date, dialects: Mapping[int, GatewayDialect]
) -> tuple[list[Award], dict[datetime, str]]:
    """The awards of the aggregations with these ids, and the active subzone by hour."""
    responses: dict[tuple[str, bool], Element] = {}
    awards: list[Award] = []
    subzones: dict[datetime, str] = {}
    for aggregation_id, dialect in dialects.items():
        key = (dialect.organisation, dialect.is_dsr)
        if key not in responses:
            responses[key] = _query(session, bodies.awards_query(day, dialect), dialect.organisation)
            subzones |= bodies.read_subzones(responses[key], day, dialect)
        awards += bodies.read_awards(responses[key], day, dialect, aggregation_id)
    return awards, subzones
