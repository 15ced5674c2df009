"""The rules on a load management registration, and on capacity that is ticked where none is sold."""

from collections import defaultdict
from datetime import date

from derdesk.base.wording import listed
from derdesk.market.clock import show_day
from derdesk.market.labels import label
from derdesk.market.load_management.nomination import (
    Nomination,
    level_field,
    method_of,
    type_of_site,
    weather_factor_key,
)
from derdesk.market.load_management.years import nominate_as_registered, registration_window
from derdesk.market.portfolio import Aggregation, Der, Market, ParticipationModel, RetailProgram
from derdesk.market.registration.context import RegistrationContext
from derdesk.market.registration.findings import (
    ERROR,
    WARNING,
    Findings,
    RegistrationFinding,
    der_error,
    der_warnings,
    exceeds,
    format_kw,
)

_REACH_MARGIN = 1.25  # A max offer is an estimate, and a site is seldom at its peak.


def check_capacity_is_sold(aggregation: Aggregation, _: RegistrationContext) -> Findings:
    if aggregation.model is ParticipationModel.ECONOMIC_DR:
        ticked = [
            der
            for der in aggregation.ders
            if Market.CAPACITY in der.markets and RetailProgram.EMERGENCY_DR not in der.retail_programs
        ]
        problem = "Capacity is ticked, but an economic registration sells none, so PJM pays nothing for it."
        cure = "Enroll the site in load management too, and take Capacity out of its markets here."
        yield from der_warnings("capacity-not-sold", ticked, "markets", problem, cure)


def check_lead_times(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    if not aggregation.is_load_management:
        return
    usual = context.rules.integer("load_management.lead_time_minutes")
    longer, unexplained = context.rules.value("load_management.longer_lead_times"), []
    for der in aggregation.ders:
        if der.lead_time_min not in (None, usual, *longer):
            problem = f"PJM has no lead time of {der.lead_time_min} minutes."
            cure = f"Use one of: {', '.join(map(str, (usual, *longer)))}."
            yield der_error("lead-time", der, "lead_time_min", problem, cure)
        elif der.lead_time_min in longer and not der.lead_time_reason:
            unexplained.append(der)
    problem = f"a lead time over {usual} minutes needs a reason that PJM approves, and none is recorded."
    cure = "Enter the reason. DR Hub refuses a submission without one."
    yield from der_warnings("lead-time", unexplained, "lead_time_reason", problem, cure)


def check_load_management(aggregation: Aggregation, context: RegistrationContext) -> Findings:
    if aggregation.is_load_management and aggregation.ders:
        nomination = nominate_as_registered(context.portfolio, aggregation, context.rules)
        yield from _single_terms(aggregation)
        yield from _one_year(nomination, context)
        yield from _figures(nomination)
        yield from _reach(nomination)
        yield from _size(nomination, context)


def _single_terms(aggregation: Aggregation) -> Findings:
    ders = aggregation.ders
    for field, noun, given in (
        ("measurement_method", "methods", {label(method_of(der)) for der in ders}),
        ("lead_time_min", "lead times", {f"{der.lead_time_min} min" for der in ders if der.lead_time_min}),
        ("load_management_type", "types", {label(type_of_site(der)) for der in ders}),
    ):
        if len(stated := sorted(given - {""})) > 1:
            cure = "Split it, so that each part has one method, lead time and type."
            yield RegistrationFinding(
                "single-terms", ERROR, f"It mixes the {noun} {listed(stated)}.", cure, field
            )


def _one_year(nomination: Nomination, context: RegistrationContext) -> Findings:
    year, aggregation = nomination.year, nomination.aggregation
    longer = [
        der for der in aggregation.ders if der.start_date and (der.end_date or date.min) > year.last_day
    ]
    problem = f"the term runs past {year}, and DR Hub registers one delivery year at a time."
    cure = "Roll it forward for each later year, under Capacity › Load management."
    yield from der_warnings("delivery-year", longer, "end_date", problem, cure)
    closes = registration_window(year, context.rules)[1]
    if context.today > closes and not (aggregation.registration_id or aggregation.id in context.approved):
        problem = f"Registration for {year} closed on {show_day(closes)}, and no approval is recorded."
        cure = "Record its approval under Review, or give its sites the next delivery year's term."
        yield RegistrationFinding("delivery-year", WARNING, problem, cure, "start_date")


def _figures(nomination: Nomination) -> Findings:
    year = nomination.year
    lacking: dict[tuple[str, str], list[Der]] = defaultdict(list)
    worthless: dict[str, list[Der]] = defaultdict(list)
    for site in nomination.sites:
        for missing in site.missing_fields.items() if site.problems else ():
            lacking[missing].append(site.der)
        for summer in (True, False):
            if site.kw(summer) == 0:
                worthless[level_field(site.method, summer)].append(site.der)
    for (field, words), ders in lacking.items():
        yield from der_warnings("missing-data", ders, field, f"there is no {words} for {year}.", "Enter it.")
    for field, ders in worthless.items():
        problem = f"nothing is nominated for the {field.partition('_')[0]} of {year}."
        yield from der_warnings("nomination", ders, field, problem, "Check its level against its peak load.")
    for zone in sorted({site.der.zone for site in nomination.sites if site.weather_factor is None}):
        if weather_factor_key(zone):
            problem = f"{zone} has no weather factor for {year}, so winter cannot be nominated."
            cure = "Enter it under Capacity › Load management › By zone."
            yield RegistrationFinding("nomination", WARNING, problem, cure, table="load_management")


def _reach(nomination: Nomination) -> Findings:
    """Called at its peak, a site must shed all that it is nominated for, less losses [D]."""
    can_shed_kw: dict[str, float] = defaultdict(float)
    for der in nomination.aggregation.ders:
        can_shed_kw[der.site_key] += der.max_offer_kw or 0.0
    for site in nomination.sites:
        most_kw, shed_kw = max(site.summer_kw or 0.0, site.winter_kw or 0.0), can_shed_kw[site.der.site_key]
        if shed_kw and most_kw > shed_kw * (site.loss_factor or 1.0) * _REACH_MARGIN:
            problem = f"it is nominated for {format_kw(most_kw)}, but its max offer is {format_kw(shed_kw)}."
            cure = "See Capacity › Load management › What sites can do."
            yield from der_warnings("nomination", [site.der], "max_offer_kw", problem, cure)


def _size(nomination: Nomination, context: RegistrationContext) -> Findings:
    """By its better season, since summer may be sold alone [D]."""
    least_kw = context.rules.number("registration.aggregation_min_kw")
    most_kw = max(nomination.summer_kw or 0.0, nomination.winter_kw or 0.0)
    if exceeds(least_kw, most_kw) and not nomination.notes:
        problem = f"It nominates {format_kw(most_kw)}, under the minimum of {format_kw(least_kw)}."
        field = level_field(nomination.method, True)
        yield RegistrationFinding("aggregation-min-size", ERROR, problem, "Add sites to it.", field)
