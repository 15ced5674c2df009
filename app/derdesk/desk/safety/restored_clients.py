"""Keeps a restored backup from letting in an OpenADR client that has been removed since."""

from collections.abc import Iterator, Sequence

from derdesk.desk.desk import Desk
from derdesk.market.alerts import Link, Severity, Task
from derdesk.market.events import LONGEST
from derdesk.market.telemetry.openadr import OpenAdrClient
from derdesk.store.telemetry import openadr


def drop_removed_clients(ready: Desk, present: Sequence[OpenAdrClient] | None) -> Iterator[Task]:
    """`present` is None if the database being replaced could not be read."""
    # Clients ignore a modification number that goes back, so running events are given again under new ids.
    openadr.delete_events_after(ready.db, ready.now() - LONGEST)
    restored = set(openadr.list_clients(ready.db))
    for client in () if present is None else restored.difference(present):
        openadr.delete_client(ready.db, client.site_id)
    if restored != set(present or ()):
        yield Task(
            title="Check the OpenADR clients",
            detail="A backup was restored. Clients that were added or replaced since must be added again.",
            link=Link("live", {"tab": "sources"}),
            severity=Severity.ERROR,
        )
