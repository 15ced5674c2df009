"""Every Markets Gateway body that we write or read.

PJM's own replies confirm the query names, and third parties report the generator's limits and regulation
messages. The rest is unverified: each record is named as its query is, and shaped as the generator's.
"""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal, InvalidOperation

from derdesk.base.safe_xml import Element, local_name
from derdesk.market.clock import hour_at, operating_hours
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.offers.offer import AcceptedOffer, CommitStatus, Curve, CurveStep, Offer, OfferHour
from derdesk.market.offers.transmission import OfferTransmission
from derdesk.pjm.errors import OutcomeUnknownError
from derdesk.pjm.gateway.details import GatewayDialect
from derdesk.pjm.gateway.soap import add, new_request, text_of

_STATUSES = {
    CommitStatus.DISPATCHABLE: "Economic",
    CommitStatus.SELF_SCHEDULED: "MustRun",
    CommitStatus.UNAVAILABLE: "Unavailable",
}
_COMMITMENTS = {status: commitment for commitment, status in _STATUSES.items()}
_SERVICES = {
    AwardProduct.SR: "SynchronizedReserve",
    AwardProduct.SECR: "SecondaryReserve",
    AwardProduct.REGULATION: "Regulation",
}
# The query of each award, by product and whether it is day-ahead.
_AWARDS = {
    (AwardProduct.SR, True): "DASynchronizedReserveAward",
    (AwardProduct.SR, False): "RTSynchronizedReserveAward",
    (AwardProduct.SECR, True): "DASecondaryReserveAward",
    (AwardProduct.SECR, False): "RTSecondaryReserveAward",
    (AwardProduct.REGULATION, False): "RegulationAward",
}


def _named(dialect: GatewayDialect, name: str) -> str:
    return f"DSR{name}" if dialect.is_dsr else name


def _limits_name(dialect: GatewayDialect) -> str:
    return "DSRUpdate" if dialect.is_dsr else "UnitUpdate"


def _curves_name(dialect: GatewayDialect) -> str:
    return "DSRScheduleOfferUpdate" if dialect.is_dsr else "ScheduleUpdate"


def _schedules(dialect: GatewayDialect) -> dict[str, str]:
    return {"curve": dialect.price_schedule, "cost_curve": dialect.cost_schedule}


def _hour_attributes(start: datetime, dialect: GatewayDialect) -> dict[str, str]:
    hour = hour_at(start)
    if hour.is_duplicate:
        return {"hour": dialect.duplicate_hour, "isDuplicateHour": "true"}
    return {"hour": str(hour.hour_ending)}


def submit_request(offer: Offer, sending: OfferTransmission, dialect: GatewayDialect) -> Element:
    request = new_request("SubmitRequest")

    def hourly(name: str, hours: Sequence[OfferHour], **more: str) -> Iterator[tuple[Element, OfferHour]]:
        if hours:
            record = add(request, name, location=dialect.location, day=str(offer.day), **more)
            for hour in hours:
                yield add(record, f"{name}Hourly", **_hour_attributes(hour.start, dialect)), hour

    for element, hour in hourly(_limits_name(dialect), sending.limits):
        _write_limits(element, hour, dialect)
    for name, schedule in _schedules(dialect).items():
        priced = [hour for hour in sending.curves if getattr(hour, name)]
        for element, hour in hourly(_curves_name(dialect), priced, schedule=schedule):
            element.set("slope", "false")
            for step in getattr(hour, name):
                add(element, "OfferSegment", MW=str(step.mw), price=f"{step.price:.2f}")
    for product in sending.services:
        name = _named(dialect, _SERVICES[product])
        if sending.with_daily_prices:
            record = add(request, f"{name}Offer", location=dialect.location, day=str(offer.day))
            _write_service_offer(record, offer, product, sending.peak_mw(product), dialect)
        for element, hour in hourly(f"{name}Update", sending.limits):
            add(element, "MW", mw := getattr(hour, f"{product}_mw"))
            add(element, "Unavailable", not mw)
            if product is AwardProduct.SR:
                add(element, "SelfScheduled", offer.terms.sr_self_scheduled)
    return request


def _write_limits(element: Element, hour: OfferHour, dialect: GatewayDialect) -> None:
    add(element, "EconomicLimits", minMW=str(hour.eco_min_mw), maxMW=str(hour.eco_max_mw))
    add(element, "EmergencyLimits", minMW=str(hour.emergency_min_mw), maxMW=str(hour.emergency_max_mw))
    add(element, "CommitStatus", _STATUSES[hour.commitment])
    is_fixed = hour.commitment is CommitStatus.SELF_SCHEDULED and hour.eco_min_mw == hour.eco_max_mw
    add(element, "FixedGen", is_fixed)
    if dialect.sends_ramp:
        add(element, "RampRate", hour.ramp_mw_per_min)


def _write_service_offer(
    record: Element, offer: Offer, product: AwardProduct, mw: float, dialect: GatewayDialect
) -> None:
    add(record, "OfferMW", mw)
    if product is not AwardProduct.SECR:
        add(record, "OfferPrice", f"{getattr(offer.terms, f'{product}_price'):.2f}")
    add(record, "Unavailable", not mw)
    if product is AwardProduct.SR:
        add(record, "SelfScheduled", offer.terms.sr_self_scheduled)
    if product is not AwardProduct.REGULATION and dialect.is_dsr:
        add(record, "Flexible", offer.terms.flexible)


def holding_query(day: date, dialect: GatewayDialect) -> Element:
    request = new_request("QueryRequest")
    services = [_named(dialect, name + kind) for name in _SERVICES.values() for kind in ("Offer", "Update")]
    for name in (_limits_name(dialect), *services):
        add(add(request, f"Query{name}", day=str(day)), "LocationName", dialect.location)
    for schedule in _schedules(dialect).values():
        add(
            request,
            f"Query{_curves_name(dialect)}",
            location=dialect.location,
            schedule=schedule,
            day=str(day),
        )
    return request


def read_holding(response: Element, day: date, dialect: GatewayDialect) -> AcceptedOffer | None:
    """Read the offer that PJM holds. None if PJM has no limits for the day."""
    hours = {
        start: _read_limits(element, start)
        for record in _records(response, _limits_name(dialect), dialect)
        for start, element in _hourly(record, day, dialect)
    }
    if not hours:
        return None
    hours = {hour.start: hours.get(hour.start, OfferHour(start=hour.start)) for hour in operating_hours(day)}
    for record in _records(response, _curves_name(dialect), dialect):
        for name, schedule in _schedules(dialect).items():
            for start, element in _hourly(record, day, dialect) if record.get("schedule") == schedule else ():
                hours[start] = hours[start].with_quantities({name: _read_curve(element)})
    prices: dict[AwardProduct, Decimal] = {}
    for product, name in _SERVICES.items():
        for record in _records(response, _named(dialect, f"{name}Update"), dialect):
            for start, element in _hourly(record, day, dialect):
                is_out = text_of(element, "Unavailable") in ("true", "1")
                mw = 0.0 if is_out else float(_number(text_of(element, "MW")))
                hours[start] = hours[start].with_quantities({f"{product}_mw": mw})
        for record in _records(response, _named(dialect, f"{name}Offer"), dialect):
            if price := text_of(record, "OfferPrice"):
                prices[product] = _number(price)
    return AcceptedOffer(
        hours=tuple(hours.values()),
        sr_price=prices.get(AwardProduct.SR),
        regulation_price=prices.get(AwardProduct.REGULATION),
    )


def _read_limits(element: Element, start: datetime) -> OfferHour:
    hour = OfferHour(
        start=start,
        commitment=_COMMITMENTS.get(text_of(element, "CommitStatus"), CommitStatus.UNAVAILABLE),
        ramp_mw_per_min=float(_number(text_of(element, "RampRate") or "0")),
    )
    for tag, name in (("EconomicLimits", "eco"), ("EmergencyLimits", "emergency")):
        for limits in element.iter(f"{{*}}{tag}"):
            sides = {side: float(_number(limits.get(f"{side}MW"))) for side in ("min", "max")}
            hour = hour.with_quantities({f"{name}_{side}_mw": mw for side, mw in sides.items()})
    return hour


def _read_curve(element: Element) -> Curve:
    segments = element.iter("{*}OfferSegment")
    return tuple(CurveStep(float(_number(each.get("MW"))), _number(each.get("price"))) for each in segments)


def subzone_query(day: date) -> Element:
    request = new_request("QueryRequest")
    add(request, "QueryActiveSubzone", day=str(day))
    return request


def awards_query(day: date, dialect: GatewayDialect) -> Element:
    """The query for the awards of every location of the dialect's kind and organisation, with the active
    subzone.
    """
    request = new_request("QueryRequest")
    kind = "LoadResponse" if dialect.is_dsr else "Generation"
    for name in ("MarketResults", "MarketPrices"):
        add(add(request, f"Query{name}", type=kind, day=str(day)), "All")
    for name in _AWARDS.values():
        add(add(request, f"Query{_named(dialect, name)}", day=str(day)), "All")
    add(request, "QueryActiveSubzone", day=str(day))
    return request


def read_awards(response: Element, day: date, dialect: GatewayDialect, aggregation_id: int) -> list[Award]:
    def values(name: str, child: str) -> dict[datetime, Decimal]:
        hours = (
            hour for record in _records(response, name, dialect) for hour in _hourly(record, day, dialect)
        )
        return {start: _number(text) for start, element in hours if (text := text_of(element, child))}

    found = {
        (AwardProduct.ENERGY, True): (values("MarketResults", "ClearedMW"), values("MarketPrices", "LMP"))
    }
    for key, name in _AWARDS.items():
        found[key] = values(_named(dialect, name), "AwardMW"), values(_named(dialect, name), "Price")
    return [
        Award(
            aggregation_id=aggregation_id,
            product=product,
            day_ahead=day_ahead,
            start=start,
            mw=float(mw),
            price=prices.get(start),
        )
        for (product, day_ahead), (mws, prices) in found.items()
        for start, mw in mws.items()
    ]


def read_subzones(response: Element, day: date, dialect: GatewayDialect) -> dict[datetime, str]:
    hours = (hour for record in response.iter("{*}ActiveSubzone") for hour in _hourly(record, day, dialect))
    return {start: subzone for start, element in hours if (subzone := text_of(element, "Subzone"))}


def _records(response: Element, name: str, dialect: GatewayDialect) -> list[Element]:
    return [record for record in response.iter(f"{{*}}{name}") if record.get("location") == dialect.location]


def _hourly(record: Element, day: date, dialect: GatewayDialect) -> Iterator[tuple[datetime, Element]]:
    starts = {
        (int(_hour_attributes(hour.start, dialect)["hour"]), hour.is_duplicate): hour.start
        for hour in operating_hours(day)
    }
    for element in record.iter(f"{{*}}{local_name(record)}Hourly"):
        key = (int(_number(element.get("hour"))), element.get("isDuplicateHour") in ("true", "1"))
        if key not in starts:
            raise OutcomeUnknownError(f"Markets Gateway's reply has an hour {key[0]} that {day} lacks.")
        yield starts[key], element


def _number(text: str | None) -> Decimal:
    try:
        if abs(number := Decimal(text or "")) < 10**9:
            return number
    except InvalidOperation:
        pass
    raise OutcomeUnknownError(f"Markets Gateway's reply has {text!r} where a number belongs.")
