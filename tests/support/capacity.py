"""Builders for capacity tests."""

from decimal import Decimal

from derdesk.desk.capacity.committing import commit
from derdesk.desk.capacity.resources import Makeup, add_resource
from derdesk.market.clock import DeliveryYear

YEAR = DeliveryYear(2026)


def commit_aggregations(desk, name, aggregations, ucap_kw, *, price="329.17", year=YEAR):
    """Form a capacity resource of the named aggregations, and commit it for the whole year."""
    add_resource(desk, year, Makeup(name=name, aggregations=aggregations))
    return commit(desk, year, name, ucap_kw, Decimal(price))
