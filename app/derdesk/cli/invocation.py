"""What every command shares: the global options, the desk, and how results are printed."""

import json
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from derdesk.base.addresses import DatabaseAddress, named_address
from derdesk.base.errors import DeskError
from derdesk.base.progress import Progress

if TYPE_CHECKING:
    import typer

    from derdesk.desk.desk import Desk


class UsageError(DeskError):
    """A command's options were given wrongly."""

    exit_code = 2


@dataclass
class GlobalOptions:
    """The global options of one run of a command."""

    db: str | None = None
    as_json: bool = False
    read_only: bool = False
    printed: bool = False


options = GlobalOptions()


def reset_options() -> GlobalOptions:
    vars(options).update(vars(GlobalOptions()))
    return options


def new_app(help_text: str = "") -> "typer.Typer":
    """A module's `app`. With help text it is a group of commands; without, it holds a single one."""
    import typer

    app = typer.Typer(
        help=help_text or None,
        add_completion=False,
        no_args_is_help=bool(help_text),
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    if help_text:
        app.callback()(lambda: None)
    return app


def named_database() -> DatabaseAddress | None:
    """The database that `--db` or `DERDESK_DB` names."""
    return named_address(options.db)


def database_path() -> DatabaseAddress:
    from derdesk.desk.connection.profiles import current_database

    return named_database() or current_database()


def database_exists() -> bool:
    """False for a file that opening would create."""
    address = database_path()
    return isinstance(address, str) or address.exists()


class _SpokenProgress(Progress):
    """Names each stage on standard error, so that a long upgrade does not look like a hang."""

    def report(self, text: str, done: float = 0, total: float = 0) -> None:
        if text != self.text and sys.stderr is not None:
            sys.stderr.write(f"{text.rstrip('.')}.\n")
        super().report(text, done, total)


def open_desk() -> "Desk":
    """Use as `with open_desk() as desk:`."""
    from derdesk.desk.desk import Desk
    from derdesk.desk.log_file import start_log

    start_log()
    return Desk(database_path(), read_only=options.read_only, progress=_SpokenProgress())


def ask_password(prompt: str) -> str:
    """Typed unseen, or a line of standard input. Never an argument, which other users could see."""
    import getpass

    return (
        getpass.getpass(f"{prompt}: ", sys.stderr)
        if sys.stdin.isatty()
        else sys.stdin.readline().rstrip("\r\n")
    )


def emit(document: Any, text: str) -> None:
    """Print the command's one result: `document` under `--json`, otherwise `text`."""
    from derdesk.base.serialization import plain

    options.printed = True
    sys.stdout.write((json.dumps(plain(document)) if options.as_json else text) + "\n")
    sys.stdout.flush()


def pick_attributes(record: object, names: Iterable[str]) -> dict[str, Any]:
    """Part of a document for `emit`. Naming its keys keeps them steady when `record` gains a field."""
    return {name: getattr(record, name) for name in names}


def warn(*messages: str) -> None:
    for message in messages:
        sys.stderr.write(f"Warning: {message}\n")


def report_failure(message: str) -> None:
    import logging

    logging.getLogger(__name__).info("A command failed. %s", message)
    if sys.stderr is None:  # started from the Windows Start menu, with no console
        return
    sys.stderr.write(f"Error: {message}\n")
    if options.as_json and not options.printed:
        emit({"error": message}, "")


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], *, empty: str = "None.") -> str:
    """Columns of text for `emit`. Numbers align right, and a gap shows as a dash."""
    if options.as_json:
        return ""
    records = list(rows)
    if not records:
        return empty
    lines = [list(headers), *([_cell(value) for value in record] for record in records)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    numeric = [any(map(_is_number, column)) for column in zip(*records, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(line, widths, numeric, strict=True)
        ).rstrip()
        for line in lines
    )


def _is_number(value: object) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, bool)


def _cell(value: object) -> str:
    from derdesk.market.display import show_value

    return show_value(value)
