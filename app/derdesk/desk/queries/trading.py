"""What may be offered on a day: the approved inventory, and the limits that came with its approval."""

from dataclasses import replace
from datetime import date
from functools import lru_cache

from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.portfolio import Aggregation
from derdesk.market.records.der_fields import DER
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.registration.inventory import as_approved
from derdesk.market.registration.review import ApprovedLimit, Revision, in_force
from derdesk.store.database import Database
from derdesk.store.registration.revisions import inventory_of, revisions_by_aggregation


def trading_aggregations(desk: Desk, day: date) -> list[Aggregation]:
    """By name. One with an approved revision trades that inventory, and a terminated one is left out.

    Any other trades as it stands, less the DERs that another's approved revision still holds.
    """
    held, revisions = portfolio(desk), _in_force(desk, day)
    return _trading(desk.db, held, revisions, day) if revisions else held.aggregations


def approved_limits(desk: Desk, day: date) -> list[ApprovedLimit]:
    return [
        limit for revision in _in_force(desk, day) if not revision.has_ended(day) for limit in revision.limits
    ]


def _in_force(desk: Desk, day: date) -> tuple[Revision, ...]:
    found = (in_force(revisions, day) for revisions in revisions_by_aggregation(desk.db).values())
    return tuple(revision for revision in found if revision)


@lru_cache(maxsize=4)
def _trading(db: Database, held: Portfolio, revisions: tuple[Revision, ...], day: date) -> list[Aggregation]:
    approved = {}
    claimed: set[int] = set()
    # A DER approved in two aggregations trades in the one approved later.
    for revision in sorted(revisions, key=lambda each: (each.effective_on, each.id), reverse=True):
        if not revision.has_ended(day):
            inventory = [
                der for der in inventory_of(db, revision) if der.in_term(day) and der.id not in claimed
            ]
            approved[revision.aggregation_id] = as_approved(
                inventory, held.records[DER.table], revision.aggregation_id
            )
            claimed.update(der.id for der in inventory)
    ended = {revision.aggregation_id for revision in revisions} - approved.keys()
    return [
        replace(each, ders=tuple(approved.get(each.id, (der for der in each.ders if der.id not in claimed))))
        for each in held.aggregations
        if each.id not in ended
    ]
