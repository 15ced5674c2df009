"""`derdesk practice`: drills in the sandbox."""

from pathlib import Path
from typing import Annotated

import typer

from derdesk.cli.invocation import emit, new_app, open_desk
from derdesk.cli.options import AggregationName
from derdesk.desk.overrides.actions import add_override, describe_override
from derdesk.market.clock import show_instant
from derdesk.practice import controls
from derdesk.practice.controls import make_up_override
from derdesk.practice.meter_files import save_meter_files
from derdesk.sandbox.faults import FAULT_TITLES, SandboxFault
from derdesk.sandbox.msrs import MISTAKE_TITLES, BillMistake

app = new_app("Make things happen in a running sandbox.")


@app.command()
def event(
    kind: Annotated[str, typer.Argument(help=f"One of {', '.join(controls.EVENT_TITLES)}.")],
    name: AggregationName,
    minutes: Annotated[float | None, typer.Option(help="How long it lasts.")] = None,
) -> None:
    """Have the sandbox call an event now. The next poll picks it up."""
    with open_desk() as desk:
        called = controls.call_event(desk, kind, name, minutes)
    document = {key: called[key] for key in ("id", "start", "end", "target_kw")}
    emit(document, f"{controls.EVENT_TITLES[kind]} {called['id']} is called.")


@app.command()
def override(name: AggregationName) -> None:
    """Apply a made-up EDC override: half the aggregation's size, for two hours from now."""
    with open_desk() as desk:
        controls.enrol_portfolio(desk)
        applied = add_override(desk, make_up_override(desk, name)).override
        emit({"id": applied.id}, describe_override(desk, applied))


@app.command()
def silence(name: AggregationName, minutes: Annotated[float, typer.Option(help="For how long.")] = 5) -> None:
    """Stop an aggregation's telemetry for a while."""
    with open_desk() as desk:
        controls.lose_telemetry(desk, name, minutes)
    emit({"minutes": minutes}, f"{name} is silent for {minutes:g} minutes.")


@app.command()
def emergency(minutes: Annotated[float, typer.Option(help="For how long.")] = 60) -> None:
    """Post an emergency with performance assessment intervals across PJM."""
    with open_desk() as desk:
        controls.call_emergency(desk, minutes)
    emit({"minutes": minutes}, f"An emergency is posted for {minutes:g} minutes.")


@app.command()
def clock(
    speed: Annotated[float | None, typer.Option(help="Times as fast as a real clock, 1 to 60.")] = None,
    skip: Annotated[float, typer.Option(help="Minutes to jump forward.")] = 0,
) -> None:
    """Speed up the practice clock, or move it on."""
    with open_desk() as desk:
        now, speed = controls.move_clock(desk, speed=speed, skip_minutes=skip), desk.clock.setting.speed
    emit({"now": now, "speed": speed}, f"It is {show_instant(now)} EPT, running {speed:g} times as fast.")


@app.command("meter-files")
def meter_files(folder: Annotated[Path, typer.Argument(help="Where to save them.")]) -> None:
    """Save the 1-minute files that the open compliance records lack."""
    with open_desk() as desk:
        files = save_meter_files(desk, folder)
    emit({"files": files}, "\n".join(map(str, files)))


@app.command("wrong-bill")
def wrong_bill(
    mistake: Annotated[
        BillMistake | None, typer.Argument(metavar="MISTAKE", help=f"One of {', '.join(BillMistake)}.")
    ] = None,
) -> None:
    """Make the sandbox's bill wrong. With no MISTAKE, it is right again."""
    with open_desk() as desk:
        controls.set_bill_mistake(desk, mistake)
    emit({"mistake": mistake}, f"{MISTAKE_TITLES[mistake]}." if mistake else "The sandbox bills rightly.")


@app.command()
def fault(
    name: Annotated[
        SandboxFault | None, typer.Argument(metavar="FAULT", help=f"One of {', '.join(SandboxFault)}.")
    ] = None,
    times: Annotated[int, typer.Option(min=0, help="How many calls fail; 0 means all, until cleared.")] = 1,
) -> None:
    """Make the next calls to the sandbox fail. With no FAULT, clear them all."""
    with open_desk() as desk:
        controls.set_fault(desk, name, times or None)
    emit({"fault": name}, f"Next: {FAULT_TITLES[name]}." if name else "The sandbox works normally.")
