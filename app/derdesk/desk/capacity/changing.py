"""The one way a capacity resource is changed: read, altered and saved inside one transaction."""

from collections.abc import Iterator
from contextlib import contextmanager

from derdesk.desk.desk import Desk
from derdesk.desk.queries.capacity import year_book
from derdesk.market.capacity.ledger import CapacityLedger
from derdesk.market.capacity.resources import CapacityResource
from derdesk.market.clock import DeliveryYear
from derdesk.store.capacity import resources


@contextmanager
def changing(desk: Desk, year: DeliveryYear, name: str) -> Iterator[tuple[CapacityLedger, CapacityResource]]:
    with desk.transaction():
        book = year_book(desk, year)
        yield book, book.resource(name)


def save_change(
    desk: Desk, verb: str, summary: str, before: CapacityResource | None, after: CapacityResource
) -> CapacityResource:
    saved = resources.save(desk.db, after, desk.now())
    desk.record(
        f"capacity.{verb}",
        f"{summary} ({after.year})",
        subject=f"capacity:{saved.id}",
        before=before,
        after=saved,
    )
    return saved
