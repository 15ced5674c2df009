"""The portfolio as a tree: capacity resource, aggregation, DER."""

from dataclasses import dataclass

from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import current_year, year_book, years_with_resources
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.portfolio import Aggregation


@dataclass(frozen=True)
class Branch:
    """`capacity_resource` is empty for the aggregations that are in none."""

    capacity_resource: str
    aggregations: list[Aggregation]


def outline(desk: Desk) -> list[Branch]:
    """An aggregation is shown under its capacity resource of this delivery year, or else of the next."""
    loose = {each.id: each for each in aggregations(desk)}
    branches, this_year = [], current_year(desk)
    for year in sorted(year for year in years_with_resources(desk) if year >= this_year):
        for resource in year_book(desk, year).resources:
            if members := [loose.pop(each) for each in resource.aggregation_ids if each in loose]:
                name = resource.name if year == this_year else f"{resource.name}, {year}"
                branches.append(Branch(name, members))
    return [*branches, Branch("", list(loose.values()))]
