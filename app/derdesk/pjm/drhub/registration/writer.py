"""Builds DR Hub's location and registration documents."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, time
from enum import Enum
from math import fsum

from lxml import etree

from derdesk.base.safe_xml import Element, to_bytes
from derdesk.market.clock import at_ept
from derdesk.market.load_management.nomination import Nomination
from derdesk.market.portfolio import Aggregation, Der, Market, ReductionMethod, Subzone, Technology
from derdesk.market.records.der_fields import DER
from derdesk.market.records.formatting import plain_number
from derdesk.market.records.parsing import parse_value
from derdesk.market.registration.hub_records import HubKind
from derdesk.market.registration.hub_values import (
    LEAD_TIMES,
    Site,
    Values,
    address_of,
    equipment_of,
    registration_values,
    site_values,
    sites_of,
)
from derdesk.pjm.drhub import wire
from derdesk.pjm.drhub.registration.layout import (
    EQUIPMENT_TAGS,
    LOCATION_PATHS,
    MARKET_PATHS,
    METHOD_NAMES,
    REGISTRATION_PATHS,
    add,
    put,
)

_DETAIL_PATHS = (
    "generatorCount",
    "generatorInfo/name",
    "generatorInfo/vintage",
    "batteryInfo/vintage",
    "batteryInfo/type",
    "energyInfo/secrArea",
    "energyInfo/srArea",
    "energyInfo/secrSCADATestedAndVerified",
    "energyInfo/srSCADATestedAndVerified",
    "capacityInfo/*",
    "locationInfo[dy]/peakLoadContribution",
    "locationInfo[dy]/winterPeakLoad",
)


@dataclass(frozen=True)
class RegistrationTerms:
    """What a registration needs that is not in its aggregation.

    `csp` is the company's short name. Only load management has a `nomination`.
    """

    csp: str
    program: str
    subzone: Subzone | None = None
    cbl_method: str = ""
    nomination: Nomination | None = None


def location_element(site: Site, csp: str, *, residential: bool) -> Element:
    location, values = etree.Element("location"), site_values(site)
    put(location, "id", next((der.location_id for der in site if der.location_id), None))
    for key, path in LOCATION_PATHS.items():
        put(location, path, values[key])
    put(add(next(location.iter("summaryInfo")), "CSP"), "name", csp)
    put(location, "summaryInfo/allowEDCtoSubmitData", False)
    put(location, "summaryInfo/allowLSEtoSubmitData", False)
    put(location, "siteInfo/utilityResidentialParticipant", residential)
    put(location, "meterInfo/meterType", values["meter_owner"].upper())
    _put_address(location, "siteInfo/address", site)
    methods: dict[ReductionMethod, float] = parse_value(
        DER, DER.fields["reduction_methods"], values["reduction_methods"]
    )
    for method, kw in methods.items():
        _put_all(add(location, "reductionInfo"), reductionType=method.name, reductionValue=kw)
    for kind, _, der in equipment_of(site):
        _add_equipment(location, kind, der)
    put(location, "generatorCount", len(location.findall("generatorInfo")) or None)
    return location


def _put_all(parent: Element, **values: object) -> None:
    for tag, value in values.items():
        put(parent, tag, plain_number(value) if isinstance(value, float) else value)


def _put_address(parent: Element, path: str, site: Site) -> None:
    address = address_of(site)
    parts = {
        "address1": address.street,
        "city": address.city,
        "state": address.state,
        "zipCode": address.zip_code,
    }
    for tag, text in parts.items() if address.state else ():
        put(parent, f"{path}/{tag}", text)


def _add_equipment(location: Element, kind: str, der: Der) -> None:
    entry = add(location, f"{kind}Info")
    for name, tag in EQUIPMENT_TAGS[kind].items():
        value = getattr(der, name)
        _put_all(entry, **{tag: value.name if isinstance(value, Enum) else value})
    put(entry, "vintage", der.installation_date and der.installation_date.year)
    if kind == "generator":
        _put_all(entry, name=der.name, maxOutput=der.nameplate_kw)
    elif der.technology is Technology.EV:
        put(entry, "type", "ELECTRIC_VEHICLE")


def registration_element(aggregation: Aggregation, terms: RegistrationTerms) -> Element:
    registration, values = etree.Element("registration"), registration_values(aggregation)
    put(registration, "id", aggregation.registration_id)
    for key, path in REGISTRATION_PATHS.items():
        put(registration, path, values[key])
    for path, value in {
        "program": terms.program,
        "startDate": _instant(values["start_date"], time.min),
        "endDate": _instant(values["end_date"], time(23, 59, 59)),
        "CSP/name": terms.csp,
        "EDC/name": aggregation.ders[0].edc,
        "zone": aggregation.ders[0].zone,
        "residential": aggregation.residential,
    }.items():
        put(registration, f"summaryInfo/{path}", value)
    nomination = terms.nomination
    for site in sites_of(nomination.aggregation.ders if nomination else aggregation.ders).values():
        _fill_location_info(entry := add(registration, "locationInfo"), site)
        if nomination:
            year = nomination.year.first_year
            _put_all(entry, winterPeakLoad=site[0].winter_peak_load_kw, dy=f"{year}/{year + 1}")
    if nomination:
        _fill_capacity_info(add(registration, "capacityInfo"), nomination)
    else:
        _fill_energy_info(registration, aggregation, terms.subzone)
    put(registration, "cblMethodInfo/methodName", terms.cbl_method)
    return registration


def _instant(day: str, clock: time) -> str:
    return wire.wire_instant(at_ept(date.fromisoformat(day), clock)) if day else ""


def _fill_location_info(entry: Element, site: Site) -> None:
    values: Values = site_values(site)
    _put_all(
        entry,
        locationID=next((der.location_id for der in site if der.location_id), None),
        locationName=values["name"],
        accountNo=values["account"],
        energyLossFactor=values["energy_loss_factor"],
        capacityLossFactor=values["capacity_loss_factor"],
        loadReduction=values["max_offer_kw"],
        peakLoadContribution=values["plc_kw"],
        pricingPoint=values["pnode"],
        zone=values["zone"],
    )
    _put_address(entry, "address", site)


def _fill_capacity_info(capacity: Element, nomination: Nomination) -> None:
    """The schema has one FSL or GLD, its "managed load" [U], for the whole registration: the sites' sum."""
    sites = nomination.sites

    def total(values: Iterable[float | None]) -> float | None:
        figures = list(values)
        return None if None in figures else round(fsum(filter(None, figures)) * nomination.scale, 6)

    factors = {site.loss_factor for site in sites}
    reasons = dict.fromkeys(der.lead_time_reason for der in nomination.aggregation.ders)
    is_longer = nomination.lead_time_min > min(LEAD_TIMES)
    _put_all(
        capacity,
        measurementMethod=METHOD_NAMES[nomination.method],
        capacityLossFactor=factors.pop() if len(factors) == 1 else None,
        peakLoadContribution=total(site.der.plc_kw for site in sites),
        winterPeakLoad=total(site.der.winter_peak_load_kw for site in sites),
        summerManagedLoad=total(site.level_kw(True) for site in sites),
        winterManagedLoad=total(site.level_kw(False) for site in sites),
        winterWeatherAdjustmentFactor=sites[0].weather_factor,
        participantCount=nomination.aggregation.population,
        summerNominatedICAP=nomination.summer_kw,
        winterNominatedICAP=nomination.winter_kw,
        annualNominatedICAP=nomination.annual_kw,
        product="CAPACITY_PERFORMANCE_DR",
        resourceType=nomination.type.name,
        leadTime=LEAD_TIMES.get(nomination.lead_time_min),
        leadExceptionReason="; ".join(filter(None, reasons)) if is_longer else None,
    )


def _fill_energy_info(registration: Element, aggregation: Aggregation, subzone: Subzone | None) -> None:
    energy, markets = add(registration, "energyInfo"), aggregation.markets
    for market, path in MARKET_PATHS.items():
        put(registration, path, market in markets)
    _put_all(
        energy,
        loadReduction=round(aggregation.max_offer_kw, 6),
        dayAhead=Market.ENERGY in markets,
        flexible=aggregation.flexible,
        inflexible=None if aggregation.flexible is None else not aggregation.flexible,
        batchLoad=aggregation.batch_load,
    )
    for market in markets & {Market.SR, Market.SECR}:
        put(energy, f"{market}Area", subzone)
        put(energy, f"{market}SCADATestedAndVerified", aggregation.scada_test_date is not None)


def details_digest(element: Element) -> str:
    """A digest of the parts that only ever go to DR Hub, so that a change in them is noticed."""
    texts = [(path, (part.text or "").strip()) for path in _DETAIL_PATHS for part in element.findall(path)]
    texts += [("battery", "")] * len(element.findall("batteryInfo"))
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:16] if texts else ""


def list_document(kind: HubKind, elements: Iterable[Element]) -> bytes:
    root = wire.new_document(f"{kind}s")
    root.extend(elements)
    etree.indent(root)
    return to_bytes(root)


def single_document(kind: HubKind, element: Element) -> bytes:
    root = wire.new_document(kind)
    root.extend(list(element))
    return to_bytes(root)
