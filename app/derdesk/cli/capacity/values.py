"""The `derdesk capacity` commands that say what DERs are worth."""

from typing import Annotated, Any

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.cli.capacity.options import Effective, Floor, Year, open_book, parse_money
from derdesk.cli.invocation import emit, table, warn
from derdesk.cli.options import AggregationName
from derdesk.cli.portfolio.options import effective_day
from derdesk.desk.capacity import accreditation
from derdesk.desk.queries.portfolio import find_der
from derdesk.desk.queries.settlement import find_settled_aggregation
from derdesk.market.capacity.accreditation import AccreditationRegime, RatingClass
from derdesk.market.clock import show_day
from derdesk.market.display import show_value
from derdesk.market.labels import label
from derdesk.market.rules import MissingRuleError

RegimeOption = Annotated[
    AccreditationRegime | None, typer.Option(help="classic is FPR and EFORd. By default, the year's own.")
]
Within = Annotated[
    str | None, typer.Option("--aggregation", metavar="AGG", help="Where a DER's name is not unique.")
]


def value(
    name: AggregationName,
    year: Year = None,
    regime: RegimeOption = None,
) -> None:
    """The UCAP of an aggregation and of each DER in it."""
    with open_book(year) as (desk, ledger):
        named = find_settled_aggregation(desk, name, ledger.year.first_day, ledger.year.last_day)
        found = accreditation.complete_valuation(ledger, named, regime)
    warn(*found.warnings)
    document = {
        "ucap_kw": found.ucap_kw,
        "ders": {each.der.name: each.known_ucap_kw for each in found.values},
        "delivery_year": str(ledger.year),
        "regime": found.regime,
        "basis": {each.der.name: each.basis for each in found.values},
        "day": found.day,
        "left_out": {each.der.name: each.left_out for each in found.values if each.left_out},
        "warnings": found.warnings,
        "rules": ledger.rules.used,
    }
    rows = [[each.der.name, each.known_ucap_kw, each.basis] for each in found.values]
    total = f"UCAP in {ledger.year}, by {found.regime.label}: {show_value(found.ucap_kw, 1)} kW"
    emit(document, f"{table(['DER', 'UCAP kW', 'How'], rows)}\n{total}")


def compare(
    der: Annotated[str, typer.Argument(metavar="DER", help="The DER's name or account.")],
    year: Year = None,
    regime: RegimeOption = None,
    within: Within = None,
) -> None:
    """Compare a behind-the-meter site's four ways to take part."""
    with open_book(year) as (desk, ledger):
        options = accreditation.options_for(ledger, find_der(desk, der, within), regime)
    if missing := next((option.value.missing_rule for option in options if option.value.missing_rule), None):
        raise MissingRuleError(missing, ledger.year.first_day)
    ways = [
        {
            "resource_type": option.value.der.resource_type,
            "ucap_kw": option.value.known_ucap_kw,
            "unlimited_ucap_kw": option.unlimited_ucap_kw,
            "basis": option.value.basis,
            "current": option.is_current,
        }
        for option in options
    ]
    rows = [
        [
            label(o.value.der.resource_type),
            o.value.known_ucap_kw,
            o.unlimited_ucap_kw,
            o.is_current,
            o.value.basis,
        ]
        for o in options
    ]
    emit({"ways": ways}, table(["Way", "UCAP kW", "With no injection limit", "Now", "How"], rows))


def terms(
    ders: Annotated[list[str], typer.Argument(metavar="DER...", help="Names or accounts.")],
    year: Year = None,
    nominated_kw: Annotated[
        float | None, typer.Option(metavar="KW", help="A load reduction's nominated value.")
    ] = None,
    rating_class: Annotated[
        RatingClass | None, typer.Option("--class", help="A generator's ELCC class.")
    ] = None,
    floor: Floor = None,
    reset: Annotated[bool, typer.Option("--reset", help="First clear what was set before.")] = False,
    within: Within = None,
    effective: Effective = None,
) -> None:
    """Set DERs' nominated value, ELCC class or price floor, from a day in a delivery year on."""
    given = {"nominated_kw": nominated_kw, "rating_class": rating_class, "floor_price": parse_money(floor)}
    changes: dict[str, Any] = {key: found for key, found in given.items() if reset or found is not None}
    if not changes:
        raise InputError("Give --nominated-kw, --class, --floor or --reset.")
    with open_book(year) as (desk, ledger):
        chosen = [find_der(desk, der, within) for der in ders]
        day = accreditation.set_der_terms(desk, ledger.year, chosen, effective_day(effective), **changes)
    emit(
        {"changed": len(ders), "effective": day}, f"Set for {counted(len(ders), 'DER')} from {show_day(day)}."
    )
