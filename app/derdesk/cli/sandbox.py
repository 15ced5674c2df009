"""`derdesk sandbox`: the local stand-in for PJM's systems."""

import time
from contextlib import suppress
from math import inf
from typing import Annotated

import typer

from derdesk.base.errors import InputError
from derdesk.cli.invocation import emit, named_database, new_app, options
from derdesk.desk.connection.profiles import profile_database
from derdesk.desk.desk import Desk
from derdesk.desk.log_file import start_log
from derdesk.desk.queries.portfolio import ders
from derdesk.market.connection import Environment
from derdesk.practice.host import SandboxHost

app = new_app()


@app.command()
def sandbox(
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1; 0 picks a free one.")] = 0,
    seconds: Annotated[
        float | None, typer.Option("--for", min=0, help="Stop after this many seconds.")
    ] = None,
    connect: Annotated[
        bool,
        typer.Option(
            "--connect", help="Turn a database that already has DERs into a practice one, for good."
        ),
    ] = False,
) -> None:
    """Stand in for PJM until Ctrl+C, for the database named by --db or else the sandbox profile's.

    That database is connected to the sandbox, and its aggregations count as registered there.
    """
    if options.read_only:
        raise InputError("The sandbox changes the database's connection. Leave out --read-only.")
    start_log()
    named = named_database()
    with Desk(named or profile_database(Environment.SANDBOX)) as desk:
        if named and not connect and desk.pjm.connection is None and ders(desk):
            raise InputError(
                f"{desk.db.name} already holds DERs, and a practice database can never be connected to PJM. "
                "Add --connect if it is only for practice, or name another with --db."
            )
        with SandboxHost(desk, port) as host:
            if host.sandbox is None:
                raise InputError(f"The sandbox for {desk.db.name} is already running.")
            document = {
                "url": host.sandbox.url,
                "database": desk.db.name,
                "certificate": host.sandbox.certificates.client,
                "ca_bundle": host.sandbox.certificates.authority,
                "telemetry": host.sandbox.feed and host.sandbox.feed.url,
            }
            hint = f'Work with it from another terminal: derdesk --db "{desk.db.name}" ...'
            emit(document, f"The sandbox is at {host.sandbox.url}. Ctrl+C stops it.\n{hint}")
            stop_at = time.monotonic() + (inf if seconds is None else seconds)
            with suppress(KeyboardInterrupt):
                while time.monotonic() < stop_at:
                    time.sleep(0.2)
