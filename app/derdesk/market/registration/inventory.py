"""An approved inventory beside today's: what differs, what trades, and when a change may apply."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from operator import attrgetter

from derdesk.market.clock import DeliveryYear
from derdesk.market.portfolio import Der, Market
from derdesk.market.records.der_fields import DER
from derdesk.market.records.fields import RecordType
from derdesk.market.records.formatting import format_value
from derdesk.market.records.record_types import Record
from derdesk.market.registration.review import RegistrationRevision
from derdesk.market.rules import Rules

REVIEWED = tuple(name for name, field in DER.fields.items() if field.reviewed)
_reviewed_values = attrgetter(*REVIEWED)


@dataclass(frozen=True)
class InventoryDifference:
    """One difference between two inventories.

    `what` is `Added`, `Removed` or the label of a field that changed.
    """

    name: str
    what: str
    before: str = ""
    after: str = ""


def diff_inventories(before: Sequence[Der], after: Sequence[Der]) -> list[InventoryDifference]:
    left = {der.id: der for der in before}
    offer = DER.fields["max_offer_kw"]
    found = []
    for new in after:
        old = left.pop(new.id, None)
        if old is None:
            found.append(InventoryDifference(new.name, "Added", after=format_value(offer, new.max_offer_kw)))
        elif _reviewed_values(old) != _reviewed_values(new):
            found += field_differences(DER, old, new, REVIEWED)
    return found + [
        InventoryDifference(old.name, "Removed", format_value(offer, old.max_offer_kw))
        for old in left.values()
    ]


def field_differences(
    kind: RecordType, old: Record, new: Record, names: Iterable[str]
) -> list[InventoryDifference]:
    return [
        InventoryDifference(
            new.name,
            field.label,
            format_value(field, getattr(old, name)),
            format_value(field, getattr(new, name)),
        )
        for name in names
        if getattr(old, name) != getattr(new, name)
        for field in [kind.fields[name]]
    ]


def as_approved(approved: Sequence[Der], current: Mapping[int, Der], aggregation_id: int) -> list[Der]:
    """The DERs of an approved inventory, as they trade.

    Reviewed fields as approved, and the rest, such as the cost, as they are now.

    A max offer that has since been lowered counts at once: nobody should offer kW that they say they lack.
    """
    trading = []
    for old in approved:
        der = current[old.id]
        has_changed = der is not old and _reviewed_values(der) != _reviewed_values(old)
        if has_changed or der.aggregation_id != aggregation_id:
            values = {name: getattr(old, name) for name in REVIEWED}
            if der.max_offer_kw is not None and old.max_offer_kw is not None:
                values["max_offer_kw"] = min(der.max_offer_kw, old.max_offer_kw)
            der = replace(der, aggregation_id=aggregation_id, **values)
        trading.append(der)
    return trading


def changes_inventory(before: Sequence[Der], after: Sequence[Der]) -> bool:
    """Whether DERs join or leave. Correcting a field does not count, nor does the EDC moving a pnode."""
    return {der.id for der in before} != {der.id for der in after}


def locked_year(approved: RegistrationRevision, inventory: Sequence[Der], day: date) -> DeliveryYear | None:
    """The delivery year holding `day`, if the inventory is selling capacity in it by then."""
    year = DeliveryYear.of(day)
    selling = any(
        Market.CAPACITY in der.markets
        and (der.start_date or date.min) <= day
        and (der.end_date or date.max) >= year.first_day
        for der in inventory
    )
    return year if selling and (approved.effective_on or date.max) <= day else None


def earliest_change(
    approved: RegistrationRevision, inventory: Sequence[Der], day: date, rules: Rules
) -> date:
    """The first day from `day` on which DERs may join or leave."""
    if (year := locked_year(approved, inventory, day)) and day > year.first_day:
        return DeliveryYear(year.first_year + 1).first_day
    if approved.number == 1 or approved.effective_on is None:
        return day
    months = rules.integer("registration.change_period_months")
    last = approved.effective_on
    next_period = ((last.year * 12 + last.month - 1) // months + 1) * months
    return max(day, date(next_period // 12, next_period % 12 + 1, 1))
