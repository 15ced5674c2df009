"""Reads DR Hub's locations, registrations and tasks."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from derdesk.base.errors import InputError
from derdesk.base.safe_xml import Element
from derdesk.market.clock import operating_day
from derdesk.market.portfolio import Market, ReductionMethod, ResourceType, Technology
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import RecordType
from derdesk.market.records.formatting import to_cell_text
from derdesk.market.records.parsing import parse_value
from derdesk.market.records.record_types import AGGREGATION
from derdesk.market.registration.hub_records import HubKind, HubTask
from derdesk.market.registration.hub_values import (
    FIGURES,
    SITES,
    Address,
    Values,
    accounts_text,
    equipment_key,
)
from derdesk.market.sites import bare_account
from derdesk.pjm.drhub import wire
from derdesk.pjm.drhub.registration.layout import (
    EQUIPMENT_TAGS,
    FIGURE_TAGS,
    LOCATION_PATHS,
    MARKET_PATHS,
    METHOD_NAMES,
    REGISTRATION_PATHS,
)


@dataclass(frozen=True)
class HubMember:
    """A location as its registration lists it."""

    location_id: int | None
    name: str
    account: str
    denied: bool


@dataclass(frozen=True)
class HubEntry:
    """A location or registration at DR Hub. `starter` holds more DER fields, for one that is new to us."""

    kind: HubKind
    hub_id: int
    status: str
    values: Values
    element: Element
    starter: dict[str, Any] = field(default_factory=dict)
    members: tuple[HubMember, ...] = ()

    @property
    def is_load_management(self) -> bool:
        return FIGURES in self.values


def read_entry(kind: HubKind, element: Element) -> HubEntry:
    """Read a location or a registration. One that we wrote and have not sent has the id 0."""
    hub_id = wire.integer_at(element, "id") or 0
    status = status_code(wire.text_at(element, "summaryInfo/status") or "")
    if kind is HubKind.LOCATION:
        return HubEntry(kind, hub_id, status, _location_values(element), element, _equipment(element))
    members = tuple(map(_member, wire.elements_at(element, "locationInfo")))
    values = _registration_values(element) | {SITES: accounts_text(member.account for member in members)}
    values |= _load_management_values(element)
    return HubEntry(kind, hub_id, status, values, element, _program_terms(element), members)


def status_code(text: str) -> str:
    """A status in one spelling.

    `Pending PJM` and `PENDING_PJM` are one status.
    """
    return re.sub(r"\W+", "_", text.strip()).upper()


def _usable(kind: RecordType, name: str, text: str | None) -> Any:
    """Blank for what our field cannot hold, such as a pricing point given by name."""
    with suppress(InputError):
        return parse_value(kind, kind.fields[name], text or "")
    return getattr(kind.blank, name)


def _texts(kind: RecordType, raw: dict[str, str | None]) -> Values:
    return {
        name: to_cell_text(kind.fields[name], _usable(kind, name, text)) if text else ""
        for name, text in raw.items()
    }


def _location_values(location: Element) -> Values:
    raw = {name: wire.text_at(location, path) for name, path in LOCATION_PATHS.items()}
    methods = sorted(
        f"{wire.text_at(entry, 'reductionType')}:{wire.text_at(entry, 'reductionValue')}".lower()
        for entry in wire.elements_at(location, "reductionInfo")
    )
    parts = (
        wire.text_at(location, f"siteInfo/address/{tag}") for tag in ("address1", "city", "state", "zipCode")
    )
    raw |= {
        "meter_owner": wire.text_at(location, "meterInfo/meterType"),
        "reduction_methods": "; ".join(methods),
        "address": str(Address(*(part or "" for part in parts))),
    }
    values = _texts(DER, raw)
    if raw["pnode"] and not values["pnode"]:
        del values["pnode"]  # given by name, so it cannot be compared, and must not clear ours
    for kind, tags in EQUIPMENT_TAGS.items():
        for number, entry in enumerate(wire.elements_at(location, f"{kind}Info"), 1):
            texts = _texts(DER, {name: wire.text_at(entry, tag) for name, tag in tags.items()})
            values |= {equipment_key(kind, number, name): text for name, text in texts.items()}
    return values


def _equipment(location: Element) -> dict[str, Any]:
    """DR Hub's programs pay for load reduction, whatever brings it about."""
    paths = {
        "generator_type": "generatorInfo/generatorType",
        "fuel": "generatorInfo/fuelType",
        "permit": "generatorInfo/permitType",
        "energy_kwh": "batteryInfo/capacity",
        "chemistry": "batteryInfo/chemistry",
        "nameplate_kw": "profileInfo/loadReduction",
    }
    starter = {name: _usable(DER, name, wire.text_at(location, path)) for name, path in paths.items()}
    methods = {wire.text_at(entry, "reductionType") for entry in wire.elements_at(location, "reductionInfo")}
    technology = Technology.LOAD
    if methods <= {ReductionMethod.GENERATOR.name} and wire.elements_at(location, "generatorInfo"):
        technology = Technology.GENERATOR
    elif methods <= {ReductionMethod.BATTERIES.name} and wire.elements_at(location, "batteryInfo"):
        technology = Technology.BATTERY
    return starter | {"resource_type": ResourceType.DR, "technology": technology}


def _registration_values(registration: Element) -> Values:
    def yes_no(path: str) -> str:
        return {True: "yes", False: "no", None: ""}[wire.flag_at(registration, path)]

    def day(path: str) -> str:
        instant = wire.instant_at(registration, path)
        return operating_day(instant).isoformat() if instant else ""

    has_chosen = "yes" in (yes_no("energyInfo/flexible"), yes_no("energyInfo/inflexible"))
    own = {name: wire.text_at(registration, path) for name, path in REGISTRATION_PATHS.items()} | {
        "residential": yes_no("summaryInfo/residential"),
        "batch_load": yes_no("energyInfo/batchLoad"),
        "flexible": yes_no("energyInfo/flexible") if has_chosen else "",
    }
    markets = "; ".join(market for market, path in MARKET_PATHS.items() if wire.flag_at(registration, path))
    term = {"start_date": day("summaryInfo/startDate"), "end_date": day("summaryInfo/endDate")}
    return _texts(AGGREGATION, own) | _texts(DER, {**term, "markets": markets})


def _program_terms(registration: Element) -> dict[str, Any]:
    terms = {
        "edc": _usable(DER, "edc", wire.text_at(registration, "summaryInfo/EDC/name")),
        "zone": _usable(DER, "zone", wire.text_at(registration, "summaryInfo/zone")),
    }
    if wire.text_at(registration, "capacityInfo/resourceType"):
        terms |= {
            "markets": frozenset({Market.CAPACITY}),
            "lead_time_reason": _usable(
                DER, "lead_time_reason", wire.text_at(registration, "capacityInfo/leadExceptionReason")
            ),
        }
    return terms


def _load_management_values(registration: Element) -> Values:
    """Empty for an economic registration. A site's FSL or GLD is known only where it is the only site."""

    def text(tag: str) -> str:
        return wire.text_at(registration, f"capacityInfo/{tag}") or ""

    if not text("resourceType"):
        return {}
    method = next(
        (key for key, name in METHOD_NAMES.items() if text("measurementMethod").startswith(name)), ""
    )
    terms = {
        "measurement_method": method,
        "lead_time_min": next(iter(re.findall(r"\d+", text("leadTime"))), ""),
        "load_management_type": text("resourceType"),
    }
    entries, figures = wire.elements_at(registration, "locationInfo"), {}
    for entry in entries:
        raw = {name: wire.text_at(entry, tag) for name, tag in FIGURE_TAGS.items()}
        if method and len(entries) == 1 and not text("participantCount"):
            raw |= {f"{season}_{method}_kw": text(f"{season}ManagedLoad") for season in ("summer", "winter")}
        given = {name: kw for name in raw if (kw := _usable(DER, name, raw[name])) is not None}
        figures[bare_account(wire.text_at(entry, "accountNo") or "")] = given
    return _texts(DER, dict(terms)) | {FIGURES: json.dumps(figures, sort_keys=True)}


def _member(entry: Element) -> HubMember:
    return HubMember(
        wire.integer_at(entry, "locationID"),
        _usable(DER, "name", wire.text_at(entry, "locationName")),
        _usable(DER, "account", wire.text_at(entry, "accountNo")),
        denied=wire.text_at(entry, "lseEdcReviewStatus") == "DENIED",
    )


def read_tasks(root: Element) -> list[HubTask]:
    """Read the tasks on registrations. A settlement's are followed with the settlement."""
    return [
        HubTask(wire.text_at(task, "taskName") or "Task", registration_id, wire.instant_at(task, "taskDue"))
        for task in wire.rows_of(wire.require_root(root, "tasks"), "taskInfo")
        if (registration_id := wire.integer_at(task, "registrationId"))
        and not wire.integer_at(task, "settlementId")
    ]
