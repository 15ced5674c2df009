"""The fields that point at another record, and their values in words."""

from typing import Any

from derdesk.market.clock import DeliveryYear
from derdesk.market.records.catalogue import AGGREGATION, CUSTOMER, SITE
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import Field
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.showing import shown

_LINKS = {"aggregation_id": AGGREGATION, "site_id": SITE, "customer_id": CUSTOMER, "der_id": DER}


def shown_in(held: Portfolio, field: Field, value: Any) -> str:
    """`shown`, for hidden fields too: a site is given by its account, and any other record by its name."""
    if field.name == "conflicts":
        return " ".join(f"{DER.fields[name].label}: {said}." for name, said in value.items())
    if field.name == "first_year":
        return str(DeliveryYear(value))
    if field.name not in _LINKS or value is None:
        return shown(field, value)
    linked = held.records[_LINKS[field.name].table][value]
    return str((linked.account or held.site_title(value)) if field.name == "site_id" else linked.name)
