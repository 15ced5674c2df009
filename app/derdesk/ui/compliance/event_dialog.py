"""The dialog that enters an event by hand, or corrects one."""

from derdesk.desk.events.manual_entry import ManualEventEntry, add_events, change_event
from derdesk.desk.form_merge import merge_edits
from derdesk.desk.queries.events import event_by_id
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.alerts import Link
from derdesk.market.clock import MINUTE, floor_minute
from derdesk.market.events import Event
from derdesk.market.portfolio import RESERVES, Aggregation
from derdesk.market.programs.registry import PROGRAMS
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button
from derdesk.ui.widgets.fields import (
    CheckField,
    ChecksField,
    ChoiceField,
    InstantField,
    NumberField,
    TextField,
)
from derdesk.ui.widgets.forms import UnlikelyValueDialog, Values
from derdesk.ui.widgets.messages import show_message

_USUAL_LENGTH = 15 * MINUTE


def open_new_event(console: Console, *, for_many: bool = False) -> None:
    def show(found: list[Aggregation]) -> None:
        if not found:
            show_message(console.window, "There is no aggregation yet", "Import the portfolio first.")
            return
        sellers_first = sorted(found, key=lambda aggregation: not aggregation.markets & RESERVES)
        EventDialog(console, None, [aggregation.name for aggregation in sellers_first], for_many).open()

    console.fetch(console, lambda: aggregations(console.desk), show)


def _entry_of(event: Event) -> ManualEventEntry:
    notified_at = event.notified_at if event.notified_at < event.start else None
    return ManualEventEntry(
        start=event.start, end=event.end, notified_at=notified_at, target_kw=event.target_kw, note=event.note
    )


class EventDialog(UnlikelyValueDialog):
    """The dialog that enters or corrects an event.

    With an `event` it changes that one; without, it adds one for an aggregation among `names`, or
    `for_many` of them, and then shows the board.
    """

    def __init__(
        self, console: Console, event: Event | None, names: list[str] | None = None, for_many: bool = False
    ) -> None:
        title = f"Change the {event.title}" if event else "Enter an event"
        intro = "As when PJM telephones. If DR Hub lists it later, the two become one."
        if event:
            intro = (
                "If DR Hub revises this event later, its times replace yours." if event.source.is_feed else ""
            )
        super().__init__(console, title, "Save", self._store, self._show_saved, intro=intro, width=560)
        self._event, self._for_many, form = event, for_many, self.form
        start = event.start if event else floor_minute(console.desk.now())
        if event is None:
            if for_many:
                ticks = form.add("aggregations", "Aggregations", ChecksField(names or [], rows=6))
                self.buttons.insertWidget(
                    0, button("Tick all", lambda: ticks.set_value(names or []), role="quiet")
                )
            else:
                form.add("aggregation", "Aggregation", ChoiceField(names or []))
            kinds = {kind: kind.label for kind, program in PROGRAMS.items() if not program.entered_under}
            form.add("kind", "Event", ChoiceField(kinds))
        self._start = form.add("start", "Start", InstantField(start))
        has_notice, has_ended = bool(event and event.notified_at < start), bool(event and event.end)
        self._has_notice = form.add(
            "has_notice", "", CheckField("PJM gave notice before the start", has_notice)
        )
        self._notified = form.add(
            "notified_at", "Notified", InstantField(event.notified_at if event else start)
        )
        self._has_end = form.add("has_end", "", CheckField("Its end is known", has_ended))
        self._end = form.add("end", "End", InstantField((event and event.end) or start + _USUAL_LENGTH))
        form.add("target_kw", "Target", NumberField("kW", event.target_kw if event else None))
        form.add("note", "Note", TextField(event.note if event else "", hint="Such as who telephoned"))
        self._start.day.edited.connect(self._follow_day)
        for check in (self._has_notice, self._has_end):
            check.edited.connect(self._show_rows)
        self._show_rows()

    def _show_rows(self) -> None:
        self.form.set_row_visible("notified_at", self._has_notice.value())
        self.form.set_row_visible("end", self._has_end.value())

    def _follow_day(self) -> None:
        for field in (self._notified, self._end):
            field.day.set_value(self._start.day.value())

    def _store(self, values: Values) -> Event:
        desk, event = self.console.desk, self._event
        times = {name: values.get(name) for name in ("notified_at", "start", "end")}
        for name, typed in times.items():
            # The form shows whole minutes: a time left alone keeps the seconds that PJM gave.
            if (stored := getattr(event, name, None)) and typed == floor_minute(stored):
                values[name] = stored
        entry = ManualEventEntry(
            **{name: values[name] for name in (*times, "target_kw", "note") if name in values}
        )
        confirmed = values.get("confirmed", False)
        if event:
            with desk.transaction():
                stored = _entry_of(event_by_id(desk, event.id))
                return change_event(
                    desk, event.id, merge_edits(_entry_of(event), entry, stored), confirmed=confirmed
                )
        names = values["aggregations"] if self._for_many else [values["aggregation"]]
        return add_events(desk, names, values["kind"], entry, confirmed=confirmed)[0]

    def _show_saved(self, event: Event) -> None:
        is_on_board = self._for_many and event.is_active(self.console.desk.now())
        self.console.open(
            Link("live", {"tab": "board"}) if is_on_board else Link("compliance", {"event": event.id})
        )
