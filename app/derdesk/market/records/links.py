"""The fields that point at another record, and their values in words."""

from typing import Any

from derdesk.market.clock import DeliveryYear
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import RecordField
from derdesk.market.records.formatting import format_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import AGGREGATION, CUSTOMER, SITE

_LINKS = {"aggregation_id": AGGREGATION, "site_id": SITE, "customer_id": CUSTOMER, "der_id": DER}


def format_linked_value(portfolio: Portfolio, field: RecordField, value: Any) -> str:
    """Format a value like `format_value`, for hidden fields too.

    A site is given by its account, and any other record by its name.
    """
    if field.name == "conflicts":
        return " ".join(f"{DER.fields[name].label}: {said}." for name, said in value.items())
    if field.name == "first_year":
        return str(DeliveryYear(value))
    if field.name not in _LINKS or value is None:
        return format_value(field, value)
    linked = portfolio.records[_LINKS[field.name].table][value]
    return str((linked.account or portfolio.site_title(value)) if field.name == "site_id" else linked.name)
