"""Calls to Markets Gateway."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime

from derdesk.base.safe_xml import Element, local_name
from derdesk.market.offers.awards import Award
from derdesk.market.offers.offer import AcceptedOffer, OfferHour
from derdesk.pjm.connection import PjmService
from derdesk.pjm.gateway import bodies, soap
from derdesk.pjm.gateway.details import GatewayDialect
from derdesk.pjm.gateway.names import from_wire
from derdesk.pjm.session import Session

_SHOWN_CHARACTERS = 1500
_Replies = dict[tuple[str, bytes], tuple[bytes, Element]]


def _post(session: Session, path: str, request: Element, organisation: str) -> bytes:
    return session.call(
        PjmService.MARKETS_GATEWAY,
        "POST",
        path,
        body=soap.envelope_bytes(request),
        headers={"SOAPAction": f"/marketsgateway/xml{path}"},
        organisation=organisation,
    )


@contextmanager
def _asking(session: Session, dialect: GatewayDialect, known: _Replies | None = None) -> Iterator[bodies.Ask]:
    """Yields the means to query. A reply that then cannot be read is shown in the error."""
    replies, last = {} if known is None else known, b""

    def ask(request: Element) -> Element:
        nonlocal last
        key = (dialect.organisation, soap.envelope_bytes(request))
        if key not in replies:
            reply = _post(session, "/query", request, dialect.organisation)
            record = local_name(request[0]).removeprefix("Query")
            replies[key] = reply, from_wire(soap.read_response(reply, "QueryResponse"), record, dialect.names)
        last, response = replies[key]
        return response

    try:
        yield ask
    except soap.UnreadableReplyError as error:
        shown = " ".join(last[: 20 * _SHOWN_CHARACTERS].decode(errors="replace").split())
        raise soap.UnreadableReplyError(
            f"Markets Gateway's reply cannot be read: {error}. If PJM uses another name, correct it under"
            f" Settings › Unverified details › Element names. The reply: {shown[:_SHOWN_CHARACTERS]}"
        ) from error


def submit(session: Session, request: Element, dialect: GatewayDialect) -> str:
    """Submit a request, and return PJM's transaction id."""
    return soap.transaction_id(_post(session, "/submit", request, dialect.organisation))


def submit_limits(session: Session, day: date, hours: Sequence[OfferHour], dialect: GatewayDialect) -> str:
    """Submit limits alone.

    The load-response message is a guess, so if its form is refused they go in the generator's.
    """
    try:
        return submit(session, bodies.limits_request(day, hours, dialect), dialect)
    except soap.FormRefusedError:
        if not dialect.is_dsr:
            raise
    return submit_limits(session, day, hours, replace(dialect, is_dsr=False))


def try_query(session: Session, day: date, organisation: str) -> None:
    """Send the least query that can be asked, one that names no location."""
    soap.read_response(_post(session, "/query", bodies.subzone_query(day), organisation), "QueryResponse")


def fetch_holding(session: Session, day: date, dialect: GatewayDialect) -> AcceptedOffer | None:
    with _asking(session, dialect) as ask:
        return bodies.read_holding(ask, day, dialect)


def fetch_missing_parts(
    session: Session, day: date, hours: Sequence[OfferHour], dialect: GatewayDialect
) -> list[str]:
    with _asking(session, dialect) as ask:
        return list(bodies.read_missing_parts(ask, day, hours, dialect))


def fetch_results(
    session: Session, day: date, dialects: Mapping[int, GatewayDialect]
) -> tuple[list[Award], dict[datetime, str]]:
    """The awards of the aggregations with these ids, and the active subzone by hour."""
    replies: _Replies = {}
    awards: list[Award] = []
    subzones: dict[datetime, str] = {}
    for aggregation_id, dialect in dialects.items():
        with _asking(session, dialect, replies) as ask:
            awards += bodies.read_awards(ask, day, dialect, aggregation_id)
            subzones = subzones or bodies.read_subzones(ask, day, dialect)
    return awards, subzones
