"""Proposes economic DR or load management registrations from the sites that are in none."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from math import fsum

from derdesk.market.clock import DeliveryYear
from derdesk.market.labels import label
from derdesk.market.load_management.nomination import method_of, nominate, terms_of
from derdesk.market.load_management.years import ders_in_year, registered_year
from derdesk.market.parties import edc_key
from derdesk.market.portfolio import Aggregation, Der, LoadManagementType, ParticipationModel
from derdesk.market.records.batches import copy_record
from derdesk.market.registration.context import RegistrationContext
from derdesk.market.registration.findings import exceeds, format_kw
from derdesk.market.registration.proposals import (
    Proposal,
    ProposedAggregation,
    StrandedDer,
    claim_unique_name,
    why_unfit,
    with_unique_names,
)
from derdesk.market.registration.reserve_rules import subzone_of
from derdesk.market.zones import canonical_zone

_PLACE = ("account", "edc", "zone")


def propose_economic(context: RegistrationContext) -> Proposal:
    """One for each EDC, zone and reserve subzone."""
    draft = _Draft(context, ParticipationModel.ECONOMIC_DR)
    fit = draft.keep_fit(context.candidates, (*_PLACE, "max_offer_kw"))
    for ders in _grouped(fit, lambda site: subzone_of(site[0], context.rules)):
        draft.form(f"{ders[0].edc} economic", ders, "EDC and zone")
    return draft.proposal


def propose_load_management(context: RegistrationContext, year: DeliveryYear) -> Proposal:
    """One for each EDC, zone, method, lead time, type and year. A site with no term is given `year`'s."""
    draft = _Draft(context, ParticipationModel.LOAD_MANAGEMENT)
    usual_min = context.rules.integer("load_management.lead_time_minutes")
    by_year = defaultdict(list)
    for der in context.candidates:
        ending = DeliveryYear.of(der.end_date or year.last_day)
        its_year = registered_year([der]) or min(year, ending)
        term = {
            "start_date": der.start_date or its_year.first_day,
            "end_date": der.end_date or its_year.last_day,
        }
        by_year[its_year].append(copy_record(der, term))
    for its_year, termed in sorted(by_year.items()):
        figures = ders_in_year(context.portfolio, termed, its_year, context.today)
        reason = f"It has no measurement method, nor just one of an FSL and a GLD for {its_year}."
        lacking = {der.id: reason for der in figures if not method_of(der)}
        fit = {der.id: der for der in draft.keep_fit(termed, _PLACE, lacking)}
        rules = context.rules.book.on(its_year.first_day)
        for ders in _grouped(
            [der for der in figures if der.id in fit], lambda site: terms_of(site, usual_min)
        ):
            found = nominate(Aggregation(name="", ders=tuple(ders)), rules)
            words = [ders[0].edc, found.method.name, f"{found.lead_time_min} min", str(its_year)]
            if found.type is LoadManagementType.EMERGENCY:
                words.insert(-1, label(found.type).lower())
            sites_kw = {site.der.id: site.summer_kw for site in found.sites}
            draft.form(
                " ".join(words),
                [fit[der.id] for der in ders],
                "EDC, zone, method, lead time and type",
                sites_kw,
            )
    return draft.proposal


def _grouped(ders: Sequence[Der], terms: Callable[[list[Der]], Hashable]) -> list[list[Der]]:
    """By EDC, zone and their site's `terms`. The DERs of a site stay together."""
    sites, groups = defaultdict(list), defaultdict[Hashable, list[Der]](list)
    for der in ders:
        sites[der.site_id or der.site_key].append(der)
    for site in sites.values():
        groups[edc_key(site[0].edc), canonical_zone(site[0].zone), terms(site)] += site
    return list(groups.values())


class _Draft:
    def __init__(self, context: RegistrationContext, model: ParticipationModel) -> None:
        self._context, self._model, self.proposal = context, model, Proposal()
        self._taken = set(context.portfolio.aggregations_by_name)

    def keep_fit(
        self, ders: Sequence[Der], needed: Sequence[str], more: dict[int, str] | None = None
    ) -> list[Der]:
        reasons = why_unfit(ders, Aggregation(name="", model=self._model), needed, self._context)
        reasons |= {
            der_id: f"{reasons.get(der_id, '')} {why}".strip() for der_id, why in (more or {}).items()
        }
        self.proposal.leftovers += [StrandedDer(der, reasons[der.id]) for der in ders if der.id in reasons]
        return [der for der in ders if der.id not in reasons]

    def form(
        self, stem: str, ders: list[Der], shared: str, nominated_kw: dict[int, float | None] | None = None
    ) -> None:
        """A group whose size is not known yet is formed, and its check then asks for the figures."""
        sizes = [der.max_offer_kw for der in ders] if nominated_kw is None else list(nominated_kw.values())
        kw = round(fsum(size or 0.0 for size in sizes), 6)
        least_kw = self._context.rules.number("registration.aggregation_min_kw")
        if exceeds(least_kw, kw) and None not in sizes:
            reason = f"The sites of its {shared} come to {format_kw(kw)} of the {format_kw(least_kw)} needed."
            self.proposal.leftovers += [
                StrandedDer(der, reason, (nominated_kw or {}).get(der.id)) for der in ders
            ]
            return
        name = claim_unique_name(stem, self._taken)
        formed = Aggregation(name=name, model=self._model, ders=tuple(with_unique_names(ders)))
        self.proposal.aggregations.append(
            ProposedAggregation(formed, None, None if nominated_kw is None else kw)
        )
