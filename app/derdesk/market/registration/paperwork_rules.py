"""The rules on what must be on file.

They cover consents, contracts, the fields PJM asks for, known pnodes, the permission of the EDC's regulator,
and the aggregator's own duties.
"""

from collections import defaultdict
from collections.abc import Callable
from datetime import date
from operator import attrgetter

from derdesk.market.alerts import Severity
from derdesk.market.parties import Edc
from derdesk.market.portfolio import (
    ANCILLARY,
    INJECTING,
    REDUCING,
    Aggregation,
    Der,
    Market,
    ResourceType,
    Technology,
)
from derdesk.market.records.der_fields import DER
from derdesk.market.records.formatting import format_value
from derdesk.market.records.record_types import COMPANY, EDC
from derdesk.market.registration.context import RegistrationContext
from derdesk.market.registration.der_rules import injects
from derdesk.market.registration.findings import ERROR, WARNING, Findings, RegistrationFinding, der_warnings
from derdesk.market.zones import ZONES, canonical_zone

_ALWAYS_ASKED = (
    *("account", "address", "edc", "zone", "resource_type", "technology", "markets"),
    *("nameplate_kw", "max_offer_kw", "start_date", "end_date"),
)
_TERM = ("start_date", "end_date")
_ASKED_OF_LOAD_MANAGEMENT = ("account", "address", "edc", "zone", "start_date", "end_date")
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

_CURTAILING = frozenset({ResourceType.DR, ResourceType.DRWI})


def check_consent(aggregation: Aggregation, _: RegistrationContext) -> Findings:
    without = [der for der in aggregation.ders if der.consent_date is None]
    problem = "the customer's written consent is not recorded."
    yield from der_warnings("consent", without, "consent_date", problem, "Enter its date, and attach it.")
    unconfirmed = [der for der in aggregation.ders if not der.exclusive]
    problem = "not confirmed to be in PJM's markets only through you."
    cure = "Ask the customer, and record the answer."
    yield from der_warnings("aggregator-duties", unconfirmed, "exclusive", problem, cure)


def check_contract_term(aggregation: Aggregation, _: RegistrationContext) -> Findings:
    rule, cure = "contract-term", "Extend the contract, or shorten the registration's term."
    unknown = [der for der in aggregation.ders if der.contract_start is None or der.contract_end is None]
    late = [
        der for der in aggregation.ders if (der.contract_start or date.min) > (der.start_date or date.max)
    ]
    short = [der for der in aggregation.ders if (der.contract_end or date.max) < (der.end_date or date.min)]
    field = "contract_end" if unknown and unknown[0].contract_start else "contract_start"
    yield from der_warnings(rule, unknown, field, "the contract's dates are not recorded.", "Enter them.")
    yield from der_warnings(rule, late, "contract_start", "the contract starts after the term does.", cure)
    yield from der_warnings(rule, short, "contract_end", "the contract ends before the term does.", cure)


def check_missing_data(aggregation: Aggregation, _: RegistrationContext) -> Findings:
    conditional = (
        _ASKED_OF_SOME if aggregation.model.is_demand_response else _ASKED_OF_A_DERA | _ASKED_OF_SOME
    )
    for name in (
        _ASKED_OF_LOAD_MANAGEMENT if aggregation.is_load_management else (*_ALWAYS_ASKED, *conditional)
    ):
        blank, value_of = getattr(DER.blank, name), attrgetter(name)
        if all(map(value_of, aggregation.ders)):
            continue
        empty = [
            der
            for der, value in zip(aggregation.ders, map(value_of, aggregation.ders), strict=True)
            if value == blank
        ]
        if name in conditional:
            empty = list(filter(conditional[name], empty))
        if empty:
            problem = f"“{DER.fields[name].label}” is empty."
            cure = "PJM asks for it: fill it in."
            if name in _TERM and len(empty) == len(aggregation.ders):
                is_implied = name == "end_date" and aggregation.is_load_management
                cure = cure if is_implied else "Fill it in. DR Hub refuses a submission without it."
            yield from der_warnings("missing-data", empty, name, problem, cure)
    for zone in sorted({der.zone for der in aggregation.ders} - {"", *ZONES}):
        if canonical_zone(zone) not in ZONES:
            there = [der for der in aggregation.ders if der.zone == zone]
            yield from der_warnings(
                "missing-data", there, "zone", f"{zone} is not one of PJM's zones.", "Choose one."
            )


def check_site_conflict(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    sites, members = context.portfolio.conflicted_sites, defaultdict(list)
    for der in aggregation.ders if sites else ():
        if der.site_id in sites:
            members[der.site_id].append(der)
    for site_id, ders in members.items():
        for name, said in sites[site_id].conflicts.items():
            field = DER.fields[name]
            problem = f"the rows of account {ders[0].account} disagree about “{field.label}”: {said}."
            cure = f"{format_value(field, getattr(ders[0], name)) or 'None'} is in use."
            cure += " Correct it, or save the site's form to keep it."
            yield from der_warnings("site-conflict", ders, name, problem, cure)


def check_unknown_pnode(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    rule = "unknown-pnode"
    if not context.pnodes:
        if any(der.pnode for der in aggregation.ders):
            problem = "The pnodes cannot be checked, because PJM's list has not been imported."
            yield RegistrationFinding(
                rule, Severity.WARNING, problem, "Import Data Miner's pnode list.", table="pnodes"
            )
        return
    users = defaultdict(list)
    for der in aggregation.ders:
        for node in {der.pnode, *der.locational_factors}:
            users[node, der.zone, node == der.pnode].append(der)
    for (node, zone, is_primary), ders in users.items():
        if node is not None and (problem := _pnode_problem(node, zone if is_primary else "", context)):
            field = "pnode" if is_primary else "locational_factors"
            yield from der_warnings(
                rule, ders, field, problem, "Check it with the EDC, or import a newer list."
            )


def _pnode_problem(node: int, zone: str, context: RegistrationContext) -> str:
    known = context.pnodes.get(node)
    if known is None:
        return f"pnode {node} is not in PJM's list."
    if known.retired_on and known.retired_on <= context.today:
        return f"pnode {node} ({known.name}) was retired on {known.retired_on}."
    if zone and known.zone and canonical_zone(known.zone) != canonical_zone(zone):
        return f"pnode {node} ({known.name}) lies in {known.zone}, not {zone}."
    return ""


PAPERWORK_RULES = (
    check_consent,
    check_contract_term,
    check_missing_data,
    check_site_conflict,
    check_unknown_pnode,
)


def _on_edc(
    rule: str, severity: Severity, edc: Edc, field: str, problem: str, cure: str
) -> RegistrationFinding:
    return RegistrationFinding(rule, severity, problem, cure, field, table=EDC.table, record_name=edc.name)


def is_small_utility(edc: Edc, context: RegistrationContext) -> bool | None:
    limit_mwh = context.rules.number("registration.small_utility_mwh")
    return None if edc.annual_mwh is None else edc.annual_mwh <= limit_mwh


def check_regulator_permission(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    edc_of = {
        name: context.portfolio.edc(name) for name in sorted({der.edc for der in aggregation.ders}) if name
    }
    for edc in dict.fromkeys(edc_of.values()):
        small = is_small_utility(edc, context)
        if edc.evidence is None and small:
            problem = (
                f"{edc.name} is a small utility, and there is no evidence that its regulator has opted in."
            )
            cure = "Record the regulator's order, or an opinion from its counsel or the attorney general."
            yield _on_edc("small-utility-opt-in", ERROR, edc, "evidence", problem, cure)
        elif edc.evidence is None and small is None:
            problem = f"{edc.name}'s size is not recorded, and a small utility needs its regulator's opt-in."
            cure = "Enter the MWh that it distributed last year."
            yield _on_edc("small-utility-opt-in", WARNING, edc, "annual_mwh", problem, cure)
        if not small and edc.dr_opt_out is not False:
            names = {name for name, each in edc_of.items() if each == edc}
            curtailing = [
                der for der in aggregation.ders if der.resource_type in _CURTAILING and der.edc in names
            ]
            yield from _opt_out(edc, curtailing)


def _opt_out(edc: Edc, curtailing: list[Der]) -> Findings:
    if curtailing and edc.dr_opt_out is None:
        problem = f"Whether {edc.name}'s regulator bars load reduction is not recorded."
        yield _on_edc(
            "dr-opt-out", WARNING, edc, "dr_opt_out", problem, "Ask the EDC, and record the answer."
        )
        return
    for der in curtailing:
        problem = f"{edc.name}'s regulator has opted out of load reduction."
        yield RegistrationFinding(
            "dr-opt-out", ERROR, problem, "Take it out, or offer only injection.", "resource_type", (der,)
        )


def check_aggregator_duties(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    rule, company = "aggregator-duties", context.portfolio.company
    if not aggregation.model.is_demand_response and company.agreement_date is None:
        problem = "The DER Aggregator Participation Service Agreement is not recorded as executed."
        cure = "PJM starts no review without it. Enter its date."
        yield RegistrationFinding(rule, WARNING, problem, cure, "agreement_date", table=COMPANY.table)
    trained = company.training_date
    is_current = trained and (context.today - trained).days <= context.rules.integer(
        "registration.training_days"
    )
    if aggregation.markets & ANCILLARY and not is_current:
        problem = (
            f"The yearly reserve and regulation training {'has lapsed' if trained else 'is not recorded'}."
        )
        yield RegistrationFinding(
            rule, WARNING, problem, "Take it, and enter the date.", "training_date", table=COMPANY.table
        )
