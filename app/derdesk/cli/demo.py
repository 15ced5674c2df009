"""`derdesk demo`: the window on a sample portfolio, with the sandbox running."""

import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.cli import invocation
from derdesk.cli.invocation import emit, new_app

app = new_app()


@app.command()
def demo(
    headless: Annotated[bool, typer.Option("--headless", help="Play one desk day without a window.")] = False,
    reset: Annotated[
        bool, typer.Option("--reset", help="Throw away the demo's data and start again.")
    ] = False,
    keep: Annotated[
        Path | None, typer.Option(help="With --headless: a new folder for the day's database.")
    ] = None,
) -> None:
    """Open the window on a sample portfolio, with the sandbox running. The demo has a database of its own."""
    if headless:
        _play(keep)
        return
    from derdesk.practice.paths import demo_database
    from derdesk.ui.application import run_console

    run_console(demo_database(), read_only=invocation.options.read_only, reset_demo=reset)


def _play(keep: Path | None) -> None:
    from derdesk.desk.log_file import start_log
    from derdesk.practice.desk_day import play_day

    if keep and keep.exists() and (keep.is_file() or any(keep.iterdir())):
        raise InputError(f"{keep} is not an empty folder. Name a new one.")
    start_log()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        result = play_day(keep or Path(scratch), lambda text: sys.stderr.write(f"{text}\n"))
    lines = [
        f"Offers accepted: {result.offers_accepted}",
        f"Overrides applied: {result.overrides_applied}",
        f"Events acknowledged: {result.events_acknowledged}",
        f"Telemetry samples: {result.telemetry_samples:,}",
        *(f"{r.type.replace('_', ' ').title()}: {r.status.title()}, {r.verdict}" for r in result.compliance),
    ]
    emit(result, "\n".join(lines))
