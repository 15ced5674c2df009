"""The rules on an aggregation's size, place and model, and on when it may change."""

from derdesk.base.wording import listed
from derdesk.market.clock import show_day
from derdesk.market.labels import label
from derdesk.market.parties import edc_key
from derdesk.market.portfolio import (
    ANCILLARY,
    Aggregation,
    Der,
    Market,
    ParticipationModel,
    ResourceType,
    Technology,
)
from derdesk.market.registration.context import RegistrationContext
from derdesk.market.registration.findings import (
    ERROR,
    WARNING,
    Findings,
    RegistrationFinding,
    aggregation_finding,
    exceeds,
    format_kw,
)
from derdesk.market.registration.inventory import changes_inventory, earliest_change, locked_year
from derdesk.market.telemetry.requirement import needs_telemetry
from derdesk.market.zones import ZONES, canonical_zone


def check_min_size(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    least_kw = context.rules.number("registration.aggregation_min_kw")
    if exceeds(least_kw, aggregation.max_offer_kw) and not (
        aggregation.is_load_management and aggregation.ders
    ):
        unsure = any(der.max_offer_kw is None for der in aggregation.ders)
        offers = "The max offers recorded so far" if unsure else "The max offers"
        problem = (
            f"{offers} add up to {format_kw(aggregation.max_offer_kw)}, "
            f"under the minimum of {format_kw(least_kw)}."
        )
        cure = (
            "Fill in every max offer."
            if unsure
            else f"Add {format_kw(least_kw - aggregation.max_offer_kw)} or more."
        )
        yield RegistrationFinding(
            "aggregation-min-size", WARNING if unsure else ERROR, problem, cure, "max_offer_kw"
        )


def check_single_edc_zone(aggregation: Aggregation, _: RegistrationContext) -> Findings:
    edcs = {edc_key(name): name for name in sorted({der.edc for der in aggregation.ders}) if name}
    zones = {canonical_zone(name) for name in {der.zone for der in aggregation.ders} if name}
    spans = [
        f"the {noun}s {listed(sorted(names))}"
        for noun, names in (("EDC", list(edcs.values())), ("zone", list(zones)))
        if len(names) > 1
    ]
    if spans:
        cure = "Split it, so that each part has one EDC and one zone."
        yield RegistrationFinding(
            "single-edc-zone",
            ERROR,
            f"It spans {', and '.join(spans)}.",
            cure,
            "edc" if len(edcs) > 1 else "zone",
        )


def _lda(der: Der) -> str:
    zone = ZONES.get(canonical_zone(der.zone))
    return edc_key(der.lda or (zone.lda if zone else der.zone))


def check_pnode_spread(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    nodes = sorted({der.pnode for der in aggregation.ders if der.pnode is not None})
    if len(nodes) < 2 or aggregation.model.is_demand_response:
        return
    markets, spread = aggregation.markets, f"Its DERs are at the pnodes {listed(map(str, nodes))}"
    if not markets:
        problem = f"{spread}, and whether they may be depends on its markets, which are not recorded."
        yield RegistrationFinding("single-pnode", WARNING, problem, "Enter its markets.", "markets")
    elif markets <= ANCILLARY:
        most_kw = context.rules.number("registration.ancillary_max_kw")
        if exceeds(aggregation.max_offer_kw, most_kw):
            problem = (
                f"It offers {format_kw(aggregation.max_offer_kw)} over several pnodes, "
                f"above the limit of {format_kw(most_kw)}."
            )
            yield RegistrationFinding(
                "ancillary-max-size", ERROR, problem, "Split it, or lower its max offers.", "max_offer_kw"
            )
    elif markets != {Market.CAPACITY}:
        cure = "Split it by pnode, or sell only ancillary services, or only capacity."
        yield RegistrationFinding("single-pnode", ERROR, f"{spread}.", cure, "pnode")
    elif len({_lda(der) for der in aggregation.ders if der.lda or der.zone}) > 1:
        yield RegistrationFinding(
            "single-pnode", ERROR, f"{spread}, in more than one LDA.", "Split it by LDA.", "lda"
        )


def check_model_eligibility(aggregation: Aggregation, _: RegistrationContext) -> Findings:
    technologies = {der.technology for der in aggregation.ders} - {None}
    types = {der.resource_type for der in aggregation.ders} - {None}
    needs = ""
    if aggregation.model is ParticipationModel.GENERATOR and (
        len(technologies) > 1 or types - {ResourceType.FTM}
    ):
        needs = "front-of-meter DERs of one technology"
    elif aggregation.model is ParticipationModel.ESR and technologies - {Technology.BATTERY}:
        needs = "storage"
    if needs:
        problem = f"The {label(aggregation.model).lower()} model is only for {needs}."
        yield aggregation_finding(
            "model-eligibility", WARNING, "model", problem, "Choose the DER aggregation model."
        )


def check_inventory_lock(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    approved = context.approved.get(aggregation.id)
    if approved is None and aggregation.id in context.committed:
        problem = "It owes capacity this year, which locks its inventory, but no approval is recorded."
        cure = "Record its approval under Review, so that changes can be checked against it."
        yield RegistrationFinding("capacity-lock", WARNING, problem, cure, table="review")
    if approved is None or not changes_inventory(approved.inventory, aggregation.ders):
        return
    wanted = max(aggregation.changes_from or context.today, context.today)
    allowed = earliest_change(approved.revision, approved.inventory, wanted, context.rules)
    if allowed > wanted:
        year = locked_year(approved.revision, approved.inventory, wanted)
        reason = f"it sells capacity in {year}" if year else "it has already changed this quarter"
        problem = f"DERs cannot join or leave before {show_day(allowed)}, because {reason}."
        cure = "Undo the change, or have it apply from that day."
        yield aggregation_finding("capacity-lock", ERROR, "changes_from", problem, cure)


def check_telemetry_required(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    is_set_up = context.has_telemetry_source or any(der.telemetry_code for der in aggregation.ders)
    if needs_telemetry(aggregation, context.rules) and not is_set_up:
        problem = "PJM needs telemetry from it, and none is set up."
        cure = "Add a source under Live, or enter the telemetry code of a link that you run elsewhere."
        yield RegistrationFinding("telemetry-required", WARNING, problem, cure, "telemetry_code")


AGGREGATION_RULES = (
    check_min_size,
    check_single_edc_zone,
    check_pnode_spread,
    check_model_eligibility,
    check_inventory_lock,
    check_telemetry_required,
)
