"""What must be on file: consents, contracts, the fields PJM asks for, and known pnodes."""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from operator import attrgetter

from derdesk.market.attention import Severity
from derdesk.market.portfolio import INJECTING, REDUCING, Aggregation, Der, Market, Model, Technology
from derdesk.market.records.der_fields import DER
from derdesk.market.records.showing import shown
from derdesk.market.registration.context import Context
from derdesk.market.registration.der_rules import injects
from derdesk.market.registration.findings import Finding, Findings, warning_for
from derdesk.market.zones import ZONES, canonical_zone

_ALWAYS_ASKED = (
    *("account", "address", "edc", "zone", "resource_type", "technology", "markets"),
    *("nameplate_kw", "max_offer_kw", "start_date", "end_date"),
)
_ASKED_OF_A_DERA: dict[str, Callable[[Der], bool]] = {
    "pnode": lambda _: True,
    "expected_hours": lambda _: True,
    "ride_through": injects,
    "voltage_control": injects,
}
_ASKED_OF_SOME: dict[str, Callable[[Der], bool]] = {
    "max_load_kw": lambda der: der.resource_type in REDUCING,
    "max_injection_kw": lambda der: der.resource_type in INJECTING,
    "plc_kw": lambda der: der.resource_type in REDUCING and Market.CAPACITY in der.markets,
    "reduction_methods": lambda der: der.resource_type in REDUCING and der.technology is Technology.LOAD,
    "energy_kwh": lambda der: der.technology is Technology.BATTERY,
}


def consent(group: Aggregation, _: Context) -> Findings:
    without = [der for der in group.ders if der.consent_date is None]
    problem = "the customer's written consent is not recorded."
    yield from warning_for("consent", without, "consent_date", problem, "Enter its date, and attach it.")
    unconfirmed = [der for der in group.ders if not der.exclusive]
    problem = "not confirmed to be in PJM's markets only through you."
    cure = "Ask the customer, and record the answer."
    yield from warning_for("aggregator-duties", unconfirmed, "exclusive", problem, cure)


def contract_term(group: Aggregation, _: Context) -> Findings:
    rule, cure = "contract-term", "Extend the contract, or shorten the registration's term."
    unknown = [der for der in group.ders if der.contract_start is None or der.contract_end is None]
    late = [der for der in group.ders if (der.contract_start or date.min) > (der.start_date or date.max)]
    short = [der for der in group.ders if (der.contract_end or date.max) < (der.end_date or date.min)]
    field = "contract_end" if unknown and unknown[0].contract_start else "contract_start"
    yield from warning_for(rule, unknown, field, "the contract's dates are not recorded.", "Enter them.")
    yield from warning_for(rule, late, "contract_start", "the contract starts after the term does.", cure)
    yield from warning_for(rule, short, "contract_end", "the contract ends before the term does.", cure)


def missing_data(group: Aggregation, _: Context) -> Findings:
    conditional = _ASKED_OF_SOME if group.model is Model.ECONOMIC_DR else _ASKED_OF_A_DERA | _ASKED_OF_SOME
    for name in (*_ALWAYS_ASKED, *conditional):
        blank, value_of = getattr(DER.blank, name), attrgetter(name)
        if all(map(value_of, group.ders)):
            continue
        empty = [
            der for der, value in zip(group.ders, map(value_of, group.ders), strict=True) if value == blank
        ]
        if name in conditional:
            empty = list(filter(conditional[name], empty))
        if empty:
            problem = f"“{DER.fields[name].label}” is empty."
            yield from warning_for("missing-data", empty, name, problem, "PJM asks for it: fill it in.")
    for zone in sorted({der.zone for der in group.ders} - {"", *ZONES}):
        if canonical_zone(zone) not in ZONES:
            there = [der for der in group.ders if der.zone == zone]
            yield from warning_for(
                "missing-data", there, "zone", f"{zone} is not one of PJM's zones.", "Choose one."
            )


def site_conflict(group: Aggregation, context: Context) -> Findings:
    sites, members = context.portfolio.conflicted_sites, defaultdict(list)
    for der in group.ders if sites else ():
        if der.site_id in sites:
            members[der.site_id].append(der)
    for site_id, ders in members.items():
        for name, said in sites[site_id].conflicts.items():
            field = DER.fields[name]
            problem = f"the rows of account {ders[0].account} disagree about “{field.label}”: {said}."
            cure = f"{shown(field, getattr(ders[0], name)) or 'None'} is in use."
            cure += " Correct it, or save the site's form to keep it."
            yield from warning_for("site-conflict", ders, name, problem, cure)


def unknown_pnode(group: Aggregation, context: Context) -> Findings:
    rule = "unknown-pnode"
    if not context.pnodes:
        if any(der.pnode for der in group.ders):
            problem = "The pnodes cannot be checked, because PJM's list has not been imported."
            yield Finding(rule, Severity.WARNING, problem, "Import Data Miner's pnode list.", table="pnodes")
        return
    users = defaultdict(list)
    for der in group.ders:
        for node in {der.pnode, *der.locational_factors}:
            users[node, der.zone, node == der.pnode].append(der)
    for (node, zone, is_primary), ders in users.items():
        if node is not None and (problem := _pnode_problem(node, zone if is_primary else "", context)):
            field = "pnode" if is_primary else "locational_factors"
            yield from warning_for(
                rule, ders, field, problem, "Check it with the EDC, or import a newer list."
            )


def _pnode_problem(node: int, zone: str, context: Context) -> str:
    known = context.pnodes.get(node)
    if known is None:
        return f"pnode {node} is not in PJM's list."
    if known.retired_on and known.retired_on <= context.today:
        return f"pnode {node} ({known.name}) was retired on {known.retired_on}."
    if zone and known.zone and canonical_zone(known.zone) != canonical_zone(zone):
        return f"pnode {node} ({known.name}) lies in {known.zone}, not {zone}."
    return ""


PAPERWORK_RULES = (consent, contract_term, missing_data, site_conflict, unknown_pnode)
