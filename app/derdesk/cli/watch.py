"""`derdesk watch`: the desk's background work, with no window."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from math import inf
from typing import Annotated

import typer

from derdesk.base.errors import InputError, ServerLostError
from derdesk.base.memory import without_cycle_collection
from derdesk.base.wording import counted
from derdesk.cli.invocation import emit, new_app, open_desk, warn
from derdesk.desk.alarms import open_alarms
from derdesk.desk.desk import Desk
from derdesk.desk.leadership import why_not_lead
from derdesk.desk.live.sources import message_counts
from derdesk.desk.live.status import describe_control_duties, is_collecting_on_record, is_telemetry_set_up
from derdesk.desk.runner import STANDING_BY, BackgroundRunner
from derdesk.market.clock import show_time
from derdesk.market.telemetry.sources import MessageOutcome

app = new_app()

_LOOK_EVERY_S = 0.5
_LONGEST_START_S = 10.0


@app.command()
def watch(
    seconds: Annotated[
        float | None, typer.Option("--for", help="Stop after this many seconds. Otherwise, at Ctrl+C.")
    ] = None,
) -> None:
    """Poll PJM, collect telemetry and send what is queued, without a window."""
    if seconds is not None and not 0 <= seconds < inf:
        raise InputError("--for is a number of seconds, like 600.")
    with open_desk() as desk:
        desk.db.require_writable()
        if reason := why_not_lead(desk):
            raise InputError(reason)
        before, said = message_counts(desk), set[str]()
        starting = ExitStack()
        starting.enter_context(without_cycle_collection())
        with (
            starting,
            _stop_request() as stop,
            BackgroundRunner(desk, head_start=partial(_wait_for_collector, desk)) as runner,
            _naming_released(desk),
            suppress(KeyboardInterrupt),
        ):
            if not runner.is_active:
                warn("Another copy of DER Desk is at work. This one stands by, and takes over if it ends.")
            _wait_for_collector(desk, stop)
            starting.close()
            _report_until(desk, runner, stop, time.monotonic() + (inf if seconds is None else seconds), said)
        warn(*sorted({*desk.notices.values()} - said - {STANDING_BY}))  # such as what could not be saved
        counts = {kind: max(count - before[kind], 0) for kind, count in message_counts(desk).items()}
    samples, rejected = counts.pop(MessageOutcome.STORED), counts.pop(MessageOutcome.MALFORMED)
    emit(
        {"samples": samples, "rejected": rejected, **counts},
        f"Stored {counted(samples, 'sample')} and refused {counted(rejected, 'malformed message')}.",
    )


def _wait_for_collector(desk: Desk, stop: threading.Event) -> None:
    """So that a short run is spent listening, not starting up."""
    give_up_s = time.monotonic() + _LONGEST_START_S
    while is_telemetry_set_up(desk) and not is_collecting_on_record(desk) and time.monotonic() < give_up_s:
        if stop.wait(0.05):
            return


def _report_until(
    desk: Desk, runner: BackgroundRunner, stop: threading.Event, end_s: float, faults: set[str]
) -> None:
    """Each alarm and fault goes to standard error once. `faults` is kept as those that stand."""
    alarms: set[str] = set()
    was_leading = runner.is_active
    while not stop.wait(max(min(_LOOK_EVERY_S, end_s - time.monotonic()), 0)):
        if was_leading != (was_leading := runner.is_active):
            change = "Took over polling, sending and steering." if was_leading else "Standing by."
            sys.stderr.write(f"{show_time(desk.now(), seconds=True)} {change}\n")
        try:
            alarms = _report_alarms(desk, alarms)
            current = {*desk.notices.values(), *_source_problems(desk)} - {STANDING_BY}
        except ServerLostError:
            current = {f"{desk.db.name} is not answering. DER Desk keeps trying, and carries on by itself."}
        warn(*sorted(current - faults))
        faults.clear()
        faults.update(current)
        if time.monotonic() >= end_s:
            return


def _report_alarms(desk: Desk, said: set[str]) -> set[str]:
    """Returns the keys of those that stand: an alarm that is shown before it is stored changes its id."""
    standing = {alarm.key: alarm for alarm in open_alarms(desk) if not alarm.cleared_at}
    for key, alarm in standing.items():
        if key not in said:
            sys.stderr.write(f"{show_time(desk.now(), seconds=True)} Alarm: {alarm.text}\n")
    return set(standing)


def _source_problems(desk: Desk) -> list[str]:
    from derdesk.desk.live.picture import live_picture

    return [health.problem for health in live_picture(desk).sources.values() if health.problem]


@contextmanager
def _naming_released(desk: Desk) -> Iterator[None]:
    """Nobody may be there to ask, so the log says what stopping did."""
    yield
    if duties := describe_control_duties(desk):
        warn(f"Released {duties}: the sites are back under their own control.")


@contextmanager
def _stop_request() -> Iterator[threading.Event]:
    """Set when a service manager asks the process to end, so that it stores what it holds first."""
    stop = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield stop
        return
    previous = signal.signal(signal.SIGTERM, lambda *_: stop.set())
    try:
        yield stop
    finally:
        signal.signal(signal.SIGTERM, previous)
