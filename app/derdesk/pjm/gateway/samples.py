"""One of each message that we send to Markets Gateway, made of invented figures."""

from collections.abc import Collection
from copy import deepcopy
from dataclasses import replace
from datetime import date
from decimal import Decimal

from derdesk.base.safe_xml import Element, local_name
from derdesk.market.clock import day_bounds, operating_hours
from derdesk.market.offers.offer import CallTerms, CommitStatus, CurveStep, Offer, OfferHour
from derdesk.market.offers.transmission import plan_transmission
from derdesk.pjm.gateway import bodies, soap
from derdesk.pjm.gateway.details import GatewayDialect

SERVICES = ("sr", "secr", "regulation")


def sample_offer(day: date, services: Collection[str] = SERVICES) -> Offer:
    """0.2 MW at $900 in every hour, and 0.1 MW of each service."""
    curve, start = (CurveStep(0.2, Decimal(900)),), day_bounds(day)[0]
    hours = tuple(
        OfferHour(
            start=hour.start,
            commitment=CommitStatus.DISPATCHABLE,
            eco_max_mw=0.2,
            emergency_max_mw=0.2,
            ramp_mw_per_min=0.1,
            curve=curve,
            cost_curve=curve,
        ).with_quantities({f"{service}_mw": 0.1 for service in services})
        for hour in operating_hours(day)
    )
    return Offer(aggregation_id=0, day=day, saved_at=start, cause="Sample", basis_id=0, hours=hours)


def offer_request(offer: Offer, dialect: GatewayDialect) -> Element:
    sending = plan_transmission(offer, None, offer.saved_at, lambda _: True)
    return bodies.submit_request(offer, sending, dialect)


def sample_requests(day: date, dialect: GatewayDialect) -> dict[str, Element]:
    """Every submit and query by name, each in a request of its own."""
    offer, found, terms = sample_offer(day), {}, CallTerms(Decimal(1), 1, 30)
    fullest = (replace(hour, call_terms=terms).with_regulation(0.1, 0.0) for hour in offer.hours)
    offer = replace(offer, hours=tuple(fullest))

    def submitted(spoken: GatewayDialect) -> list[Element]:
        requests = [
            offer_request(offer, spoken),
            *bodies.schedule_requests(offer, offer.hours, spoken).values(),
        ]
        return [record for request in requests for record in request]

    def keep(kind: str, element: Element) -> None:
        found[local_name(element)] = request = soap.new_request(kind)
        request.append(deepcopy(element))

    def ask(request: Element) -> Element:
        """Answers with the offer itself, so that the readers go on to ask all that they can."""
        keep("QueryRequest", request[0])
        response = soap.new_request("QueryResponse")
        response.extend(
            deepcopy(each) for each in held if f"Query{local_name(each)}" == local_name(request[0])
        )
        return response

    for record in submitted(dialect):
        keep("SubmitRequest", record)
    held = submitted(replace(dialect, names={}))
    bodies.read_holding(ask, day, dialect)
    list(bodies.read_missing_parts(ask, day, offer.hours, dialect))
    bodies.read_awards(ask, day, dialect, 0)
    bodies.read_subzones(ask, day, dialect)
    return found
