"""Stops what was running when a backup was made, and says what the user must look at after a restore."""

from collections.abc import Collection, Iterator, Sequence

from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.queries.events import events_between
from derdesk.desk.queries.portfolio import aggregation_by_id
from derdesk.market.alerts import Link, ScreenKey, Severity, Task
from derdesk.market.clock import DAY, show_day, show_instant
from derdesk.market.events import Event
from derdesk.market.telemetry.sources import TelemetrySource
from derdesk.store.offers import accepted
from derdesk.store.telemetry import control, live, sources

_AHEAD = 366 * DAY


def _warning(title: str, detail: str, screen: ScreenKey) -> Task:
    return Task(title=title, detail=detail, link=Link(screen), severity=Severity.WARNING)


def describe_manual_controls(desk: Desk) -> list[Task]:
    """What to say of each armed aggregation, order and value entered by hand, once it is stopped."""
    now = desk.now()

    def name(aggregation_id: int) -> str:
        return aggregation_by_id(desk, aggregation_id).name

    said = [
        (f"Control of {name(armed)} is disarmed", "Check its limits, then arm it if it should be.")
        for armed in sorted(control.list_armed(desk.db))
    ]
    said += [
        (f"Your order to {name(order.aggregation_id)} has ended", "Give it again if it still stands.")
        for order in control.orders_between(desk.db, now, now + _AHEAD)
    ]
    said += [
        (f"The value entered by hand for account {value.account} is cleared", "Enter it again if it holds.")
        for value in live.manual_values(desk.db)
        if value.until > now
    ]
    return [_warning(title, f"A backup was restored. {cure}", "live") for title, cure in said]


def stop_manual_controls(ready: Desk) -> Iterator[Task]:
    """Disarm control, and end orders and values entered by hand.

    Each of these may have been called off since the backup, and would act with nobody asking.
    """
    db, now = ready.db, ready.now()
    yield from describe_manual_controls(ready)
    for aggregation_id in control.list_armed(db):
        control.set_armed(db, aggregation_id, False)
    for order in control.orders_between(db, now, now + _AHEAD):
        control.end_orders(db, order.aggregation_id, now)
    for value in live.manual_values(db):
        live.delete_manual_value(db, value.account)
    for aggregation_id, day in accepted.list_pending_updates(
        db, accepted.PendingUpdate.PRICES, ready.today()
    ):
        accepted.clear_pending_update(db, accepted.PendingUpdate.PRICES, aggregation_id, day)
        title = (
            f"The curves of {aggregation_by_id(ready, aggregation_id).name} for {show_day(day)} will not go"
        )
        detail = "They were waiting for the gate when the backup was made. Send them if they still stand."
        yield _warning(title, detail, "offers")


def open_events(desk: Desk) -> set[str]:
    """The events entered by hand that are not over. DR Hub's own are read again at the next poll."""

    def described(event: Event) -> str:
        return f"{event.title} from {show_instant(event.start)}"

    now = desk.now()
    return {described(event) for event in events_between(desk, now, now + _AHEAD) if not event.source.is_feed}


def event_changes(ready: Desk, present: Collection[str]) -> Iterator[Task]:
    restored = open_events(ready)
    for event in sorted({*present} - restored):
        yield _warning(
            "The restore lost an event", f"{event} is not in the backup. Enter it again.", "compliance"
        )
    for event in sorted(restored - {*present}):
        detail = f"{event} is open in the backup. If it is over, enter when it ended."
        yield _warning("The restore reopened an event", detail, "compliance")


def source_changes(ready: Desk, present: Sequence[TelemetrySource]) -> Iterator[Task]:
    restored = sources.all_sources(ready.db)
    before, after = ({source.name: source for source in each} for each in (present, restored))
    if names := sorted(name for name in before | after if before.get(name) != after.get(name)):
        detail = f"The restore brought back, changed or removed {listed(names, 20)}."
        yield _warning("Check the telemetry sources", detail, "live")
