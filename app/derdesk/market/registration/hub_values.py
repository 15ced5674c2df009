"""The part of the portfolio that DR Hub holds too, as text that both sides can be compared by.

DR Hub has one location for a site, however many DERs are behind its account.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import fsum
from typing import Any

from derdesk.market.load_management.nomination import terms_of
from derdesk.market.load_management.years import registered_year, year_after
from derdesk.market.parties import name_key
from derdesk.market.portfolio import LEVEL_FIELDS, Aggregation, Der, Market, Technology
from derdesk.market.records.der_fields import DER
from derdesk.market.records.formatting import to_cell_text
from derdesk.market.records.parsing import parse_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import AGGREGATION
from derdesk.market.records.sheet_merge import bare_account

Values = dict[str, str]
Site = Sequence[Der]

SITES = "sites"
# Each site's PLC and WPL in a load management registration's year, as JSON by account.
FIGURES = "figures"
LOAD_MANAGEMENT_FIELDS = ("measurement_method", "lead_time_min", "load_management_type")
LEAD_TIMES = {30: "QUICK_30", 60: "SHORT_60", 120: "LONG_120"}  # the schema's leadTimeTypeEnum
SITE_FIELDS = (
    *("name", "account", "edc", "zone", "pnode", "business_segment", "meter_owner", "meter_number"),
    *("energy_loss_factor", "capacity_loss_factor", "max_load_kw", "plc_kw", "winter_peak_load_kw"),
)
OWN_FIELDS = ("name", "lse", "dispatch_group", "residential", "flexible", "batch_load")
TERM_FIELDS = ("start_date", "end_date", "markets")
EQUIPMENT_FIELDS = {
    "generator": ("nameplate_kw", "max_injection_kw", "generator_type", "fuel", "permit"),
    "battery": ("nameplate_kw", "max_injection_kw", "energy_kwh", "chemistry"),
}
_EQUIPMENT_KINDS = {
    **dict.fromkeys(
        (Technology.GENERATOR, Technology.SOLAR, Technology.SOLAR_TRACKING, Technology.WIND), "generator"
    ),
    **dict.fromkeys((Technology.BATTERY, Technology.EV), "battery"),
}
_CARRIED = {
    *(*SITE_FIELDS, *TERM_FIELDS, "address", "city", "state", "zip_code"),
    *("max_offer_kw", "reduction_methods", "reserve_subzone", "location_id", "installation_date"),
    *(name for names in EQUIPMENT_FIELDS.values() for name in names),
}
_CARRIED_BY_LOAD_MANAGEMENT = {*LOAD_MANAGEMENT_FIELDS, *LEVEL_FIELDS, "lead_time_reason"}
_NOT_FOR_PJM = {
    *("notes", "cost_per_mwh", "shutdown_cost", "retail_rate_per_mwh", "data_provider", "meter_account_id"),
    *("revenue_share", "contact_name", "contact_email", "contact_phone", "time_zone"),
}
# The states that PJM serves. Any two capitals would not do: a street may end in NW.
_STATE_AND_ZIP = re.compile(r"[, ](DC|DE|IL|IN|KY|MD|MI|NC|NJ|OH|PA|TN|VA|WV)(?:[, ]+(\d{5}(?:-\d{4})?))?$")


@dataclass(frozen=True)
class Address:
    """A street address, in DR Hub's parts."""

    street: str
    city: str = ""
    state: str = ""
    zip_code: str = ""

    @classmethod
    def parse(cls, text: str) -> "Address":
        """`1 Main St, Anytown PA 19000`. Anything else is all street."""
        found = _STATE_AND_ZIP.search(text)
        if not found:
            return cls(text)
        street, comma, city = text[: found.start()].rstrip(", ").rpartition(",")
        return cls(street.strip() if comma else city, city.strip() if comma else "", found[1], found[2] or "")

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.street, self.city, f"{self.state} {self.zip_code}".strip())))


def address_of(site: Site) -> Address:
    der = next((der for der in site if der.address), site[0])
    line = Address.parse(der.address)
    return Address(
        line.street, der.city or line.city, der.state.upper() or line.state, der.zip_code or line.zip_code
    )


def site_key(edc: str, account: str) -> str:
    """It is stored, so it must not depend on which names of utilities are known."""
    return f"{name_key(edc)}:{bare_account(account)}"


def sites_of(ders: Iterable[Der]) -> dict[str, list[Der]]:
    sites = defaultdict(list)
    for der in ders:
        sites[site_key(der.edc, der.account)].append(der)
    return dict(sites)


def location_ders(ders: Sequence[Der], is_load_management: Callable[[int | None], bool]) -> list[Der]:
    """Of a site's DERs in several aggregations, those that describe its one location.

    They are the first aggregation's, with load management taken after the others, and unassigned DERs last.
    """
    first = min(
        ders,
        key=lambda der: (der.aggregation_id is None, is_load_management(der.aggregation_id)),
        default=None,
    )
    return [der for der in ders if first and der.aggregation_id == first.aggregation_id]


def coming_figures(held: Portfolio, site: Site, today: date) -> dict[str, Any]:
    """The next delivery year's PLC and WPL, where the location states them in place of today's.

    It does once the site is enrolled for that year, or if this year has no figure.
    """
    year = year_after(today)
    own = held.site_year(site[0].site_id, year.first_year)
    if own is None:
        return {}
    is_enrolled = any((der.start_date or date.min) >= year.first_day for der in held.ders_at(own.site_id))
    return {
        name: kw
        for name in ("plc_kw", "winter_peak_load_kw")
        if (kw := getattr(own, name)) is not None and (is_enrolled or getattr(site[0], name) is None)
    }


def as_location(held: Portfolio, site: Site, today: date) -> list[Der]:
    """A site's DERs, with the figures that its location states."""
    figures = coming_figures(held, site, today)
    return [replace(der, **figures) for der in site] if figures else list(site)


def equipment_of(site: Site) -> list[tuple[str, int, Der]]:
    """Each generator and battery: which it is, and its place among the site's others of that kind."""
    found = []
    counts: Counter[str] = Counter()
    for der in site:
        if der.technology and (kind := _EQUIPMENT_KINDS.get(der.technology)):
            counts[kind] += 1
            found.append((kind, counts[kind], der))
    return found


def equipment_key(kind: str, number: int, name: str) -> str:
    return f"{kind}:{number}:{name}"


def equipment_fields(site: Site) -> dict[str, tuple[Der, str]]:
    """The DER and field behind each value of the site's equipment."""
    return {
        equipment_key(kind, number, name): (der, name)
        for kind, number, der in equipment_of(site)
        for name in EQUIPMENT_FIELDS[kind]
    }


def site_values(site: Site) -> Values:
    """The values of a site that DR Hub holds too.

    A site's own fields come from the first DER that has each. Max offers and reduction methods add up.
    """
    values = {
        name: next((getattr(der, name) for der in site if getattr(der, name) not in (None, "")), None)
        for name in SITE_FIELDS
    }
    offers = [der.max_offer_kw for der in site if der.max_offer_kw is not None]
    methods: Counter[Any] = Counter()
    for der in site:
        methods.update(der.reduction_methods)
    values |= {
        "max_offer_kw": round(fsum(offers), 6) if offers else None,
        "reduction_methods": dict(sorted(methods.items())),
    }
    texts = {name: to_cell_text(DER.fields[name], value) for name, value in values.items()}
    for key, (der, name) in equipment_fields(site).items():
        texts[key] = to_cell_text(DER.fields[name], getattr(der, name))
    return texts | {"address": str(address_of(site))}


def registration_values(aggregation: Aggregation) -> Values:
    """The values of an aggregation that DR Hub holds too.

    Capacity is left out: an economic registration has no place for it. Load management has no
    markets or reserve terms, and ends with its delivery year.
    """
    term: dict[str, Any] = {
        "start_date": min((der.start_date for der in aggregation.ders if der.start_date), default=None),
        "end_date": max((der.end_date for der in aggregation.ders if der.end_date), default=None),
        "markets": aggregation.markets - {Market.CAPACITY},
    }
    own: Sequence[str] = OWN_FIELDS
    if aggregation.is_load_management:
        own = [name for name in own if name not in ("flexible", "batch_load")]
        del term["markets"]
        term.update(zip(LOAD_MANAGEMENT_FIELDS, terms_of(aggregation.ders, min(LEAD_TIMES)), strict=True))
        if year := registered_year(aggregation.ders):
            term["end_date"] = min(term["end_date"] or year.last_day, year.last_day)
    return {
        **{name: to_cell_text(AGGREGATION.fields[name], getattr(aggregation, name)) for name in own},
        **{name: to_cell_text(DER.fields[name], value) for name, value in term.items()},
        SITES: accounts_text(aggregation.accounts),
    }


def accounts_text(accounts: Iterable[str]) -> str:
    return "; ".join(sorted({bare_account(account) for account in accounts}))


def apply_site_values(site: Site, values: Values) -> list[Der]:
    """The site's DERs, with DR Hub's values taken in."""
    parsed = {
        name: parse_value(DER, DER.fields[name], text) for name, text in values.items() if name in DER.fields
    }
    equipment = [
        (owner, name, values[key]) for key, (owner, name) in equipment_fields(site).items() if key in values
    ]
    if "address" in parsed:
        parsed |= {"city": "", "state": "", "zip_code": ""}
    total_kw, changed = fsum(der.max_offer_kw or 0.0 for der in site), []
    for place, der in enumerate(site):
        own = parsed | {
            name: parse_value(DER, DER.fields[name], text) for owner, name, text in equipment if owner is der
        }
        if place:
            own.pop("name", None)
            own |= {"reduction_methods": {}} if "reduction_methods" in own else {}
        if own.get("max_offer_kw") and len(site) > 1:
            share = (der.max_offer_kw or 0.0) / total_kw if total_kw else 1 / len(site)
            own["max_offer_kw"] = round(own["max_offer_kw"] * share, 9)
        changed.append(replace(der, **own))
    return changed


def apply_registration_values(aggregation: Aggregation, values: Values) -> Aggregation:
    """The aggregation with DR Hub's values taken in, all but its list of sites."""
    own = {
        name: parse_value(AGGREGATION, AGGREGATION.fields[name], values[name])
        for name in OWN_FIELDS
        if name in values
    }
    term = {
        name: parse_value(DER, DER.fields[name], values[name])
        for name in (*TERM_FIELDS, *LOAD_MANAGEMENT_FIELDS)
        if name in values
    }
    ders = []
    for der in aggregation.ders:
        capacity = {"markets": term["markets"] | der.markets & {Market.CAPACITY}} if "markets" in term else {}
        ders.append(replace(der, **term | capacity))
    return replace(aggregation, ders=tuple(ders), **own)


def left_out_of_drhub(aggregation: Aggregation) -> list[str]:
    """The labels of filled-in fields that DR Hub has no place for."""
    carried = _CARRIED | _CARRIED_BY_LOAD_MANAGEMENT if aggregation.is_load_management else _CARRIED
    names = [name for name in DER.fields if name not in carried | _NOT_FOR_PJM]
    filled = [
        name
        for name in names
        if any(getattr(der, name) != getattr(DER.blank, name) for der in aggregation.ders)
    ]
    extra = {
        "Capacity market": Market.CAPACITY in aggregation.markets and not aggregation.is_load_management,
        "Who dispatches": bool(aggregation.dispatcher),
    }
    return [DER.fields[name].label for name in filled] + [label for label, has in extra.items() if has]
