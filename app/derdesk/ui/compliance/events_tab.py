"""The Events tab: every event, of every kind."""

from derdesk.base.wording import counted
from derdesk.desk.compliance.hub_status import refresh_records
from derdesk.desk.desk import Desk
from derdesk.desk.events.manual_entry import cancel_event
from derdesk.desk.events.poller import poll_events
from derdesk.market.events import Event
from derdesk.ui.compliance import columns
from derdesk.ui.compliance.event_dialog import EventDialog, open_new_event
from derdesk.ui.compliance.formatting import span_text
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, disable_because, fill
from derdesk.ui.widgets.messages import confirm
from derdesk.ui.widgets.tab import TabPage
from derdesk.ui.widgets.table import Table


def check_dr_hub(console: Console) -> None:
    def check(desk: Desk) -> str:
        new, changed = len(poll_events(desk).new), refresh_records(desk)
        return f"DR Hub has {counted(new, 'new event')} and {counted(changed, 'changed record')}."

    console.act("Asking DR Hub", lambda _: check(console.desk), console.notify)


class EventsTab(TabPage[None]):
    """The tab that lists every event."""

    def __init__(self, console: Console) -> None:
        super().__init__(console)
        empty = (
            "No events yet. DR Hub is polled once a minute when there is a connection; or enter one by hand."
        )
        self.table: Table[Event] = Table(
            console, "Events", columns.EVENTS, key=lambda event: event.id, empty=empty
        )
        enter = button("Enter an event…", lambda: open_new_event(console), icon="plus")
        console.allow(enter)
        self._change, self._cancel = (
            button("Change…", self._open_change),
            button("Cancel event…", self._ask_cancel),
        )
        fill(self.table.tools, enter, self._change, self._cancel)
        fill(self.body, self.table)
        self.table.selection_changed.connect(self._enable)
        self.table.activated.connect(lambda _: self._change.click())
        self._enable()

    def show_events(self, events: list[Event]) -> None:
        self.table.set_records(events)
        self._enable()

    def _enable(self) -> None:
        event, reason = self.table.current(), self.console.locked
        if event is None or event.cancelled:
            reason = reason or ("It is canceled." if event else "Select an event first.")
        disable_because(self._change, reason)
        from_pjm = "It came from DR Hub, so only PJM can cancel it." if event and event.source.is_feed else ""
        disable_because(self._cancel, reason or from_pjm)

    def _open_change(self) -> None:
        if event := self.table.current():
            EventDialog(self.console, event).open()

    def _ask_cancel(self) -> None:
        console = self.console
        if event := self.table.current():
            confirm(
                console.window,
                "Cancel this event?",
                f"{event.title}, {span_text(event)}. It stays in this list, and leaves the work queue.",
                "Cancel the event",
                lambda: console.act("Canceling", lambda _: cancel_event(console.desk, event.id)),
            )
