"""`derdesk event`: poll, list and enter PJM's events."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any

import typer

from derdesk.base.errors import InputError
from derdesk.base.wording import counted
from derdesk.cli.invocation import emit, new_app, open_desk, pick_attributes, table
from derdesk.cli.options import AggregationName, Confirm, DayFirst, only_given, optional_day, optional_instant
from derdesk.desk.events import manual_entry
from derdesk.desk.queries import events as queries
from derdesk.market.events import Event, EventKind

app = new_app("Poll, list and enter PJM's events.")

EventId = Annotated[int, typer.Argument(metavar="ID", help="The event's id, from `event list`.")]
End = Annotated[str | None, typer.Option(metavar="TIME", help="When it ended. Leave out while it runs.")]
Notified = Annotated[
    str | None, typer.Option(metavar="TIME", help="When PJM gave notice, if before the start.")
]
Target = Annotated[float | None, typer.Option(metavar="KW", help="The reduction that PJM asked for.")]
Note = Annotated[str | None, typer.Option(help="Anything worth keeping, such as who telephoned.")]


@app.command()
def poll() -> None:
    """Poll DR Hub once: store and acknowledge new events, and follow the open ones."""
    from derdesk.desk.events.poller import poll_events

    with open_desk() as desk:
        polled = poll_events(desk)
    text = f"{_table(polled.new, 'No new events.')}\n{counted(polled.acknowledged, 'acknowledgement')} sent."
    emit({"new": [_document(event) for event in polled.new], "acknowledged": polled.acknowledged}, text)


@app.command("list")
def list_events(
    first: Annotated[str | None, typer.Option("--from", metavar="DAY", help="The first day.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last day, included.")] = None,
    active: Annotated[bool, typer.Option("--active", help="Only those running now.")] = False,
    day_first: DayFirst = False,
) -> None:
    """List events, newest first."""
    first_day, last_day = (optional_day(day, day_first) for day in (first, last))
    if first_day and last_day and last_day < first_day:
        raise InputError("--to comes before --from. Swap them.")
    with open_desk() as desk:
        events = queries.active_events(desk)[::-1] if active else queries.all_events(desk)
    events = [event for event in events if (first_day or event.day) <= event.day <= (last_day or event.day)]
    emit({"events": [_document(event) for event in events]}, _table(events, "No events."))


@app.command()
def running() -> None:
    """What is running now, nearest deadline first, with the kW required and the dollars at risk."""
    from derdesk.desk.compliance.running_events import running_events

    with open_desk() as desk:
        found = running_events(desk)
    stakes = ("deadline", "required_kw", "dollars_at_risk")
    rows = ([each.event.title, each.deadline, each.required_kw, each.dollars_at_risk] for each in found)
    emit(
        {"events": [_document(each.event) | pick_attributes(each, stakes) for each in found]},
        table(["Event", "Deadline", "Required kW", "At risk $"], rows, empty="Nothing is running."),
    )


@app.command()
def board(
    sites: Annotated[int, typer.Option(min=0, help="How many sites to print. JSON has them all.")] = 30,
) -> None:
    """The board: each running event's pace and dollars, then the sites, largest shortfall first."""
    from derdesk.desk.live.board import read_board

    with open_desk() as desk:
        found = read_board(desk)
    figures = (
        "deadline",
        "required_kw",
        "delivered_kw",
        "landing_kw",
        "dollars_at_risk",
        "risk_basis",
        "armed",
    )
    amounts = ("asked_kw", "told_kw", "actual_kw", "shortfall_kw")
    site_documents = [
        {
            "event": site.event.id,
            "aggregation": site.event.name,
            "site": site.ask.name,
            **pick_attributes(site.ask, ("account", *amounts, "load_limit_kw", "state")),
            "load_kw": site.load_kw,
            "response": site.response_state,
            "ring": site.ring or None,
        }
        for site in found.sites
    ]
    rows = (
        [
            site.ask.name,
            site.event.name,
            *pick_attributes(site.ask, amounts).values(),
            site.ask.state.label,
            site.response_state.label,
            site.ring,
        ]
        for site in found.sites[:sites]
    )
    headers = [
        "Site",
        "Aggregation",
        "Asked kW",
        "Told kW",
        "Actual kW",
        "Short kW",
        "State",
        "Confirmed",
        "Ring",
    ]
    lines = [each.describe(found.at) for each in found.events]
    events = [_document(each.event) | pick_attributes(each, figures) for each in found.events]
    emit(
        {"at": found.at, "events": events, "sites": site_documents},
        "\n".join([*lines, "", table(headers, rows, empty="")]) if lines else "Nothing is running.",
    )


@app.command()
def add(
    aggregation: AggregationName,
    kind: Annotated[EventKind, typer.Option(help="What PJM called.")],
    start: Annotated[str, typer.Option(metavar="TIME", help="When it started.")],
    end: End = None,
    notified: Notified = None,
    target_kw: Target = None,
    note: Note = None,
    day_first: DayFirst = False,
    confirm: Confirm = False,
    also: Annotated[
        list[str] | None, typer.Option(metavar="AGG", help="Another aggregation that it calls. Repeat it.")
    ] = None,
) -> None:
    """Enter an event by hand. If DR Hub lists it later, the two become one."""
    given = _given(day_first, target_kw, note, start=start, end=end, notified_at=notified)
    with open_desk() as desk:
        entry = manual_entry.ManualEventEntry(**given)
        events = manual_entry.add_events(desk, [aggregation, *(also or ())], kind, entry, confirmed=confirm)
    others = {"also": [_document(event) for event in events[1:]]} if also else {}
    emit(_document(events[0]) | others, _table(events, ""))


@app.command()
def change(
    event_id: EventId,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="When it started.")] = None,
    end: End = None,
    notified: Notified = None,
    target_kw: Target = None,
    note: Note = None,
    day_first: DayFirst = False,
    confirm: Confirm = False,
) -> None:
    """Correct an event, or give it its end. What is left out stays as it is."""
    given = _given(day_first, target_kw, note, start=start, end=end, notified_at=notified)
    with open_desk() as desk:
        entry = replace(manual_entry.entry_of(queries.event_by_id(desk, event_id)), **given)
        _show(manual_entry.change_event(desk, event_id, entry, confirmed=confirm))


@app.command()
def cancel(event_id: EventId) -> None:
    """Withdraw an event that was entered by mistake."""
    with open_desk() as desk:
        _show(manual_entry.cancel_event(desk, event_id))


def _given(day_first: bool, target_kw: float | None, note: str | None, **times: str | None) -> dict[str, Any]:
    instants = {name: optional_instant(text, day_first) for name, text in times.items()}
    return only_given(**instants, target_kw=target_kw, note=note)


def _show(event: Event) -> None:
    emit(_document(event), _table([event], ""))


def _document(event: Event) -> dict[str, Any]:
    times = ("notified_at", "start", "end")
    facts = ("target_kw", "cancelled", "note", "pjm_id", "registration_id", "organisation")
    return {
        "id": event.id,
        "kind": event.kind,
        "source": event.source.key,
        "source_id": event.source_id or None,
        "aggregation": event.name if event.aggregation_id else None,
        **pick_attributes(event, (*times, *facts, "received_at", "acknowledged_at")),
    }


def _table(events: Sequence[Event], empty: str) -> str:
    return table(
        ["Id", "Event", "For", "Start", "End", "Target kW", "Standing"],
        [
            [event.id, event.kind.label, event.name, event.start, event.end, event.target_kw, event.standing]
            for event in events
        ],
        empty=empty,
    )
