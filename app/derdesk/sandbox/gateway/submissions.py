"""Judges a submit by the sandbox's own reading of PJM's rules. It is all or nothing."""

import re
from collections.abc import Iterator
from datetime import date
from itertools import pairwise

from derdesk.base.safe_xml import Element, local_name
from derdesk.market.clock import HOUR, operating_hours
from derdesk.sandbox.gateway import wire
from derdesk.sandbox.gateway.offers import (
    PRICE_SCHEDULE,
    GatewayHour,
    GatewayOffer,
    Pair,
    accepts_more_regulation,
    accepts_prices,
    accepts_regulation_offer,
    find_or_new_offer,
    save_offer,
)
from derdesk.sandbox.gateway.wire import SERVICES, MarketRuleError, SchemaError
from derdesk.sandbox.world import World

_MOST_PAIRS = 10
_PRICE_CAP = 1000.0
_SR_PRICE_CAP = 0.04
_STATUSES = ("Unavailable", "Economic", "Emergency", "MustRun")
_LIMITS = ("EconomicLimits", "EmergencyLimits")
_CALL_TERMS = ("ShutdownCost", "MinDownTime", "NotificationTime")
_DAILY = {
    "sr": ("OfferMW", "OfferPrice"),
    "secr": ("OfferMW",),
    "regulation": ("OfferMW", "OfferPrice", "Unavailable", "SelfScheduled", "MinimumMW"),
}
_RESERVE_HOUR = ("OfferMW", "SpinMAX", "Unavailable", "SelfScheduledMW")
_HOURLY = {
    "sr": _RESERVE_HOUR,
    "secr": _RESERVE_HOUR,
    "regulation": ("MW", "SecondHalfMW", "RegulationLimits", "Unavailable", "SelfScheduled"),
}
_SERVICE = re.compile(rf"(?:DSR)?({'|'.join(SERVICES)})(Offer|Update)")


class SubmitHandler:
    """Checks one submit request and stores its offers, all or nothing."""

    def __init__(self, world: World, organisation: str) -> None:
        self._world, self._organisation, self._now = world, organisation, world.now()
        self._books: dict[tuple[str, date], GatewayOffer] = {}

    def take(self, request: Element) -> None:
        for element in request:
            self._take(element)
        for offer in self._books.values():
            save_offer(self._world, offer)

    def _take(self, element: Element) -> None:
        name = local_name(element)
        readers = {
            "UnitUpdate": self._limits,
            "DSRUpdate": self._limits,
            "ScheduleUpdate": self._hourly_curves,
            "DSRScheduleOfferUpdate": self._hourly_curves,
            "ScheduleOffer": self._daily_curve,
            "DSRScheduleOffer": self._daily_curve,
            "ScheduleDetail": self._schedule_detail,
            "DSRScheduleDetail": self._schedule_detail,
            "ScheduleSelection": self._schedule_selection,
            "DSRScheduleSelection": self._schedule_selection,
            "UnitDetail": self._ramp,
            "DSRDetail": self._ramp,
        }
        if name in readers:
            readers[name](element, self._book(element))
        elif match := _SERVICE.fullmatch(name):
            read = self._service_offer if match[2] == "Offer" else self._service_update
            read(element, self._book(element), SERVICES[match[1]])
        else:
            raise wire.unexpected(element)

    def _book(self, element: Element) -> GatewayOffer:
        location, day = wire.attribute(element, "location"), wire.day_of(element)
        resource = self._world.resources.get(location)
        # A sandbox that has been told of no resources takes any.
        if self._world.resources and (resource is None or resource.organisation != self._organisation):
            raise MarketRuleError(
                "INVALID_LOCATION", f"{location} is not one of this account's locations.", element
            )
        if (location, day) not in self._books:
            self._books[location, day] = find_or_new_offer(self._world, location, day)
        offer = self._books[location, day]
        if local_name(element) != "UnitUpdate" or not any(slot.curves for slot in offer.hours):
            offer.is_dsr = local_name(element).startswith("DSR")
        return offer

    def _hours(self, element: Element, offer: GatewayOffer) -> Iterator[tuple[Element, int]]:
        seen = set()
        for hourly in wire.repeated(element, f"{local_name(element)}Hourly"):
            index = wire.hour_index(hourly, offer.day)
            hour = operating_hours(offer.day)[index]
            if index in seen:
                raise MarketRuleError("DUPLICATE_HOUR", f"{hour.label} appears twice.", hourly)
            if hour.end <= self._now:
                raise MarketRuleError("MARKET_CLOSED", f"{hour.label} of {offer.day} has ended.", hourly)
            seen.add(index)
            yield hourly, index

    def _require_open(self, element: Element, offer: GatewayOffer, index: int) -> None:
        hour = operating_hours(offer.day)[index]
        if not accepts_prices(offer.day, hour.start, self._now):
            raise MarketRuleError(
                "MARKET_CLOSED", f"The market is closed to prices for {hour.label} of {offer.day}.", element
            )

    def _limits(self, element: Element, offer: GatewayOffer) -> None:
        for hourly, index in self._hours(element, offer):
            _set_limits(offer.hours[index], hourly, may_charge=not offer.is_dsr)

    def _hourly_curves(self, element: Element, offer: GatewayOffer) -> None:
        schedule = wire.attribute(element, "schedule")
        for hourly, index in self._hours(element, offer):
            terms = [each for each in hourly if offer.is_dsr and local_name(each) in _CALL_TERMS]
            if schedule == PRICE_SCHEDULE:
                offer.hours[index].terms = {local_name(each): wire.number(each.text) for each in terms}
            for term in terms:
                hourly.remove(term)
            offer.hours[index].curves[schedule] = _curve(hourly, may_charge=not offer.is_dsr)
            self._require_open(hourly, offer, index)

    def _daily_curve(self, element: Element, offer: GatewayOffer) -> None:
        schedule, curve = wire.attribute(element, "schedule"), _curve(element)
        self._require_open(element, offer, 0)
        for slot in offer.hours:
            slot.curves[schedule] = curve

    def _schedule_detail(self, element: Element, offer: GatewayOffer) -> None:
        parts = wire.children(element, ("Market", *_LIMITS))
        self._require_open(element, offer, -1)
        limits = {name: _range(parts[name]) for name in _LIMITS if name in parts}
        offer.daily[f"detail {wire.attribute(element, 'schedule')}"] = limits

    def _schedule_selection(self, element: Element, offer: GatewayOffer) -> None:
        available = wire.children(element, ("Available",)).get("Available")
        self._require_open(element, offer, -1)
        key = f"available {wire.attribute(element, 'schedule')}"
        offer.daily[key] = wire.flag(None if available is None else available.text)

    def _ramp(self, element: Element, offer: GatewayOffer) -> None:
        for curve in wire.children(element, ("EnergyRampRateCurve",)).values():
            offer.daily["ramp"] = [
                [_mw(wire.attribute(step, name), step) for name in ("MW", "rate")]
                for step in wire.repeated(curve, "RampRate")
            ]

    def _require_registered(self, element: Element, offer: GatewayOffer, service: str) -> None:
        resource = self._world.resources.get(offer.location)
        if resource and service not in resource.markets:
            raise MarketRuleError(
                "NOT_QUALIFIED", f"{offer.location} is not registered for {service}.", element
            )

    def _service_offer(self, element: Element, offer: GatewayOffer, service: str) -> None:
        parts = wire.children(element, _DAILY[service])
        if service != "regulation":
            self._require_open(element, offer, -1)
        elif not accepts_regulation_offer(offer.day, self._now):
            raise MarketRuleError(
                "MARKET_CLOSED", f"The regulation offer for {offer.day} is locked.", element
            )
        if "OfferMW" in parts and _mw(parts["OfferMW"].text, element):
            self._require_registered(element, offer, service)
        if "OfferPrice" in parts:
            offer.prices[service] = price = wire.number(parts["OfferPrice"].text)
            if price < 0 or (service == "sr" and price > _SR_PRICE_CAP):
                raise MarketRuleError(
                    "INVALID_PRICE", f"${price:g} is outside the range for {service}.", element
                )

    def _require_unlocked(self, element: Element, offer: GatewayOffer, index: int, before: Pair) -> None:
        hour = operating_hours(offer.day)[index]
        for half, (was, mw) in enumerate(zip(before, offer.hours[index].regulation_halves, strict=True)):
            if mw > was and not accepts_more_regulation(hour.start + half * HOUR / 2, self._now):
                raise MarketRuleError("MARKET_CLOSED", f"Regulation MW are locked in {hour.label}.", element)

    def _service_update(self, element: Element, offer: GatewayOffer, service: str) -> None:
        for hourly, index in self._hours(element, offer):
            parts, mw_name = wire.children(hourly, _HOURLY[service]), _HOURLY[service][0]
            slot = offer.hours[index]
            services, before = slot.services, slot.regulation_halves
            if mw_name in parts:
                services[service] = _mw(parts[mw_name].text, hourly)
            if "SpinMAX" in parts:
                _mw(parts["SpinMAX"].text, hourly)
            if "SelfScheduledMW" in parts and service == "sr":
                offer.hours[index].self_scheduled_mw = _mw(parts["SelfScheduledMW"].text, hourly)
            if "Unavailable" in parts and wire.flag(parts["Unavailable"].text):
                services[service] = 0.0
            if service == "regulation":
                is_out = "Unavailable" in parts and wire.flag(parts["Unavailable"].text)
                has_two = "SecondHalfMW" in parts and not is_out
                slot.second_half_mw = _mw(parts["SecondHalfMW"].text, hourly) if has_two else None
                self._require_unlocked(hourly, offer, index, before)
            if services.get(service):
                self._require_registered(hourly, offer, service)


def _mw(text: str | None, element: Element, may_charge: bool = False) -> float:
    mw = wire.number(text)
    if (mw < 0 and not may_charge) or abs(mw * 10 - round(mw * 10)) > 1e-6:
        raise MarketRuleError("INVALID_MW", f"{text} MW is not a multiple of 0.1 from 0 up.", element)
    return mw


def _range(element: Element, may_charge: bool = False) -> Pair:
    least = _mw(wire.attribute(element, "minMW"), element, may_charge)
    return least, _mw(wire.attribute(element, "maxMW"), element)


def _set_limits(slot: GatewayHour, hourly: Element, *, may_charge: bool) -> None:
    parts = wire.children(hourly, (*_LIMITS, "CommitStatus", "FixedGen"))
    # Storage that may charge says so in both of its ranges.
    may_charge = may_charge and all(
        name in parts and parts[name].get("minMW", "").startswith("-") for name in _LIMITS
    )
    if "EconomicLimits" in parts:
        slot.economic = _range(parts["EconomicLimits"], may_charge)
    if "EmergencyLimits" in parts:
        slot.emergency = _range(parts["EmergencyLimits"], may_charge)
    elif "EconomicLimits" in parts and not any(slot.emergency):
        slot.emergency = slot.economic
    if "FixedGen" in parts:
        wire.flag(parts["FixedGen"].text)
    if "CommitStatus" in parts:
        slot.status = parts["CommitStatus"].text or ""
    if slot.status not in _STATUSES:
        raise SchemaError(f"'{slot.status}' is not one of {', '.join(_STATUSES)}.")
    if not slot.emergency[0] <= slot.economic[0] <= slot.economic[1] <= slot.emergency[1]:
        order = "emergency min, economic min, economic max, emergency max"
        raise MarketRuleError(
            "INVALID_LIMITS", f"Hour {hourly.get('hour')}: limits must rise: {order}.", hourly
        )


def _curve(element: Element, *, may_charge: bool = False) -> list[Pair]:
    curve = [
        (
            _mw(wire.attribute(segment, "MW"), segment, may_charge),
            wire.number(wire.attribute(segment, "price")),
        )
        for segment in wire.repeated(element, "OfferSegment")
    ]
    if not curve or sum(mw >= 0 for mw, _ in curve) > _MOST_PAIRS:
        raise MarketRuleError(
            "INVALID_CURVE", f"A curve has 1 to {_MOST_PAIRS} segments, not {len(curve)}.", element
        )
    if any(upper[0] <= lower[0] or upper[1] < lower[1] for lower, upper in pairwise(curve)):
        raise MarketRuleError("INVALID_CURVE", "A curve's MW must rise and its price must not fall.", element)
    if curve[-1][1] > _PRICE_CAP:
        raise MarketRuleError(
            "INVALID_PRICE", f"A price above ${_PRICE_CAP:,.0f} needs a verified cost.", element
        )
    return curve
