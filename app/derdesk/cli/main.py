"""The `derdesk` command. It loads only the module of the word asked for, so that it starts fast."""

import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from derdesk import __version__
from derdesk.base.errors import DeskError, UnlikelyValueError
from derdesk.cli import invocation
from derdesk.cli.invocation import UsageError

# Each word is a module here with a Typer `app`, or a package whose `commands` module has it.
COMMANDS = {
    "demo": "Open the window on a sample portfolio, with the sandbox running",
    "today": "What needs doing, most urgent first",
    "portfolio": "Import, list, edit and export DERs, aggregations and EDCs",
    "registration": "Check, propose, package and follow registrations",
    "offer": "Build, edit, check and submit offers",
    "override": "Apply, change and end EDC overrides",
    "prices": "Import, fetch and list market prices",
    "telemetry": "Set up telemetry and PJM's DNP3 link; read live values",
    "dispatch": "Split an instruction across DERs, and arm control",
    "watch": "Poll, collect and send without a window",
    "alarm": "List and acknowledge alarms",
    "event": "Poll, list and enter PJM's events",
    "notify": "Tell people of events and alarms, and record their answers",
    "shift": "The operator's log, the handover sheet and customers' event reports",
    "meter": "Inspect, import, check, repair and export meter data",
    "verify": "Measure SR or SECR performance from a file",
    "compliance": "The work queue for 1-minute reserve data",
    "baseline": "A customer baseline from a meter file",
    "rrmse": "Compare the baseline methods' accuracy",
    "hourly": "Send hourly data to DR Hub and Power Meter",
    "settlement": "Shadow settlement, statements and disputes",
    "customer": "Customers' terms, statements and payments",
    "capacity": "Value, commit and test capacity; assess emergencies",
    "load-management": "Enroll, nominate and forecast emergency demand response",
    "activity": "The audit trail",
    "outbox": "Messages for PJM",
    "connection": "Set and check the connection to PJM",
    "rules": "List and change the market rule values",
    "db": "Check, back up, restore and copy the database",
    "people": "The logins and roles of a desk on PostgreSQL",
    "sandbox": "Run a stand-in for PJM on this computer",
    "practice": "Make things happen in a running sandbox",
}

_HELP = """\
Usage: derdesk [COMMAND] [ARGUMENTS]

DER Desk, a console for DER aggregators in PJM's markets.
With no command it opens the window. `derdesk COMMAND --help` says more.

Options, anywhere on the line:
  --db FILE     The database, or its postgresql:// address; also DERDESK_DB. Created on first use
  --json        Print one JSON document
  --read-only   Change nothing and send nothing, as for a wall screen
  --version     Print the version

Commands:
"""


def main() -> NoReturn:
    # Nothing here multiplies large matrices, and numpy's idle threads would spin on a core as it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading a command makes many objects and no garbage.
    gc.set_threshold(200_000)
    for stream in (sys.stdout, sys.stderr):
        # A Windows console or pipe may not have every character of a name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    code = run(sys.argv[1:])
    # Spares Python a last walk over a large portfolio, which takes most of a second.
    gc.freeze()
    sys.exit(code)


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    try:
        return _dispatch(_take_global_options(arguments))
    except DeskError as error:
        way_out = " If it is right, add --confirm." if isinstance(error, UnlikelyValueError) else ""
        invocation.report_failure(f"{error}{way_out}")
        return error.exit_code
    except KeyboardInterrupt:
        invocation.report_failure("Stopped.")
        return 130
    except BrokenPipeError:
        return 0  # the reader, such as `head`, has what it wanted
    except Exception as error:
        from derdesk.desk.failures import explain_failure

        invocation.report_failure(explain_failure(error))
        return 1


def _take_global_options(arguments: Sequence[str]) -> list[str]:
    options = invocation.reset_options()
    words, rest = iter(arguments), []
    for word in words:
        if word == "--":
            rest += [word, *words]
        elif word == "--json":
            options.as_json = True
        elif word == "--read-only":
            options.read_only = True
        elif word.partition("=")[0] == "--db":
            path = word.partition("=")[2] if "=" in word else next(words, "")
            if not path:
                raise UsageError("--db needs the path of a database.")
            options.db = path
        else:
            rest.append(word)
    return rest


def load_command(word: str) -> Any:
    import typer.main

    name = f"derdesk.cli.{word.replace('-', '_')}"
    module = importlib.import_module(name)
    if hasattr(module, "__path__"):
        module = importlib.import_module(f"{name}.commands")
    return typer.main.get_command(module.app)


def _dispatch(arguments: list[str]) -> int:
    if not arguments:
        from derdesk.ui.application import run_console

        return run_console(invocation.database_path(), read_only=invocation.options.read_only)
    word, *rest = arguments
    if word in ("--help", "-h"):
        sys.stdout.write(_HELP + "".join(f"  {name:<17}{text}\n" for name, text in COMMANDS.items()))
        return 0
    if word == "--version":
        invocation.emit({"version": __version__}, f"DER Desk {__version__}")
        return 0
    if word not in COMMANDS:
        raise UsageError(f"There is no command {word!r}. `derdesk --help` lists them.")
    try:
        load_command(word).main(rest, prog_name=f"derdesk {word}")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0
