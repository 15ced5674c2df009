"""What DERs and aggregations are worth, and the terms that the user settles for a DER."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from derdesk.base.errors import InputError
from derdesk.base.wording import listed
from derdesk.desk.capacity.resources import first_unsettled_day
from derdesk.desk.capacity.validation import MOST_PRICE, check_number
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger
from derdesk.desk.rule_values import set_rule
from derdesk.market.capacity.accreditation import (
    AccreditationRegime,
    DerCapacityTerms,
    DerCapacityValue,
    SiteOption,
    needs_rating_class,
    site_options,
)
from derdesk.market.capacity.ledger import NO_TERMS, CapacityLedger, total_ucap_kw
from derdesk.market.clock import DeliveryYear, show_day
from derdesk.market.dated import Dated
from derdesk.market.portfolio import REDUCING, Aggregation, Der, ResourceType
from derdesk.market.rules import MissingRuleError, Rule
from derdesk.store.capacity import resources


@dataclass(frozen=True)
class AggregationValuation:
    """An aggregation's DERs under one regime, on its best `day` in what is left of the year.

    `ucap_kw` leaves out those whose value is unknown. Those that may not be sold are among `values`, at 0.
    """

    aggregation: Aggregation
    regime: AccreditationRegime
    day: date
    values: list[DerCapacityValue]
    left_out_notes: list[str]

    @property
    def ucap_kw(self) -> float | None:
        """None if no DER's value is known."""
        sold = [value for value in self.values if not value.left_out]
        return None if sold and len(self.unknown) == len(sold) else total_ucap_kw(self.values)

    @property
    def unknown(self) -> list[DerCapacityValue]:
        return [value for value in self.values if value.problem]

    @property
    def warnings(self) -> list[str]:
        named: dict[str, list[str]] = {}
        for value in self.values:
            if said := f"{value.problem}, so it is not counted" if value.problem else value.assumption:
                named.setdefault(said, []).append(value.der.name)
        return [*(f"{listed(names)}: {said}." for said, names in named.items()), *self.left_out_notes]


def value_aggregation(
    ledger: CapacityLedger, aggregation: Aggregation, regime: AccreditationRegime | None = None
) -> AggregationValuation:
    day = ledger.best_day(lambda each: ledger.values_on(aggregation.id, each).values)
    found = ledger.values_on(aggregation.id, day, regime)
    return AggregationValuation(
        found.sellable.aggregation,
        regime or ledger.regime,
        day,
        [*found.values, *found.left_out],
        found.notes,
    )


def complete_valuation(
    ledger: CapacityLedger, aggregation: Aggregation, regime: AccreditationRegime | None = None
) -> AggregationValuation:
    """An aggregation's valuation. Asks for a rating that the year lacks."""
    found = value_aggregation(ledger, aggregation, regime)
    if missing := next((value.missing_rule for value in found.values if value.missing_rule), None):
        raise MissingRuleError(missing, ledger.year.first_day)
    return found


def options_for(
    ledger: CapacityLedger, der: Der, regime: AccreditationRegime | None = None
) -> list[SiteOption]:
    return site_options(
        der, ledger.terms_on(der, ledger.first_open_day), regime or ledger.regime, ledger.rules
    )


def missing_figures(ledger: CapacityLedger) -> list[Rule]:
    """The figures not yet entered that the portfolio's values, or the charges on the year's commitments,
    need.
    """
    values = [
        value for found in ledger.aggregations.values() for value in value_aggregation(ledger, found).values
    ]
    values += [value for resource in ledger.resources for value in ledger.planned_values(resource)]
    missing = {value.missing_rule.key: value.missing_rule for value in values if value.missing_rule}
    for resource in (resource for resource in ledger.resources if resource.commitments):
        for name in ("net_cone", "auction_price"):
            try:
                ledger.ldas.figure(name, resource.lda)
            except MissingRuleError as error:
                missing[error.rule.key] = error.rule
    return list(missing.values())


def enter_figures(desk: Desk, year: DeliveryYear, figures: dict[str, float | None]) -> None:
    """Save figures by rule key, for that year alone. One left empty stays as it is."""
    with desk.transaction():
        for key, figure in figures.items():
            if figure is not None:
                set_rule(desk, key, f"{figure:f}", year.first_day, year.last_day)


def set_der_terms(
    desk: Desk, year: DeliveryYear, ders: Sequence[Der], effective: date | None = None, **changes: Any
) -> date:
    """Change DERs' capacity terms.

    `changes` are fields of `DerCapacityTerms`, None to clear one. Returns the day that they hold from.
    """
    if effective and effective > year.last_day:
        raise InputError(f"{show_day(effective)} is after the end of {year}.", field="effective")
    asked = DerCapacityTerms(**changes)
    check_number(asked.nominated_kw, "nominated value", "nominated_kw")
    check_number(asked.floor_price, "price floor", "floor_price", MOST_PRICE)
    for der in ders:
        _check_terms(der, asked)
    with desk.transaction():
        ledger = capacity_ledger(desk, year)
        homes = (ledger.aggregations.get(der.aggregation_id or 0) for der in ders)
        if asked.nominated_kw is not None and any(home and home.is_load_management for home in homes):
            message = "A load management site is nominated by its FSL or GLD. Change that instead."
            raise InputError(message, field="nominated_kw")
        day = max(effective or default_terms_day(ledger, ders), year.first_day)
        stored = resources.load_der_terms(desk.db)
        after = {der.id: stored.get(der.id, Dated(NO_TERMS)).apply_changes(day, changes) for der in ders}
        resources.save_der_terms(desk.db, after)
        summary = f"Set the capacity terms of {listed(der.name for der in ders)} from {show_day(day)}"
        before = {der.name: ledger.terms_on(der, day) for der in ders}
        desk.record("capacity.terms", summary, before=before, after=changes)
    return day


def default_terms_day(ledger: CapacityLedger, ders: Sequence[Der]) -> date:
    return first_unsettled_day(
        ledger, (ledger.holder_of(owner or 0) for owner in {der.aggregation_id for der in ders})
    )


def _check_terms(der: Der, asked: DerCapacityTerms) -> None:
    if asked.nominated_kw is not None:
        if der.resource_type not in REDUCING:
            raise InputError(
                f"{der.name} does not reduce load, so nothing is nominated for it.", field="nominated_kw"
            )
        if (
            der.resource_type is not ResourceType.EE
            and der.plc_kw is not None
            and asked.nominated_kw > der.plc_kw
        ):
            raise InputError(
                f"{der.name} can nominate at most its PLC of {der.plc_kw:,g} kW.", field="nominated_kw"
            )
    if asked.rating_class and not needs_rating_class(der):
        raise InputError(f"The class of {der.name} follows from its technology.", field="rating_class")
    if asked.floor_price is not None and der.resource_type is not ResourceType.FTM:
        raise InputError(f"{der.name} is behind the meter, so it has no price floor.", field="floor_price")
