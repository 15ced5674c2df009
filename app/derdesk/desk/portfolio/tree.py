"""The portfolio as a tree: capacity resource, aggregation, DER."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from operator import attrgetter

from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import capacity_ledger, current_year, years_with_resources
from derdesk.desk.queries.portfolio import aggregations, portfolio
from derdesk.market.portfolio import Aggregation, Der


@dataclass(frozen=True)
class ResourceBranch:
    """A capacity resource and its aggregations.

    `capacity_resource` is empty for the aggregations that are in none.
    """

    capacity_resource: str
    aggregations: list[Aggregation]


def repeated_ders(desk: Desk, day: date | None = None) -> set[int]:
    """The ids of rows that are another row's DER in another term, as after a roll forward.

    The row that stands for the DER is the one in its term on `day`, else the next to start, else the last.
    """
    ders, on = portfolio(desk, day).ders, day or desk.today()
    at_site, twins = Counter(map(attrgetter("site_id"), ders)), defaultdict(list)
    for der in ders if len(at_site) < len(ders) else ():
        if at_site[der.site_id] > 1:
            twins[der.site_id, der.name].append(der)

    def distance(der: Der) -> tuple[bool, timedelta]:
        if der.end_date and der.end_date < on:
            return True, on - der.end_date
        return False, max(der.start_date or on, on) - on

    repeated: set[int] = set()
    for rows in (rows for rows in twins.values() if len(rows) > 1):
        nearest = min(rows, key=distance)
        repeated.update(der.id for der in rows if not der.term_overlaps(nearest))
    return repeated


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
