"""`derdesk db`: check, back up and restore the database."""

from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.errors import CorruptDatabaseError, FileError, InputError
from derdesk.base.wording import counted
from derdesk.cli.invocation import database_path, emit, new_app, open_desk, options, table, warn
from derdesk.desk.safety.backups import back_up, list_backups
from derdesk.desk.safety.integrity import DatabaseCheck, check_database

app = new_app("Check, back up and restore the database.")


@app.command()
def check(
    seal: Annotated[
        str, typer.Option(help="A seal from an earlier check, which the trail must still hold.")
    ] = "",
) -> None:
    """Look for damage, and verify the audit trail. Exits 1 if either is wrong."""
    try:
        with open_desk() as desk:
            found = check_database(desk, seal)
    except CorruptDatabaseError as error:
        found = DatabaseCheck([str(error)], [])
    warn(*found.warnings)
    entries = counted(found.audit_entries, "entry", "entries")
    sound = f"The database is sound, and so is its audit trail of {entries}."
    emit(
        {"ok": not found.problems, **vars(found)},
        "\n".join(found.problems) or f"{sound}\nSeal: {found.seal or 'none yet'}",
    )
    if found.problems:
        raise typer.Exit(1)


@app.command()
def backup(
    file: Annotated[
        Path | None, typer.Argument(help="Where to save it. By default, the backup folder.")
    ] = None,
) -> None:
    """Save a whole copy of the database. It is safe while DER Desk is running."""
    if not database_path().exists():
        raise FileError(database_path(), "there is no such database to back up", "Check --db and DERDESK_DB.")
    with open_desk() as desk:
        saved = back_up(desk, file)
    emit({"file": saved}, f"Saved {saved}")


@app.command()
def backups() -> None:
    """List the backups in the backup folder."""
    found = list_backups(database_path())
    rows = [(one.made_at, one.kind, one.size_bytes / 1e6, one.path) for one in found]
    emit({"backups": found}, table(["Made", "Kind", "MB", "File"], rows, empty="There are no backups yet."))


@app.command()
def restore(file: Annotated[Path, typer.Argument(help="The backup.")]) -> None:
    """Put a backup in the database's place. What was there is kept in the backup folder."""
    from derdesk.desk.safety import restore

    if options.read_only:
        raise InputError("A restore changes the database. Leave out --read-only.")
    done = restore.restore_backup(database_path(), file)
    warn(*done.warnings)
    emit(done, f"Restored {file}." + (f" What it replaced is in {done.replaced}" if done.replaced else ""))
