"""The portfolio as a tree: capacity resource, aggregation, DER."""

from dataclasses import dataclass
from datetime import date

from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger, current_year, years_with_resources
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.portfolio import Aggregation


@dataclass(frozen=True)
class ResourceBranch:
    """A capacity resource and its aggregations.

    `capacity_resource` is empty for the aggregations that are in none.
    """

    capacity_resource: str
    aggregations: list[Aggregation]


def portfolio_tree(desk: Desk, day: date | None = None) -> list[ResourceBranch]:
    """The aggregations by capacity resource.

    An aggregation is shown under its capacity resource of this delivery year, or else of the next.
    """
    loose = {each.id: each for each in aggregations(desk, day)}
    branches, this_year = [], current_year(desk)
    for year in sorted(year for year in years_with_resources(desk) if year >= this_year):
        for resource in capacity_ledger(desk, year).resources:
            if members := [loose.pop(each) for each in resource.aggregation_ids if each in loose]:
                name = resource.name if year == this_year else f"{resource.name}, {year}"
                branches.append(ResourceBranch(name, members))
    return [*branches, ResourceBranch("", list(loose.values()))]
