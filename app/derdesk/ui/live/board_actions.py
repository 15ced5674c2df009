"""The board's dialogs: arming and ordering many aggregations at once, and recording a telephone call."""

from collections.abc import Callable, Collection, Sequence
from math import ceil

from derdesk.base.errors import InputError
from derdesk.base.wording import counted, listed
from derdesk.desk.events.manual_entry import end_events
from derdesk.desk.live.board import BoardSite
from derdesk.desk.live.orders import arm_many, end_orders, order_many, order_maximum
from derdesk.desk.live.overview import LiveAggregationRow, aggregation_rows
from derdesk.desk.notices.answers import record_call
from derdesk.market.clock import floor_minute
from derdesk.market.events import Event
from derdesk.market.notices import Answer
from derdesk.market.telemetry.dispatch import OPERATORS_ORDER
from derdesk.ui.console import Console
from derdesk.ui.widgets.basics import button, column, scrolled
from derdesk.ui.widgets.fields import (
    CheckField,
    ChecksField,
    ChoiceField,
    InstantField,
    NumberField,
    TextField,
)
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import show_message

_ORDER_EFFECT = "While an order lasts it takes the place of PJM's instructions, never of an EDC's limit."
_NO_EVENT = "No such event is running. Capacity emergencies and tests are kept under Capacity."
_ANSWERS = {
    Answer.CONFIRMED: "They confirmed",
    Answer.DECLINED: "They declined",
    Answer.NO_ANSWER: "No answer",
}


def _describe(each: LiveAggregationRow) -> str:
    asked = each.instruction and f"{each.instruction.reason}, {each.instruction.target_kw:,.0f} kW"
    return f"{each.aggregation.name} ({'armed' if each.armed else 'not armed'}): {asked or 'no instruction'}"


def _minutes() -> NumberField:
    return NumberField("minutes", 30, least=1, required=True)


def _ask_for_many(
    console: Console,
    words: tuple[str, str, str, str],
    ticked: Collection[str],
    act: Callable[[list[str], Values], object],
    *,
    fits: Callable[[LiveAggregationRow], bool],
    with_minutes: bool = False,
) -> None:
    """`words` are the title, the button, what will happen, and what is said afterwards."""
    title, verb, intro, done = words

    def save(values: Values) -> list[str]:
        names: list[str] = values["names"]
        if not names:
            raise InputError("Tick at least one aggregation.", field="names")
        act(names, values)
        return names

    def show(rows: list[LiveAggregationRow]) -> None:
        rows = sorted(filter(fits, rows), key=lambda each: each.aggregation.name not in ticked)
        if not rows:
            show_message(console.window, title, "There is no aggregation that this would change.")
            return
        dialog = FormDialog(
            console,
            title,
            verb,
            save,
            lambda names: console.notify(f"{done} {listed(names, 3)}"),
            intro=intro,
            width=720,
        )
        choices = {each.aggregation.name: _describe(each) for each in rows}
        names = dialog.form.add("names", "Aggregations", ChecksField(choices, ticked, rows=10))
        if with_minutes:
            dialog.form.add("minutes", "For", _minutes())
        dialog.buttons.insertWidget(0, button("Tick all", lambda: names.set_value(choices), role="quiet"))
        dialog.open()

    console.fetch(console, lambda: aggregation_rows(console.desk), show)


def ask_to_arm(console: Console, ticked: Collection[str], *, armed: bool = True) -> None:
    words = (
        ("Arm control", "Arm", "Their DERs are sent setpoints at once, and until you disarm them.", "Armed")
        if armed
        else ("Disarm control", "Disarm", "Their DERs go back to their own control at once.", "Disarmed")
    )
    _ask_for_many(
        console,
        words,
        ticked,
        lambda names, _: arm_many(console.desk, names, armed),
        fits=lambda each: each.armed != armed,
    )


def ask_for_maximum(console: Console, ticked: Collection[str]) -> None:
    intro = (
        f"Every DER is asked for all that it can give. {_ORDER_EFFECT} Only armed ones are sent setpoints."
    )
    _ask_for_many(
        console,
        ("Send everything to maximum", "Send to maximum", intro, "Ordered the maximum from"),
        ticked,
        lambda names, values: order_maximum(console.desk, names, values["minutes"]),
        fits=lambda each: not each.sells_nothing,
        with_minutes=True,
    )


def ask_to_end_orders(console: Console, ticked: Collection[str]) -> None:
    _ask_for_many(
        console,
        ("End orders", "End them", "PJM's instructions apply again.", "Ended the order to"),
        ticked,
        lambda names, _: end_orders(console.desk, names),
        fits=lambda each: each.instruction is not None and each.instruction.reason == OPERATORS_ORDER,
    )


def ask_for_orders(console: Console, called: Collection[str]) -> None:
    """A target for each aggregation. The `called` come first, filled in with all that they owe now."""

    def save(values: Values) -> int:
        targets = {key.partition(":")[2]: kw for key, kw in values.items() if ":" in key and kw is not None}
        if not targets:
            raise InputError("Give at least one aggregation a target.")
        order_many(console.desk, targets, values["minutes"])
        return len(targets)

    def show(rows: list[LiveAggregationRow]) -> None:
        dialog = FormDialog(
            console,
            "Give an order",
            "Give the order",
            save,
            lambda count: console.notify(f"Gave {counted(count, 'order')}"),
            intro=f"{_ORDER_EFFECT} One left empty gets no order.",
            width=560,
        )
        dialog.form.add("minutes", "For", _minutes())
        for each in sorted(rows, key=lambda each: each.aggregation.name not in called):
            if not each.sells_nothing:
                name = each.aggregation.name
                title = name if each.armed else f"{name} (not armed)"
                kw = ceil(each.instruction.target_kw) if each.instruction and name in called else None
                dialog.form.add(f"kw:{name}", title, NumberField("kW", kw, least=None))
        area = scrolled(column(dialog.form, None))
        area.setMinimumHeight(min(dialog.form.sizeHint().height() + 12, 400))
        dialog.body.addWidget(area, 1)
        dialog.open()

    console.fetch(console, lambda: aggregation_rows(console.desk), show)


def ask_for_event(console: Console) -> None:
    from derdesk.ui.compliance.event_dialog import open_new_event

    open_new_event(console, for_many=True)


def ask_to_change_event(console: Console, events: Sequence[Event]) -> None:
    from derdesk.ui.compliance.event_dialog import EventDialog

    if len(events) == 1:
        EventDialog(console, events[0], for_many=True).open()
    else:
        show_message(console.window, "Change an event", "Click its card first." if events else _NO_EVENT)


def ask_to_end_events(console: Console, events: Sequence[Event]) -> None:
    if not events:
        show_message(console.window, "End events", _NO_EVENT)
        return
    desk, now = console.desk, console.desk.now().replace(microsecond=0)

    def save(values: Values) -> int:
        # The form shows whole minutes, and an event may have begun within this one.
        end = now if values["end"] == floor_minute(now) else values["end"]
        with desk.transaction():
            ended = end_events(desk, values["events"], end)
            if values["with_orders"] and end <= desk.now():
                end_orders(desk, {each.name for each in ended if each.aggregation_id})
        return len(ended)

    intro = (
        "As when PJM telephones. At that time control lets go, and sites that were told get the all-clear."
    )
    dialog = FormDialog(
        console,
        "End events",
        "End them",
        save,
        lambda count: console.notify(f"Set the end of {counted(count, 'event')}"),
        intro=intro,
        width=560,
    )
    choices = {each.id: each.title for each in events}
    dialog.form.add("events", "Events", ChecksField(choices, list(choices)))
    dialog.form.add("end", "End", InstantField(floor_minute(now)))
    dialog.form.add("with_orders", "", CheckField("If they are over, end my orders to them too", True))
    dialog.open()


def ask_for_call(console: Console, site: BoardSite) -> None:
    if console.locked:
        return
    people = [", ".join(filter(None, (each.name, each.phone))) for each in site.contacts if each.phone]
    under = "" if site.ask.load_limit_kw is None else f", and to stay under {site.ask.load_limit_kw:,.0f} kW"
    ring = f"Ring {'; then '.join(people[:4])}." if people else "It has no telephone number on file."
    dialog = FormDialog(
        console,
        f"Record a call to {site.ask.name}",
        "Record it",
        lambda values: record_call(console.desk, site.event.id, site.ask.site_id, **values),
        lambda _: console.notify(f"Recorded the call to {site.ask.name}"),
        intro=f"{site.event.title}. It is asked for {site.ask.asked_kw:,.0f} kW{under}. {ring}",
    )
    dialog.form.add("answer", "Outcome", ChoiceField(_ANSWERS), note="A decline moves its kW to other sites.")
    person = next((each.name for each in site.contacts if each.phone), "")
    dialog.form.add("person", "Spoke to", TextField(person))
    dialog.form.add("reason", "Reason or note", TextField())
    dialog.open()
