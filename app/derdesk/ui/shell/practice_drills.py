"""The drills that the Practice menu can run in the sandbox."""

from collections.abc import Callable, Sequence
from functools import partial

from derdesk.base.wording import counted
from derdesk.desk.queries.portfolio import aggregations
from derdesk.market.clock import show_instant
from derdesk.market.portfolio import Aggregation
from derdesk.practice import controls
from derdesk.practice.controls import make_up_override
from derdesk.sandbox.faults import FAULT_TITLES
from derdesk.sandbox.msrs import MISTAKE_TITLES
from derdesk.ui.console import Console
from derdesk.ui.screen import Action
from derdesk.ui.widgets.fields import ChoiceField, NumberField
from derdesk.ui.widgets.forms import FormDialog, Values
from derdesk.ui.widgets.messages import show_message

# The rarer kinds are left to `derdesk practice event`, to keep the menu short.
_USUAL_MINUTES = {"sr": 14, "secr": 45, "dispatch": 60, "load_management": 120}


def _ask(
    dialog: FormDialog,
    find: Callable[[], Sequence[Aggregation]],
    minutes: float | None = None,
    why_none: str = "",
) -> None:
    """Finish `dialog` with a choice of aggregation and perhaps a length, and open it."""

    def show(found: Sequence[Aggregation]) -> None:
        if not found:
            show_message(dialog.console.window, dialog.windowTitle(), why_none or "Import a portfolio first.")
            dialog.deleteLater()
            return
        dialog.form.add("name", "Aggregation", ChoiceField([one.name for one in found]))
        if minutes:
            dialog.form.add(
                "minutes", "For", NumberField("minutes", minutes, least=1, most=1440, required=True)
            )
        dialog.open()

    dialog.console.fetch(dialog, find, show)


def _event(kind: str, console: Console) -> None:
    desk, title = console.desk, controls.EVENT_TITLES[kind]
    dialog = FormDialog(
        console,
        title,
        "Call it",
        lambda values: controls.call_event(desk, kind, values["name"], values["minutes"]),
        lambda _: console.notify(f"{title} called. The next poll, within a minute, picks it up."),
        intro="The sandbox calls it now, as PJM would, and the fleet responds. When the alarm sounds, open "
        "the board: check that control is armed, and ring the sites at the top of the list.",
    )
    why_none = controls.explain_uncallable(kind)
    _ask(dialog, lambda: controls.callable_aggregations(desk, kind), _USUAL_MINUTES[kind], why_none)


def _override(console: Console) -> None:
    from derdesk.ui.overrides.dialog import open_override

    dialog = FormDialog(
        console,
        "EDC override",
        "Take the call",
        lambda values: make_up_override(console.desk, values["name"]),
        lambda call: open_override(console, draft=call),
        intro="The utility's control room phones: a feeder is overloaded. Hold to half power for two hours.",
    )
    _ask(dialog, lambda: aggregations(console.desk))


def _silence(console: Console) -> None:
    dialog = FormDialog(
        console,
        "Telemetry loss",
        "Cut it off",
        lambda values: controls.lose_telemetry(console.desk, values["name"], values["minutes"]),
        lambda _: console.notify("Its sites have stopped reporting. Watch them go stale under Live."),
    )
    _ask(dialog, lambda: aggregations(console.desk), 5)


def _emergency(console: Console) -> None:
    console.act(
        "Posting an emergency",
        lambda _: controls.call_emergency(console.desk, 60),
        lambda _: console.notify(
            "An hour's emergency is posted. The next poll, within a minute, picks it up."
        ),
    )


def _meter_files(console: Console) -> None:
    from derdesk.practice.meter_files import save_meter_files

    def saved(count: int) -> None:
        text = f"Saved {counted(count, 'file')} in {folder}. Drop that folder on the Compliance screen."
        show_message(console.window, "Meter files", text)

    if folder := console.choose_folder("Save the meter files in"):
        console.act("Saving meter files", lambda _: len(save_meter_files(console.desk, folder)), saved)


def _fault(console: Console) -> None:
    def arm(values: Values) -> None:
        controls.set_fault(console.desk, None)
        controls.set_fault(console.desk, values["fault"], values["times"])

    dialog = FormDialog(
        console, "Trouble at PJM", "Set it", arm, intro="See how the desk copes when calls fail."
    )
    dialog.form.add(
        "fault", "What goes wrong", ChoiceField({**FAULT_TITLES, None: "Nothing: back to normal"})
    )
    dialog.form.add("times", "For", ChoiceField({1: "The next call", 5: "Five calls", None: "Every call"}))
    dialog.open()


def _wrong_bill(console: Console) -> None:
    dialog = FormDialog(
        console,
        "A wrong bill",
        "Set it",
        lambda values: controls.set_bill_mistake(console.desk, values["mistake"]),
        intro="Then download the bill under Settlement, and find the mistake.",
    )
    dialog.form.add(
        "mistake", "What is wrong", ChoiceField({**MISTAKE_TITLES, None: "Nothing: back to normal"})
    )
    dialog.open()


def _clock(console: Console, *, speed: float | None = None, skip_minutes: float = 0) -> None:
    console.act(
        "Moving the clock",
        lambda _: controls.move_clock(console.desk, speed=speed, skip_minutes=skip_minutes),
        lambda now: console.notify(f"It is {show_instant(now)} EPT."),
    )


_drill = partial(Action, menu="Practice")
DRILLS = [
    *(
        _drill(id=f"drill.{kind}", title=f"{controls.EVENT_TITLES[kind]}…", run=partial(_event, kind))
        for kind in _USUAL_MINUTES
    ),
    _drill(id="drill.emergency", title="Post a capacity emergency", run=_emergency),
    _drill(id="drill.override", title="Take an EDC's override call…", run=_override),
    _drill(id="drill.silence", title="Lose telemetry…", run=_silence),
    _drill(id="drill.fault", title="Make calls to PJM fail…", run=_fault),
    _drill(id="drill.bill", title="Make PJM's bill wrong…", run=_wrong_bill),
    _drill(id="files", title="Save the meter files that compliance lacks…", run=_meter_files),
    _drill(id="speed.1", title="Clock at normal speed", run=partial(_clock, speed=1)),
    _drill(id="speed.10", title="Clock 10 times as fast", run=partial(_clock, speed=10)),
    _drill(id="speed.60", title="Clock 60 times as fast", run=partial(_clock, speed=60)),
    _drill(id="skip.minute", title="Skip a minute", run=partial(_clock, skip_minutes=1)),
    _drill(id="skip.hour", title="Skip an hour", run=partial(_clock, skip_minutes=60)),
    _drill(id="skip.day", title="Skip a day", run=partial(_clock, skip_minutes=24 * 60)),
]
