"""The rules that each DER must meet by itself."""

from datetime import date
from math import fsum

from derdesk.market.alerts import Severity
from derdesk.market.clock import DeliveryYear
from derdesk.market.labels import market_labels
from derdesk.market.parties import edc_key
from derdesk.market.portfolio import (
    INJECTING,
    REDUCING,
    Aggregation,
    Der,
    Market,
    ResourceType,
    RetailProgram,
    may_share_site,
)
from derdesk.market.registration.context import RegistrationContext
from derdesk.market.registration.findings import (
    Findings,
    RegistrationFinding,
    der_error,
    der_warnings,
    exceeds,
    format_kw,
)

_NOT_AN_ID = frozenset({"", "na", "none", "no", "tbd", "pending", "unknown"})
_ENERGY_OR_CAPACITY = frozenset({Market.ENERGY, Market.CAPACITY})


def check_der_max_size(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    if aggregation.model.is_demand_response:
        return
    limits = {}
    for name in {der.edc for der in aggregation.ders}:
        pjm_kw, edc_kw = (
            context.rules.number("registration.der_max_kw"),
            context.portfolio.edc(name).max_der_kw,
        )
        limits[name] = (edc_kw, name) if edc_kw is not None and edc_kw < pjm_kw else (pjm_kw, "PJM")
    for der in aggregation.ders:
        limit_kw, whose = limits[der.edc]
        if der.nameplate_kw and der.nameplate_kw > limit_kw:
            problem = (
                f"its nameplate of {format_kw(der.nameplate_kw)} is above "
                f"{whose}'s limit of {format_kw(limit_kw)}."
            )
            cure = "Correct the nameplate, or take it out and register it under another of PJM's models."
            yield der_error("der-max-size", der, "nameplate_kw", problem, cure)


def injects(der: Der) -> bool:
    if der.resource_type is ResourceType.DRWI:
        return der.max_injection_kw != 0
    return der.resource_type in INJECTING or bool(der.max_injection_kw)


def check_interconnection(aggregation: Aggregation, _: RegistrationContext) -> Findings:
    for der in aggregation.ders:
        if der.interconnection_id.casefold().replace("/", "").strip("-?.") in _NOT_AN_ID and injects(der):
            problem = "it injects, and has no approved interconnection id."
            cure = "Enter the id from the EDC's approval to interconnect."
            yield der_error("interconnection", der, "interconnection_id", problem, cure)


def capability_kw(der: Der) -> float | None:
    """The most that a DER could offer, from its max load and max injection [D].

    None while a figure that it needs is not recorded.
    """
    load_kw = der.max_load_kw if der.resource_type is None or der.resource_type in REDUCING else 0.0
    injection_kw = (
        der.max_injection_kw if der.resource_type is None or der.resource_type in INJECTING else 0.0
    )
    return None if load_kw is None or injection_kw is None else load_kw + injection_kw


def check_offer_capability(aggregation: Aggregation, _: RegistrationContext) -> Findings:
    for der in aggregation.ders:
        most_kw = capability_kw(der)
        if most_kw is not None and der.max_offer_kw and exceeds(der.max_offer_kw, most_kw):
            parts = {"max load": REDUCING, "max injection": INJECTING}
            basis = " plus ".join(
                name for name, types in parts.items() if der.resource_type in (None, *types)
            )
            problem = (
                f"its max offer of {format_kw(der.max_offer_kw)} is above its {basis}, {format_kw(most_kw)}."
            )
            cure = f"Lower the max offer to {format_kw(most_kw)}, or correct the {basis}."
            yield der_error("offer-exceeds-capability", der, "max_offer_kw", problem, cure)


def check_locational_factors(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    for der in aggregation.ders:
        if not (factors := der.locational_factors):
            continue
        total, problem = fsum(factors.values()), ""
        if exceeds(abs(total - 1), context.rules.number("registration.factor_tolerance")):
            problem = f"its locational factors add up to {total * 100:g}%, not 100%."
        elif der.pnode is not None and factors.get(der.pnode, 0) < max(factors.values()):
            problem = f"its primary pnode, {der.pnode}, does not have the largest locational factor."
        if problem:
            cure = "Ask the EDC for the split, and correct the factors or the primary pnode."
            yield der_error("locational-factors", der, "locational_factors", problem, cure)


def _net_metered_neighbour(der: Der, context: RegistrationContext) -> Der | None:
    """Another DER on its meter whose net metering bars a market that it sells [S]."""
    for other in () if der.submeter else context.net_metered.get(der.site_id, ()):
        is_all_in = RetailProgram.NEM_ALL_IN in other.retail_programs
        lacks_consent = other.edc_consent_date is None and der.markets & _ENERGY_OR_CAPACITY
        if other.id != der.id and der.markets and (is_all_in or lacks_consent):
            return other
    return None


def check_retail_double_count(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    rule, awaiting_consent = "retail-double-count", []
    for der in aggregation.ders:
        if not der.is_net_metered and (neighbour := _net_metered_neighbour(der, context)):
            problem = f"it shares a meter with {neighbour.name}, which is net metered."
            yield der_error(
                rule, der, "submeter", problem, "Enter its submeter, or the EDC's consent for that DER."
            )
        if not (der.markets and (der.retail_program or der.retail_products)):
            continue
        if RetailProgram.NEM_ALL_IN in der.retail_programs:
            problem = "its all-in net metering rate already pays for every product."
            yield der_error(
                rule, der, "retail_program", problem, "Take it out, or move the site to another rate."
            )
        elif twice := der.markets & der.retail_products:
            problem = f"a retail program already pays it for {market_labels(twice)}."
            yield der_error(rule, der, "markets", problem, "Take that out of its markets.")
        elif RetailProgram.NEM in der.retail_programs and der.edc_consent_date is None:
            if der.markets & _ENERGY_OR_CAPACITY:
                problem = "it is net metered, and cannot sell energy or capacity without the EDC's consent."
                cure = "Enter the date of the EDC's consent, or leave those markets."
                yield der_error(rule, der, "edc_consent_date", problem, cure)
            else:
                awaiting_consent.append(der)
    problem = "net metered, with no consent from the EDC recorded."
    yield from der_warnings(
        rule, awaiting_consent, "edc_consent_date", problem, "Ask the EDC, and enter the date."
    )


def check_market_eligibility(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    efficient = [der for der in aggregation.ders if der.is_efficiency and der.markets == {Market.CAPACITY}]
    if efficient:
        first_day = max(context.today, min(der.start_date or date.min for der in efficient))
        year = DeliveryYear.of(first_day)
        if context.rules.book.on(year.first_day).number("capacity.efficiency_credit") <= 0:
            problem = f"energy efficiency earns no capacity in {year}."
            cure = "Count on no revenue from it."
            yield from der_warnings("reserve-eligibility", efficient, "markets", problem, cure)
    for der in aggregation.ders:
        if der.is_efficiency and der.markets - {Market.CAPACITY}:
            problem = "energy efficiency can sell only capacity."
            yield der_error("reserve-eligibility", der, "markets", problem, "Take the other markets out.")
        elif Market.NSR in der.markets:
            problem = "a DER cannot sell non-synchronized reserve."
            yield der_error("reserve-eligibility", der, "markets", problem, "Take that market out.")
        elif Market.SECR in der.markets and Market.ENERGY not in der.markets:
            problem = "it sells SECR without energy, and SECR is dispatched through the energy offer."
            yield der_error("reserve-eligibility", der, "markets", problem, "Add energy, or take SECR out.")
        if (
            der.retail_program
            and RetailProgram.EMERGENCY_DR in der.retail_programs
            and Market.CAPACITY in der.markets
            and not aggregation.model.is_demand_response
        ):
            problem = "emergency or pre-emergency load response cannot also be a DER aggregation's capacity."
            yield der_error(
                "emergency-dr-capacity", der, "markets", problem, "Take capacity out, or leave that program."
            )


def find_other_registration(der: Der, home: Aggregation, context: RegistrationContext) -> Der | None:
    """The same account in another aggregation than `home`, for a term that overlaps."""
    homes = context.portfolio.aggregations_by_id
    for other in context.registrations_of(der.account):
        if (
            other.aggregation_id != der.aggregation_id
            and _overlap(der, other)
            and not may_share_site(home, der, homes[other.aggregation_id or 0], other)
        ):
            return other
    return None


def _overlap(der: Der, other: Der) -> bool:
    """Two utilities may use one number."""
    same_edc = not (der.edc and other.edc) or edc_key(der.edc) == edc_key(other.edc)
    return same_edc and der.term_overlaps(other)


def check_double_registration(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    rule = "double-registration"
    if not aggregation.id or aggregation.id in context.terminated:
        return
    for der in aggregation.ders:
        if other := find_other_registration(der, aggregation, context):
            other_name = context.portfolio.aggregation_name(other.aggregation_id)
            problem = f"account {der.account} is also in {other_name}, for a term that overlaps."
            cure = "Keep a site's DERs in one aggregation, or end one term before the other starts."
            if other.id == der.id:
                cure = (
                    f"{other_name}'s approval still holds it. Submit {other_name}'s "
                    "revision first, or terminate it."
                )
            yield der_error(rule, der, "account", problem, cure)
        elif neighbour := context.shared_addresses.get(der.id):
            problem = f"its address is also that of {neighbour.name}, under account {neighbour.account}."
            cure = "Make sure that these are two meters, not one site entered twice."
            yield RegistrationFinding(rule, Severity.WARNING, problem, cure, "address", (der,))


DER_RULES = (
    check_der_max_size,
    check_interconnection,
    check_offer_capability,
    check_locational_factors,
    check_retail_double_count,
    check_market_eligibility,
    check_double_registration,
)
