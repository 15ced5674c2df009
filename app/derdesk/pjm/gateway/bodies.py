"""Every Markets Gateway body that we write or read.

PJM's own replies confirm the query names, and a vendor's client gives the generator's messages. The rest is
unverified: each record is named as its query is, and shaped as the generator's. See `names`.
"""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal

from derdesk.base.safe_xml import Element, local_name
from derdesk.market.clock import operating_hours
from derdesk.market.offers.awards import Award, AwardProduct
from derdesk.market.offers.offer import (
    AcceptedOffer,
    CallTerms,
    CommitStatus,
    Curve,
    CurveStep,
    Offer,
    OfferHour,
)
from derdesk.market.offers.transmission import OfferTransmission
from derdesk.pjm.gateway import rows
from derdesk.pjm.gateway.details import GatewayDialect
from derdesk.pjm.gateway.names import to_wire
from derdesk.pjm.gateway.rows import hour_attributes, is_true, number, required
from derdesk.pjm.gateway.soap import UnreadableReplyError, add, new_request, text_of

# Sends a request, which may hold only one kind of query, and returns the reply under our own names.
Ask = Callable[[Element], Element]

_STATUSES = {
    CommitStatus.DISPATCHABLE: "Economic",
    CommitStatus.SELF_SCHEDULED: "MustRun",
    CommitStatus.UNAVAILABLE: "Unavailable",
}
_COMMITMENTS = {status: commitment for commitment, status in _STATUSES.items()} | {
    "Emergency": CommitStatus.UNAVAILABLE
}
_DETAIL, _SELECTION, _RAMP = "the schedule's detail", "the schedule's selection", "the ramp rate"
_LIMITS = {"EconomicLimits": "eco", "EmergencyLimits": "emergency"}
_CALL_TERMS = ("ShutdownCost", "MinDownTime", "NotificationTime")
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


def _schedules(dialect: GatewayDialect) -> dict[str, str]:
    return {"curve": dialect.price_schedule, "cost_curve": dialect.cost_schedule}


def _add_hourly(
    request: Element, name: str, day: date, hours: Sequence[OfferHour], dialect: GatewayDialect, **more: str
) -> Iterator[tuple[Element, OfferHour]]:
    if hours:
        name = dialect.named(name)
        record = add(request, name, location=dialect.location, day=str(day), **more)
        for hour in hours:
            yield add(record, f"{name}Hourly", **hour_attributes(hour.start, dialect)), hour


def limits_request(day: date, hours: Sequence[OfferHour], dialect: GatewayDialect) -> Element:
    """Limits and nothing else. Add no element here that a source does not show: it could stop an override."""
    request = new_request("SubmitRequest")
    _write_limits(request, day, hours, dialect)
    return to_wire(request, dialect.names)


def submit_request(offer: Offer, sending: OfferTransmission, dialect: GatewayDialect) -> Element:
    request, day = new_request("SubmitRequest"), offer.day
    _write_limits(request, day, sending.limits, dialect)
    for name, schedule in _schedules(dialect).items():
        priced = [hour for hour in sending.curves if _segments(hour, name)]
        for element, hour in _add_hourly(request, "ScheduleUpdate", day, priced, dialect, schedule=schedule):
            element.set("slope", "false")
            for step in _segments(hour, name):
                add(element, "OfferSegment", MW=str(step.mw), price=f"{step.price:.2f}")
            for tag, value in zip(_CALL_TERMS, hour.call_terms, strict=True):
                if value and name == "curve":
                    add(element, tag, str(value))
    for product in sending.services:
        name = _SERVICES[product]
        if sending.with_offer(product):
            record = add(request, dialect.named(f"{name}Offer"), location=dialect.location, day=str(day))
            _write_service_offer(record, offer, product, sending.peak_mw(product), dialect)
        for element, hour in _add_hourly(request, f"{name}Update", day, sending.limits, dialect):
            _write_service_hour(element, offer, product, hour)
    return to_wire(request, dialect.names)


def _segments(hour: OfferHour, name: str) -> Curve:
    """A bid to charge is the price-based curve's part below 0 MW."""
    bid = [CurveStep(-hour.charge_mw, hour.charge_price)] if hour.charge_mw and name == "curve" else []
    return (*bid, *getattr(hour, name))


def _write_limits(request: Element, day: date, hours: Sequence[OfferHour], dialect: GatewayDialect) -> None:
    for element, hour in _add_hourly(request, "UnitUpdate", day, hours, dialect):
        for tag, name in _LIMITS.items():
            least = -hour.charge_mw or getattr(hour, f"{name}_min_mw")
            add(element, tag, minMW=str(least), maxMW=str(getattr(hour, f"{name}_max_mw")))
        add(element, "CommitStatus", "Economic" if hour.charge_mw else _STATUSES[hour.commitment])
        is_fixed = hour.commitment is CommitStatus.SELF_SCHEDULED and hour.eco_min_mw == hour.eco_max_mw
        add(element, "FixedGen", is_fixed)


def _hourly_mw_name(product: AwardProduct) -> str:
    return "MW" if product is AwardProduct.REGULATION else "OfferMW"


def _write_service_hour(element: Element, offer: Offer, product: AwardProduct, hour: OfferHour) -> None:
    add(element, _hourly_mw_name(product), mw := getattr(hour, f"{product}_mw"))
    if product is AwardProduct.SR:
        add(element, "SpinMAX", hour.eco_max_mw)
    late_mw = hour.late_regulation_mw if product is AwardProduct.REGULATION else None
    if late_mw is not None:
        add(element, "SecondHalfMW", late_mw)
    add(element, "Unavailable", not (mw or late_mw))
    if product is AwardProduct.SR:
        add(element, "SelfScheduledMW", mw if offer.terms.sr_self_scheduled else 0.0)


def _write_service_offer(
    record: Element, offer: Offer, product: AwardProduct, mw: float, dialect: GatewayDialect
) -> None:
    add(record, "OfferMW", mw)
    if product is not AwardProduct.SECR:
        add(record, "OfferPrice", f"{getattr(offer.terms, f'{product}_price'):.2f}")
    if product is AwardProduct.REGULATION:
        add(record, "Unavailable", not mw)
    elif dialect.is_dsr:
        add(record, "Flexible", offer.terms.flexible)


def _day_limits(hours: Sequence[OfferHour]) -> dict[str, tuple[float, float]]:
    """The widest limits of the hours with a curve. Each hour's own limits come before these."""
    offered = [hour for hour in hours if hour.curve]
    return {
        tag: (
            min(getattr(hour, f"{name}_min_mw") for hour in offered),
            max(getattr(hour, f"{name}_max_mw") for hour in offered),
        )
        for tag, name in _LIMITS.items()
    }


def _day_ramp(hours: Sequence[OfferHour], dialect: GatewayDialect) -> float:
    """PJM takes one ramp curve a day, and only the slowest hour's rate can be met in every hour."""
    rates = (hour.ramp_mw_per_min for hour in hours if hour.ramp_mw_per_min and dialect.sends_ramp)
    return min(rates, default=0.0)


def _schedules_used(hours: Sequence[OfferHour], dialect: GatewayDialect) -> list[str]:
    return [each for name, each in _schedules(dialect).items() if any(getattr(hour, name) for hour in hours)]


def schedule_requests(
    offer: Offer, hours: Sequence[OfferHour], dialect: GatewayDialect
) -> dict[str, Element]:
    """What makes the curves of `hours` count, each a submit of its own, by what a user would call it."""
    if not any(hour.curve for hour in hours):
        return {}
    where = {"location": dialect.location, "day": str(offer.day)}
    detail, selection, ramp = (new_request("SubmitRequest") for _ in range(3))
    limits = _day_limits(hours)
    for schedule in _schedules_used(hours, dialect):
        record = add(detail, dialect.named("ScheduleDetail"), **where, schedule=schedule)
        add(record, "Market", "Both")
        for tag, (least, most) in limits.items():
            add(record, tag, minMW=str(least), maxMW=str(most))
        add(add(selection, dialect.named("ScheduleSelection"), **where, schedule=schedule), "Available", True)
    requests = {_DETAIL: detail, _SELECTION: selection}
    if rate := _day_ramp(hours, dialect):
        curve = add(add(ramp, dialect.named("UnitDetail"), **where), "EnergyRampRateCurve")
        add(curve, "RampRate", MW=str(limits["EconomicLimits"][1]), rate=str(rate))
        requests[_RAMP] = ramp
    return {what: to_wire(request, dialect.names) for what, request in requests.items()}


def _own_records(ask: Ask, name: str, day: date, dialect: GatewayDialect) -> list[Element]:
    request, name = new_request("QueryRequest"), dialect.named(name)
    add(add(request, f"Query{name}", day=str(day)), "LocationName", dialect.location)
    return rows.records(ask(request), name, dialect)


def _schedule_records(ask: Ask, name: str, day: date, dialect: GatewayDialect) -> dict[str, list[Element]]:
    request, name = new_request("QueryRequest"), dialect.named(name)
    found: dict[str, list[Element]] = {schedule: [] for schedule in _schedules(dialect).values()}
    for schedule in found:
        add(request, f"Query{name}", location=dialect.location, schedule=schedule, day=str(day))
    for record in rows.records(ask(request), name, dialect):
        if record.get("schedule") not in found:
            raise UnreadableReplyError(f"a {name} is for neither schedule that was asked for")
        found[record.get("schedule", "")].append(record)
    return found


def read_missing_parts(
    ask: Ask, day: date, hours: Sequence[OfferHour], dialect: GatewayDialect
) -> Iterator[str]:
    """The keys of those `schedule_requests` whose content PJM does not hold."""
    used, limits = _schedules_used(hours, dialect), _day_limits(hours)["EconomicLimits"]
    details = _schedule_records(ask, "ScheduleDetail", day, dialect)
    if not all(limits in [_read_range(each, "EconomicLimits") for each in details[one]] for one in used):
        yield _DETAIL
    selections = _schedule_records(ask, "ScheduleSelection", day, dialect)
    if not all(any(required(each, "Available") in ("true", "1") for each in selections[one]) for one in used):
        yield _SELECTION
    if rate := _day_ramp(hours, dialect):
        units = _own_records(ask, "UnitDetail", day, dialect)
        if {float(number(step.get("rate"))) for unit in units for step in unit.iter("{*}RampRate")} != {rate}:
            yield _RAMP


def read_holding(ask: Ask, day: date, dialect: GatewayDialect) -> AcceptedOffer | None:
    """Read the offer that PJM holds, which has no hourly ramp rate. None if PJM has no limits for the day."""
    limits = rows.hourly(_own_records(ask, "UnitUpdate", day, dialect), day, dialect)
    hours = {start: _read_limits(element, start) for start, element in limits}
    if not hours:
        return None
    hours = {hour.start: hours.get(hour.start, OfferHour(start=hour.start)) for hour in operating_hours(day)}
    curves = _schedule_records(ask, "ScheduleUpdate", day, dialect)
    for name, schedule in _schedules(dialect).items():
        for start, element in rows.hourly(curves[schedule], day, dialect):
            hours[start] = _with_schedule(hours[start], name, element)
    prices: dict[AwardProduct, Decimal] = {}
    for product, name in _SERVICES.items():
        updates = list(rows.hourly(_own_records(ask, f"{name}Update", day, dialect), day, dialect))
        for start, element in updates:
            mw = 0 if is_true(element, "Unavailable") else number(required(element, _hourly_mw_name(product)))
            hours[start] = hours[start].with_quantities({f"{product}_mw": float(mw)})
            if (late := text_of(element, "SecondHalfMW")) and not is_true(element, "Unavailable"):
                hours[start] = hours[start].with_regulation(float(mw), float(number(late)))
        if updates and product is not AwardProduct.SECR:
            for record in _own_records(ask, f"{name}Offer", day, dialect):
                if len(record):
                    prices[product] = number(required(record, "OfferPrice"))
    return AcceptedOffer(
        hours=tuple(hours.values()),
        sr_price=prices.get(AwardProduct.SR),
        regulation_price=prices.get(AwardProduct.REGULATION),
    )


def _read_range(parent: Element, tag: str) -> tuple[float, float]:
    limits = parent.find(f"{{*}}{tag}")
    if limits is None:
        raise UnreadableReplyError(f"a row has no {tag}")
    return float(number(limits.get("minMW"))), float(number(limits.get("maxMW")))


def _read_limits(element: Element, start: datetime) -> OfferHour:
    if (status := required(element, "CommitStatus")) not in _COMMITMENTS:
        raise UnreadableReplyError(f"it has the unknown CommitStatus {status!r}")
    hour = OfferHour(start=start, commitment=_COMMITMENTS[status])
    for tag, name in _LIMITS.items():
        if status != "Unavailable" or element.find(f"{{*}}{tag}") is not None:
            least, most = _read_range(element, tag)
            hour = hour.with_quantities({f"{name}_min_mw": max(least, 0.0), f"{name}_max_mw": most})
            if name == "eco" and least < 0 and status == "Economic":
                hour = replace(hour, charge_mw=-least)
    return hour


def _with_schedule(hour: OfferHour, name: str, element: Element) -> OfferHour:
    """With one schedule's curve. The price-based one also has the terms of a call, and the bid to charge."""
    cost, hours, minutes = (number(text_of(element, tag) or "0") for tag in _CALL_TERMS)
    segments = deepcopy(element)
    for term in [each for each in segments.iterchildren("{*}*") if local_name(each) in _CALL_TERMS]:
        segments.remove(term)
    steps = _read_curve(segments)
    hour = hour.with_quantities({name: tuple(step for step in steps if step.mw >= 0)})
    if name != "curve":
        return hour
    if hour.charge_mw:
        hour = replace(hour, charge_price=next((step.price for step in steps if step.mw < 0), Decimal(0)))
        if not (hour.curve and hour.eco_max_mw):
            hour = replace(hour, commitment=CommitStatus.UNAVAILABLE)
    return replace(hour, call_terms=CallTerms(cost, int(hours), int(minutes)))


def _read_curve(element: Element) -> Curve:
    segments = rows.all_records(element, "OfferSegment")
    return tuple(CurveStep(float(number(each.get("MW"))), number(each.get("price"))) for each in segments)


def subzone_query(day: date) -> Element:
    request = new_request("QueryRequest")
    add(request, "QueryActiveSubzone", day=str(day))
    return request


def read_awards(ask: Ask, day: date, dialect: GatewayDialect, aggregation_id: int) -> list[Award]:
    """Each query is for all locations of the dialect's kind. Only energy comes with a price."""

    def hours(name: str, **more: str) -> Iterator[tuple[datetime, Element]]:
        request = new_request("QueryRequest")
        add(add(request, f"Query{name}", **more, day=str(day)), "All")
        return rows.hourly(rows.records(ask(request), name, dialect), day, dialect)

    kind = "LoadResponse" if dialect.is_dsr else "Generation"
    lmps = {start: number(required(row, "LMP")) for start, row in hours("MarketPrices", type=kind)}
    cleared = {start: number(required(row, "ClearedMW")) for start, row in hours("MarketResults", type=kind)}
    found = {(AwardProduct.ENERGY, True): cleared}
    for key, name in _AWARDS.items():
        found[key] = {start: _awarded_mw(row, key[0], dialect) for start, row in hours(dialect.named(name))}
    return [
        Award(
            aggregation_id=aggregation_id,
            product=product,
            day_ahead=day_ahead,
            start=start,
            mw=float(mw),
            price=lmps.get(start) if product is AwardProduct.ENERGY else None,
        )
        for (product, day_ahead), mws in found.items()
        for start, mw in mws.items()
    ]


def _awarded_mw(row: Element, product: AwardProduct, dialect: GatewayDialect) -> Decimal:
    awarded = number(required(row, "RegAwardedMW" if product is AwardProduct.REGULATION else "Tier2MW"))
    own = text_of(row, "SelfScheduledMW")
    return awarded + number(own) if own and dialect.adds_self_scheduled else awarded


def read_subzones(ask: Ask, day: date, dialect: GatewayDialect) -> dict[datetime, str]:
    found = list(rows.all_records(ask(subzone_query(day)), "ActiveSubzone"))
    return {start: required(row, "Subzone") for start, row in rows.hourly(found, day, dialect)}
