"""Capacity resources, commercial aggregates and their commitments."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from derdesk.base.errors import InputError
from derdesk.cli.capacity.options import Effective, Price, ResourceName, Year, open_book, parse_money
from derdesk.cli.invocation import emit, open_desk, table, warn
from derdesk.cli.options import DayFirst, OperatingDay, only_given, optional_day
from derdesk.cli.portfolio.options import effective_day
from derdesk.desk.capacity import commitments, overview, resources
from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger, commitments_on
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.position import CapacityPosition, calculate_position
from derdesk.market.capacity.resources import Season
from derdesk.market.clock import DeliveryYear, parse_day, show_day

Aggregations = Annotated[
    list[str] | None, typer.Option("--aggregation", metavar="AGG", help="Repeat for each.")
]
Parts = Annotated[
    list[str] | None,
    typer.Option("--part", metavar="RESOURCE", help="For a commercial aggregate. Repeat for each."),
]
Lda = Annotated[
    str | None, typer.Option("--lda", metavar="LDA", help="By default, the smallest that holds its DERs.")
]
Summer = Annotated[float | None, typer.Option(metavar="KW", help="Its summer rating. By default, its UCAP.")]
Winter = Annotated[float | None, typer.Option(metavar="KW", help="Its winter rating. By default, its UCAP.")]
Approved = Annotated[
    float | None, typer.Option(metavar="KW", help="The UCAP that PJM approved for an aggregate.")
]
Kw = Annotated[float, typer.Option("--kw", metavar="KW", help="UCAP, in kW.")]
SeasonOption = Annotated[Season, typer.Option(help="The months that it covers.")]


def list_resources(year: Year = None) -> None:
    """Each resource: registered against committed, revenue and deficiency."""
    with open_book(year) as (_, ledger):
        found = overview.resource_positions(ledger)
    warn(*(f"{each.resource.name}: {finding.message}" for each in found for finding in each.findings))
    emit({"resources": [_document(ledger, each) for each in found]}, _table(found))


def show(
    name: ResourceName,
    year: Year = None,
    day: Annotated[
        str | None, typer.Option("--day", metavar="DAY", help="The day to allocate. It sets the year.")
    ] = None,
    day_first: DayFirst = False,
) -> None:
    """A resource's commitments, and their allocation to aggregations and DERs."""
    asked = optional_day(day, day_first)
    with open_book(str(DeliveryYear.of(asked)) if asked else year) as (desk, ledger):
        found = overview.resource_detail(desk, ledger, ledger.resource(name), asked)
    entries = found.position.resource.commitments
    parts = [
        _table([found.position]),
        table(
            ["Id", "UCAP kW", "$/MW-day", "Season", "From", "To", "Replacement with"],
            [[e.id, e.ucap_kw, e.price, e.season, e.first_day, e.last_day, e.counterparty] for e in entries],
            empty="No commitment is recorded.",
        ),
        f"Allocation on {show_day(found.day)}:\n"
        + table(
            ["Aggregation", "DER", "UCAP kW", "Committed kW", "ICAP equivalent kW"],
            [
                [a.aggregation, a.der or "(all)", a.ucap_kw, a.committed_kw, a.icap_kw]
                for a in found.allocated
            ],
        ),
    ]
    if found.months:
        rows = [[f"{m.month:%b %Y}", *m.kw_by_part.values(), m.is_recorded] for m in found.months]
        parts.append(table(["Month", *found.months[0].kw_by_part, "Recorded"], rows))
    warn(*(finding.message for finding in found.position.findings))
    extra = {"commitments": entries, "day": found.day, "allocation": found.allocated, "months": found.months}
    emit({**_document(ledger, found.position), **extra, "rules": ledger.rules.used}, "\n\n".join(parts))


def owed(
    day: OperatingDay,
    day_first: DayFirst = False,
) -> None:
    """What each aggregation owes on a day, and so must offer day-ahead."""
    with open_desk() as desk:
        found = commitments_on(desk, parse_day(day, day_first=day_first))
        named = {aggregation_by_id(desk, aggregation_id).name: each for aggregation_id, each in found.items()}
    rows = [[name, each.resource, each.ucap_kw, each.icap_kw] for name, each in named.items()]
    emit({"aggregations": named}, table(["Aggregation", "Resource", "UCAP kW", "Must offer kW"], rows))


def add(
    name: ResourceName,
    year: Year = None,
    aggregations: Aggregations = None,
    parts: Parts = None,
    lda: Lda = None,
    summer_kw: Summer = None,
    winter_kw: Winter = None,
    approved_kw: Approved = None,
) -> None:
    """Form a capacity resource of aggregations, or a commercial aggregate of resources."""
    given = only_given(
        aggregations=aggregations,
        parts=parts,
        lda=lda,
        summer_kw=summer_kw,
        winter_kw=winter_kw,
        approved_kw=approved_kw,
    )
    with open_book(year) as (desk, ledger):
        added = resources.add_resource(desk, ledger.year, resources.ResourceDefinition(name=name, **given))
        print_position(desk, ledger.year, added.name)


def edit(
    name: ResourceName,
    year: Year = None,
    rename: Annotated[str | None, typer.Option(metavar="NAME", help="Its new name.")] = None,
    aggregations: Aggregations = None,
    parts: Parts = None,
    lda: Lda = None,
    summer_kw: Summer = None,
    winter_kw: Winter = None,
    approved_kw: Approved = None,
    effective: Effective = None,
) -> None:
    """Change a resource. What is left out stays as it is."""
    given = only_given(
        name=rename,
        aggregations=aggregations,
        parts=parts,
        lda=lda,
        summer_kw=summer_kw,
        winter_kw=winter_kw,
        approved_kw=approved_kw,
    )
    with open_book(year) as (desk, ledger):
        makeup = replace(resources.definition_of(ledger, ledger.resource(name)), **given)
        print_position(
            desk,
            ledger.year,
            resources.edit_resource(desk, ledger.year, name, makeup, effective_day(effective)).name,
        )


def remove(name: ResourceName, year: Year = None) -> None:
    """Remove a resource that has no commitment."""
    with open_book(year) as (desk, ledger):
        resources.remove_resource(desk, ledger.year, name)
    emit({"removed": name}, f"Removed {name}.")


def commit(
    name: ResourceName,
    kw: Kw,
    price: Price,
    year: Year = None,
    season: SeasonOption = Season.ANNUAL,
    note: Annotated[str, typer.Option(help="Such as which auction it was.")] = "",
) -> None:
    """Record what cleared in an auction."""
    with open_book(year) as (desk, ledger):
        entry = commitments.add_commitment(desk, ledger.year, name, kw, parse_money(price), season, note)
        print_position(desk, ledger.year, name, id=entry.id)


def replace_commitment(
    name: ResourceName,
    kw: Kw,
    by: Annotated[str, typer.Option(metavar="RESOURCE", help="The resource that takes it over.")],
    year: Year = None,
    lda: Annotated[
        str, typer.Option("--lda", metavar="LDA", help="Its LDA, if it is another seller's.")
    ] = "",
    first: Annotated[str | None, typer.Option("--from", metavar="DAY", help="By default, 1 June.")] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="Included. By default, 31 May.")
    ] = None,
    season: SeasonOption = Season.ANNUAL,
    day_first: DayFirst = False,
) -> None:
    """Record a replacement transaction."""
    first_day, last_day = (optional_day(text, day_first) for text in (first, last))
    asked = commitments.ReplacementRequest(
        ucap_kw=kw, by=by, lda=lda, first_day=first_day, last_day=last_day, season=season
    )
    with open_book(year) as (desk, ledger):
        print_position(
            desk, ledger.year, name, id=commitments.replace_commitment(desk, ledger.year, name, asked).id
        )


def uncommit(
    name: ResourceName,
    number: Annotated[int, typer.Argument(metavar="ID", help="From `capacity show`.")],
    year: Year = None,
) -> None:
    """Remove a commitment or replacement that was entered by mistake."""
    with open_book(year) as (desk, ledger):
        commitments.remove_commitment(desk, ledger.year, name, number)
        print_position(desk, ledger.year, name)


def allocate(
    name: ResourceName,
    months: Annotated[list[int], typer.Option("--month", min=1, max=12, help="1 to 12. Repeat for each.")],
    year: Year = None,
    parts: Annotated[
        list[str] | None,
        typer.Option("--part", metavar="RESOURCE=KW", help="Repeat for each. By default, pro rata."),
    ] = None,
) -> None:
    """Allocate a commercial aggregate's commitment to its parts."""
    try:
        kw_by_part = {part: float(kw) for part, _, kw in (text.rpartition("=") for text in parts or ())}
    except ValueError:
        raise InputError("Write each part like --part 'Wind=10000'.") from None
    with open_book(year) as (desk, ledger):
        commitments.allocate_commitment(desk, ledger.year, name, months, kw_by_part)
        print_position(desk, ledger.year, name)


def print_position(desk: Desk, year: DeliveryYear, name: str, **extra: object) -> None:
    """Print where a resource stands after a change."""
    ledger = capacity_ledger(desk, year)
    found = calculate_position(ledger, ledger.resource(name))
    warn(*(finding.message for finding in found.findings))
    emit({**_document(ledger, found), **extra}, _table([found]))


def _document(ledger: CapacityLedger, found: CapacityPosition) -> dict[str, Any]:
    resource = found.resource
    return {
        "name": resource.name,
        "delivery_year": str(ledger.year),
        "lda": resource.lda,
        "commercial_aggregate": resource.is_aggregate,
        **{key: value for key, value in vars(found).items() if key != "resource"},
    }


def _table(found: list[CapacityPosition]) -> str:
    headers = [
        "Resource",
        "LDA",
        "Registered kW",
        "Planned kW",
        "Can offer kW",
        "Committed kW",
        "Revenue $",
        "Deficiency $",
    ]
    rows = [
        [
            p.resource.name,
            p.resource.lda,
            p.registered_kw,
            p.planned_kw,
            p.offerable_kw,
            p.committed_kw,
            p.revenue,
            p.deficiency_charge,
        ]
        for p in found
    ]
    return table(headers, rows, empty="That year has no capacity resource.")
