"""The locations and registrations that the sandbox's DR Hub holds, and how its EDC decides."""

from dataclasses import replace
from datetime import date, datetime, timedelta

from lxml import etree

from derdesk.base.safe_xml import Element, add_child, parse_xml
from derdesk.market.clock import operating_day
from derdesk.sandbox.drhub.registration_capacity import is_load_management
from derdesk.sandbox.drhub.wire import add_children, read_instant, read_number
from derdesk.sandbox.world import SandboxDer, SandboxResource, World

REVIEW_TIME = timedelta(minutes=10)
CONFIRMED = ("Confirmed", "Confirmed Extension")
_FIRST_IDS = {"location": 900_001, "registration": 9001}
_MARKET_TAGS = {
    "realTime": "energy",
    "secondaryReserve": "secr",
    "synchronizedReserve": "sr",
    "regulation": "regulation",
}
# What follows the status in a summaryInfo of either kind.
_AFTER_STATUS = (
    "allowEDCtoSubmitData",
    "dispatchGroup",
    "completed",
    "testRequired",
    "residential",
    "lastModifiedDate",
)


class HubRegistry:
    """The locations and registrations in the sandbox's DR Hub.

    Each entry is its XML, its organisation and, while it is pending, when it was submitted.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._shelves = {kind: world.collection(f"drhub {kind}s") for kind in _FIRST_IDS}

    def ids(self, kind: str) -> list[int]:
        return [int(key) for key in self._shelves[kind]]

    def get(self, kind: str, number: int) -> Element | None:
        entry = self._shelves[kind].get(str(number))
        return parse_xml(entry["xml"].encode()) if entry else None

    def every(self, kind: str) -> list[Element]:
        return [parse_xml(entry["xml"].encode()) for entry in self._shelves[kind].values()]

    def organisation(self, kind: str, element: Element) -> str:
        return str(self._shelves[kind][str(number_of(element))]["organisation"])

    def add(self, kind: str, element: Element, organisation: str, number: int | None = None) -> int:
        while number is None or str(number) in self._shelves[kind]:
            number = self._world.next_id(f"drhub {kind}", _FIRST_IDS[kind])
        element.insert(0, add_child(element, "id", number))
        self._shelves[kind][str(number)] = {"organisation": organisation}
        self.save(kind, element)
        return number

    def save(self, kind: str, element: Element, **more: object) -> None:
        key, xml = str(number_of(element)), etree.tostring(element, encoding="unicode", with_tail=False)
        self._shelves[kind][key] = {**self._shelves[kind][key], "xml": xml, **more}

    def catch_up(self) -> None:
        """List the resources that were enrolled from outside, and decide what has waited long enough."""
        registrations = self._shelves["registration"]
        for resource in self._world.resources.values():
            if resource.registration_id and str(resource.registration_id) not in registrations:
                self._list(resource)
            elif not resource.registration_id:
                for account in {unit.account for unit in resource.units if unit.location_id}:
                    self._list_location(resource, account)
        for key, entry in list(registrations.items()):
            if (
                entry.get("submitted")
                and datetime.fromisoformat(entry["submitted"]) + REVIEW_TIME <= self._world.now()
            ):
                self.decide(int(key))

    def decide(self, number: int, status: str = "", denied_accounts: tuple[str, ...] = ()) -> None:
        """Give a registration the EDC's decision.

        With no `status`, it is confirmed unless one of its locations is registered already.
        """
        registration = self.get("registration", number)
        if registration is None:
            raise KeyError(number)
        status = status or ("Duplicate" if self._is_duplicate(registration) else "Confirmed")
        set_status(registration, status)
        for entry in registration.findall("locationInfo"):
            if entry.findtext("accountNo") in denied_accounts:
                add_child(entry, "lseEdcReviewStatus", "DENIED")
        self.save("registration", registration, submitted=None)
        if status in CONFIRMED:
            self._enrol(registration)

    def _is_duplicate(self, registration: Element) -> bool:
        first, last = term_of(registration)
        return any(
            number_of(other) != number_of(registration)
            and status_of(other) in CONFIRMED
            and is_load_management(other) == is_load_management(registration)
            and location_numbers(other) & location_numbers(registration)
            and max(first, term_of(other)[0]) <= min(last, term_of(other)[1])
            for other in self.every("registration")
        )

    def renumber_resource(self, registration: Element) -> None:
        """A resource that was known by its name alone is known by its registration's number from now on."""
        number = number_of(registration)
        self._world.give_number(registration.findtext("summaryInfo/name", ""), number, str(number))

    def _enrol(self, registration: Element) -> None:
        """What the fleet already knew of the resource and its units is kept."""
        world, number = self._world, number_of(registration)
        name = registration.findtext("summaryInfo/name", "")
        old = world.registration(number)
        units = []
        for entry in registration.findall("locationInfo"):
            if entry.findtext("lseEdcReviewStatus") != "DENIED":
                known = [
                    unit for unit in (old.units if old else ()) if unit.account == entry.findtext("accountNo")
                ]
                location_id = int(entry.findtext("locationID", "0"))
                units += [replace(unit, location_id=location_id) for unit in known or [_unit(entry)]]
        pnode = read_number(registration.findtext("locationInfo/pricingPoint"))
        markets = {
            market for tag, market in _MARKET_TAGS.items() if is_true(registration, f"energyInfo/{tag}")
        }
        model = old.model if old else "economic_dr"
        if is_load_management(registration):
            model, markets = "load_management", {"capacity"}
        world.enrol(
            SandboxResource(
                name=name,
                location=old.location if old else str(number),
                registration_id=number,
                organisation=self.organisation("registration", registration),
                model=model,
                edc=registration.findtext("summaryInfo/EDC/name", ""),
                zone=registration.findtext("summaryInfo/zone", ""),
                pnode=int(pnode) if pnode else None,
                markets=tuple(sorted(markets | ({"capacity"} & set(old.markets if old else ())))),
                units=tuple(units),
            )
        )

    def _list(self, resource: SandboxResource) -> None:
        registration = etree.Element("registration")
        is_managed = resource.model == "load_management"
        program = "Load Management DR Full" if is_managed else "Economic"
        summary = add_children(add_child(registration, "summaryInfo"), name=resource.name, program=program)
        add_children(add_child(summary, "EDC"), name=resource.edc)
        add_children(summary, zone=resource.zone, status="Confirmed")
        for account in resource.accounts:
            location = self._list_location(resource, account)
            add_children(
                add_child(registration, "locationInfo"),
                locationID=number_of(location),
                locationName=location.findtext("summaryInfo/name"),
                accountNo=account,
                loadReduction=location.findtext("profileInfo/loadReduction"),
            )
        add_children(
            add_child(registration, "energyInfo"),
            **{tag: market in resource.markets for tag, market in _MARKET_TAGS.items()},
        )
        if is_managed:
            add_children(add_child(registration, "capacityInfo"), resourceType="PRE_EMERGENCY")
        self.add("registration", registration, resource.organisation, resource.registration_id)

    def _list_location(self, resource: SandboxResource, account: str) -> Element:
        units = [unit for unit in resource.units if unit.account == account]
        location = self.get("location", units[0].location_id or 0)
        if location is None:
            location = _location(resource, units[0], round(sum(unit.max_offer_kw for unit in units), 6))
            self.add("location", location, resource.organisation, units[0].location_id)
        return location


def _location(resource: SandboxResource, unit: SandboxDer, offer_kw: float) -> Element:
    location = etree.Element("location")
    summary = add_children(add_child(location, "summaryInfo"), name=unit.name, CSP="")
    add_children(add_child(summary, "EDC"), name=resource.edc, accountNo=unit.account)
    add_children(
        summary, zone=resource.zone, status="ACTIVE", allowEDCtoSubmitData=False, allowLSEtoSubmitData=False
    )
    add_children(add_child(location, "profileInfo"), maxLoad=unit.max_load_kw or None, loadReduction=offer_kw)
    return location


def _unit(entry: Element) -> SandboxDer:
    peak_kw = read_number(entry.findtext("peakLoadContribution")) or 0.0
    offer_kw = read_number(entry.findtext("loadReduction")) or (peak_kw / 2 if entry.findtext("dy") else 0.0)
    name, account = entry.findtext("locationName", ""), entry.findtext("accountNo", "")
    return SandboxDer(
        name=name, account=account, nameplate_kw=offer_kw, max_load_kw=2 * offer_kw, max_offer_kw=offer_kw
    )


def number_of(element: Element) -> int:
    return int(element.findtext("id", "0"))


def status_of(element: Element) -> str:
    return element.findtext("summaryInfo/status", "")


def is_true(element: Element, path: str) -> bool:
    return element.findtext(path) in ("true", "1")


def location_numbers(registration: Element) -> set[str]:
    return {entry.findtext("locationID", "") for entry in registration.findall("locationInfo")}


def term_of(registration: Element) -> tuple[date, date]:
    first, last = (
        read_instant(registration.findtext(f"summaryInfo/{tag}")) for tag in ("startDate", "endDate")
    )
    return operating_day(first) if first else date.min, operating_day(last) if last else date.max


def set_status(element: Element, status: str) -> None:
    set_summary(element, "status", status, _AFTER_STATUS)


def set_summary(element: Element, tag: str, text: str, followers: tuple[str, ...]) -> None:
    """Set one child of an element's summaryInfo.

    A new child of summaryInfo goes before the first of its `followers`, as the schema wants.
    """
    summary = element.findall("summaryInfo")[0]
    for old in summary.findall(tag):
        summary.remove(old)
    place = next((index for index, child in enumerate(summary) if child.tag in followers), len(summary))
    summary.insert(place, add_child(summary, tag, text))
