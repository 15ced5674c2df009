"""`derdesk db`: check, back up, restore and copy the database."""

from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.addresses import is_server, local_path, parse_address, show_address
from derdesk.base.errors import CorruptDatabaseError, FileError, InputError
from derdesk.base.wording import counted
from derdesk.cli.invocation import (
    ask_password,
    database_exists,
    database_path,
    emit,
    new_app,
    open_desk,
    options,
    table,
    warn,
)
from derdesk.desk.safety.backups import back_up, list_backups
from derdesk.desk.safety.integrity import DatabaseCheck, check_database

app = new_app("Check, back up, restore and copy the database.")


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
    _require_database("back up")
    with open_desk() as desk:
        saved = back_up(desk, file)
    emit({"file": saved}, f"Saved {saved}")


@app.command()
def backups() -> None:
    """List the backups in the backup folder."""
    found = list_backups(local_path(database_path()))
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


@app.command()
def copy(
    target: Annotated[str, typer.Argument(help="An empty database's postgresql:// address, or a new file.")],
) -> None:
    """Copy the whole desk, and verify each row. The original is not changed."""
    from derdesk.desk.safety.moving import copy_desk

    _require_database("copy")
    with open_desk() as desk:
        done = copy_desk(desk, parse_address(target))
    warn(*done.warnings)
    entries = counted(done.audit_entries, "entry", "entries")
    emit(
        done,
        f"Verified {counted(done.rows, 'row')} in {done.target}, with an audit trail of {entries}.",
    )


@app.command()
def compact() -> None:
    """Give the file's unused room back to the disk. Close the window and `watch` first."""
    from derdesk.desk.safety.compaction import compact_database

    _require_database("compact")
    with open_desk() as desk:
        before, after = compact_database(desk)
    sizes = {"bytes_before": before, "bytes_after": after}
    emit(sizes, f"The database went from {before / 1e6:,.1f} MB to {after / 1e6:,.1f} MB.")


@app.command()
def use(address: Annotated[str, typer.Argument(help="A postgresql:// address, or a file.")]) -> None:
    """Make the current profile open this database from now on, on this computer."""
    from derdesk.desk.safety.moving import join_desk

    if options.read_only:
        raise InputError("Choosing a database is a change. Leave out --read-only.")
    join_desk(parse_address(address))
    emit({"database": show_address(address)}, f"{show_address(address)} opens from now on.")


@app.command()
def login() -> None:
    """Keep your database password in the keyring. It is asked for, or read from standard input."""
    from derdesk.desk.people import NOT_SHARED, sign_in

    if not is_server(database_path()):
        raise InputError(NOT_SHARED)
    if not sign_in(database_path(), ask_password("Database password")):
        raise InputError("The password is right, but this computer has no keyring. Set DERDESK_DB_PASSWORD.")
    emit({"in_keyring": True}, "Saved in the keyring.")


def _require_database(verb: str) -> None:
    if not database_exists():
        cause = f"there is no such database to {verb}"
        raise FileError(local_path(database_path()), cause, "Check --db and DERDESK_DB.")
