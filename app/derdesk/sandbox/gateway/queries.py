"""Answers queries for offers, awards, prices and the active subzone."""

import re
from collections.abc import Iterator

from derdesk.base.safe_xml import Element, local_name
from derdesk.market.clock import HOUR, Hour, operating_hours
from derdesk.sandbox.gateway import clearing, wire
from derdesk.sandbox.gateway.offers import (
    PRICE_SCHEDULE,
    GatewayOffer,
    find_offer,
    locations_on,
    results_are_posted,
)
from derdesk.sandbox.gateway.wire import SERVICES, add
from derdesk.sandbox.world import World

_SERVICE = re.compile(rf"(?:DSR)?(DA|RT)?({'|'.join(SERVICES)})(Offer|Update|Award)")


class QueryResponder:
    """Builds the response to a Markets Gateway query.

    Each query's records are named as the query is, less `Query`.
    """

    def __init__(self, world: World, organisation: str) -> None:
        self._world, self._organisation = world, organisation
        self.response = wire.reply("QueryResponse")

    def add_for(self, query: Element) -> None:
        name = local_name(query).removeprefix("Query")
        service = _SERVICE.fullmatch(name)
        writers = {
            "UnitUpdate": self._limits,
            "DSRUpdate": self._limits,
            "ScheduleUpdate": self._curves,
            "DSRScheduleOfferUpdate": self._curves,
            "ScheduleDetail": self._schedule,
            "DSRScheduleDetail": self._schedule,
            "ScheduleSelection": self._schedule,
            "DSRScheduleSelection": self._schedule,
            "UnitDetail": self._ramp,
            "DSRDetail": self._ramp,
            "MarketResults": self._results,
            "MarketPrices": self._results,
        }
        if name == local_name(query) or not (service or name in writers or name == "ActiveSubzone"):
            raise wire.unexpected(query)
        found = add(self.response, f"{name}Set")
        if name == "ActiveSubzone":
            record = add(found, name, day=str(day := wire.day_of(query)))
            for hour in operating_hours(day):
                add(wire.add_hourly(record, hour), "Subzone", "MAD")
            return
        for offer in self._books(query):
            record = add(found, name, location=offer.location, day=str(offer.day))
            if service:
                self._service(record, offer, SERVICES[service[2]], service[3], (service[1] or "RT").lower())
            else:
                writers[name](record, offer, query)

    def _books(self, query: Element) -> Iterator[GatewayOffer]:
        day, chosen = wire.day_of(query), wire.children(query, ("All", "LocationName"))
        named = chosen["LocationName"].text if "LocationName" in chosen else query.get("location")
        if not named and "All" not in chosen:
            raise wire.SchemaError("One of All or LocationName is expected.")
        wants_dsr = "DSR" in local_name(query) or query.get("type") == "LoadResponse"
        for location in [named] if named else locations_on(self._world, day):
            offer, resource = find_offer(self._world, location, day), self._world.resources.get(location)
            is_ours = resource is None or resource.organisation == self._organisation
            if offer and is_ours and (named or offer.is_dsr == wants_dsr):
                yield offer

    def _limits(self, record: Element, offer: GatewayOffer, query: Element) -> None:
        for hour, slot in zip(operating_hours(offer.day), offer.hours, strict=True):
            hourly = wire.add_hourly(record, hour)
            for name, (least, most) in (
                ("EconomicLimits", slot.economic),
                ("EmergencyLimits", slot.emergency),
            ):
                add(hourly, name, minMW=str(least), maxMW=str(most))
            add(hourly, "CommitStatus", slot.status)

    def _schedule(self, record: Element, offer: GatewayOffer, query: Element) -> None:
        record.set("schedule", schedule := wire.attribute(query, "schedule"))
        if local_name(record).endswith("Selection"):
            add(record, "Available", offer.daily.get(f"available {schedule}", False))
            return
        for name in ("EconomicLimits", "EmergencyLimits"):
            least, most = offer.daily.get(f"detail {schedule}", {}).get(name, (0.0, 0.0))
            add(record, name, minMW=str(least), maxMW=str(most))

    def _ramp(self, record: Element, offer: GatewayOffer, query: Element) -> None:
        curve = add(record, "EnergyRampRateCurve")
        for mw, rate in offer.daily.get("ramp", ()):
            add(curve, "RampRate", MW=str(mw), rate=str(rate))

    def _curves(self, record: Element, offer: GatewayOffer, query: Element) -> None:
        record.set("schedule", schedule := wire.attribute(query, "schedule"))
        for hour, slot in zip(operating_hours(offer.day), offer.hours, strict=True):
            if schedule in slot.curves:
                hourly = wire.add_hourly(record, hour)
                for mw, price in slot.curves[schedule]:
                    add(hourly, "OfferSegment", MW=str(mw), price=f"{price:.2f}")
                for name, value in slot.terms.items() if schedule == PRICE_SCHEDULE else ():
                    add(hourly, name, value)

    def _settled_hours(self, offer: GatewayOffer, market: str) -> list[tuple[int, Hour]]:
        """Real-time assignments come an hour ahead."""
        now, hours = self._world.now(), enumerate(operating_hours(offer.day))
        if market == "da":
            return list(hours) if results_are_posted(offer.day, now) else []
        return [(index, hour) for index, hour in hours if hour.start <= now + HOUR]

    def _results(self, record: Element, offer: GatewayOffer, query: Element) -> None:
        for index, hour in self._settled_hours(offer, "da"):
            hourly = wire.add_hourly(record, hour)
            if local_name(record) == "MarketResults":
                add(hourly, "ClearedMW", clearing.day_ahead_mw(self._world, offer, index))
            else:
                add(hourly, "LMP", f"{clearing.day_ahead_lmp(self._world, offer.location, hour.start):.2f}")

    def _service(self, record: Element, offer: GatewayOffer, service: str, kind: str, market: str) -> None:
        if kind == "Offer" and service in offer.prices:
            add(record, "OfferPrice", f"{offer.prices[service]:.2f}")
        if not any(service in slot.services for slot in offer.hours):
            return
        if kind == "Update":
            for hour, slot in zip(operating_hours(offer.day), offer.hours, strict=True):
                name = "MW" if service == "regulation" else "OfferMW"
                add(hourly := wire.add_hourly(record, hour), name, slot.services.get(service, 0.0))
                if service == "regulation" and slot.second_half_mw is not None:
                    add(hourly, "SecondHalfMW", slot.second_half_mw)
        elif kind == "Award":
            for index, hour in self._settled_hours(offer, market):
                hourly = wire.add_hourly(record, hour)
                mw = clearing.service_mw(self._world, offer, index, service, market)
                slot = (offer.day_ahead if market == "da" and offer.day_ahead else offer.hours)[index]
                own = min(mw, slot.self_scheduled_mw) if service == "sr" else 0.0
                add(hourly, "RegAwardedMW" if service == "regulation" else "Tier2MW", round(mw - own, 2))
                add(hourly, "SelfScheduledMW", own)
