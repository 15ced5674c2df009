"""`derdesk connection`: profiles, the connection to PJM, its secrets and its unverified details."""

import getpass
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from derdesk.base.addresses import show_address
from derdesk.base.errors import InputError, PjmError
from derdesk.cli.invocation import emit, named_database, new_app, open_desk, options, table, warn
from derdesk.cli.options import only_given
from derdesk.desk.connection import setup
from derdesk.desk.connection.overview import connection_overview, details_in_force
from derdesk.desk.connection.profiles import PROFILE_TITLES, use_profile
from derdesk.desk.credentials import SIGN_ON_REFUSED, TITLES, secret_for
from derdesk.desk.desk import Desk
from derdesk.desk.secrets import has_keyring
from derdesk.market.connection import Connection, Credential, Environment

app = new_app("Set and check the connection to PJM.")

_AFTER_A_REFUSAL = (
    "PJM refused the sign-on, so nothing is polled or sent. Use `derdesk connection password`, or"
    " `derdesk connection check --try-again` to try the present password once more."
)


@app.command()
def show() -> None:
    """The profile, its connection, and where each secret is kept."""
    with open_desk() as desk:
        _show(desk)


def _show(desk: Desk) -> None:
    found = connection_overview(desk)
    lines = [("Profile", PROFILE_TITLES[found.profile])] if found.profile else []
    lines += [
        ("Database", str(found.database)),
        *(found.lines() or [("Connection", "None. Nothing is sent.")]),
    ]
    if found.sign_on_refused:
        warn(_AFTER_A_REFUSAL)
    emit(found, "\n".join(f"{caption:<22}{text}" for caption, text in lines))


@app.command()
def use(profile: Annotated[Environment, typer.Argument(help="Each has its own data.")]) -> None:
    """Choose the profile that opens from now on."""
    if options.read_only:
        raise InputError("Choosing a profile is a change. Leave out --read-only.")
    database = use_profile(profile)
    if named := named_database():
        warn(f"--db or DERDESK_DB names {show_address(named)}, which opens in place of any profile.")
    emit(
        {"profile": profile, "database": database}, f"{PROFILE_TITLES[profile]} opens from now on: {database}"
    )


@app.command("set")
def set_connection(
    environment: Annotated[Environment | None, typer.Option(help="By default, the profile's.")] = None,
    username: Annotated[str | None, typer.Option(help="The PJM account's user name.")] = None,
    certificate: Annotated[str | None, typer.Option(help="The .pfx or .p12 file, with its key.")] = None,
    organisation: Annotated[
        list[str] | None,
        typer.Option(
            "--organization",
            "--organisation",
            help="A sub-account to work for. Repeat it for several; '' for none.",
        ),
    ] = None,
    proxy: Annotated[str | None, typer.Option(help="The company proxy, as HOST:PORT; '' for none.")] = None,
    proxy_username: Annotated[str | None, typer.Option(help="If the proxy asks for a login.")] = None,
    ca_bundle: Annotated[str | None, typer.Option(help="PEM file to trust in place of the system's.")] = None,
    server: Annotated[
        str | None, typer.Option(help="One address for all services, as the sandbox has.")
    ] = None,
    timeout: Annotated[float | None, typer.Option(help="Seconds to wait for a reply; at first 60.")] = None,
) -> None:
    """Set the connection, or change parts of it. Messages that are waiting then go to it."""
    changes = only_given(
        environment=environment,
        username=username,
        certificate_file=certificate,
        organisations=tuple(organisation) if organisation else None,
        proxy=proxy,
        proxy_username=proxy_username,
        ca_bundle_file=ca_bundle,
        server=server,
        reply_timeout_s=timeout,
    )
    with open_desk() as desk:
        connection = desk.pjm.connection
        if connection is None:
            environment = environment or setup.environment_of(desk)
            if not (environment and username and certificate):
                raise InputError("A new connection needs --environment, --username and --certificate.")
            connection = Connection(environment=environment, username=username, certificate_file=certificate)
        setup.save_connection(desk, replace(connection, **changes))
        _show(desk)


@app.command()
def password(
    secret: Annotated[Credential, typer.Argument(help="Which secret.")] = Credential.PASSWORD,
) -> None:
    """Put a password or key in the system keyring. It is asked for, or read from standard input."""
    with open_desk() as desk:
        variable = secret_for(setup.require_connection(desk), secret).variable
        no_keyring = InputError(
            f"There is no system keyring to keep it in, and it is never written to disk. Set {variable}, or"
            " type it when asked. After a refusal, use `derdesk connection check --try-again`."
        )
        if not has_keyring():
            raise no_keyring
        prompt = f"Enter the {TITLES[secret]}: "
        value = getpass.getpass(prompt) if sys.stdin.isatty() else sys.stdin.readline().rstrip("\r\n")
        if not setup.enter_credentials(desk, {secret: value}):
            raise no_keyring
    emit({"saved": secret}, f"The {TITLES[secret]} is in the system keyring.")


@app.command()
def check(
    try_again: Annotated[
        bool, typer.Option("--try-again", help="Sign on once more after a refusal.")
    ] = False,
) -> None:
    """Sign on and make one read-only call to each service. Exits 3 if any fails."""
    from derdesk.desk.connection.diagnostics import CheckStatus, check_connection

    with open_desk() as desk:
        if try_again:
            setup.allow_sign_on(desk)
        checks = check_connection(desk)
        if desk.setting(SIGN_ON_REFUSED):
            warn(_AFTER_A_REFUSAL)
    works = all(one.status is not CheckStatus.FAILED for one in checks)
    rows = [(one.name, one.status, one.message) for one in checks]
    emit({"ok": works, "checks": checks}, table(["Check", "Result", ""], rows))
    if not works:
        raise typer.Exit(PjmError.exit_code)


@app.command("first-contact")
def first_contact(
    aggregation: Annotated[str, typer.Option(help="The one to try it with; by default the first.")] = "",
    writes: Annotated[
        bool, typer.Option("--writes", help="Also try each write, with invented data.")
    ] = False,
    keep: Annotated[bool, typer.Option("--keep", help="Save the other choices that worked.")] = False,
    report: Annotated[
        Path | None, typer.Option(help="Save a report with no secrets or customer data.")
    ] = None,
) -> None:
    """Try each call on PJM's training system, and its alternatives. Exits 3 if one fails."""
    from derdesk.desk.connection.first_contact import WRITES, check_first_contact, keep_changes, save_report

    with open_desk() as desk:
        found = check_first_contact(desk, aggregation, with_writes=writes)
        if keep:
            keep_changes(desk, found)
    lines = [table(["Call", "Result", ""], [(one.name, one.status, one.message) for one in found.results])]
    if not writes:
        lines.append(f"--writes tries the rest. {WRITES}")
    if found.changes:
        lines.append("Kept. In production, run:" if keep else "To keep what worked, add --keep, or run:")
        lines += [f'  derdesk connection detail {key} "{value}"' for key, value in found.changes.items()]
    if report:
        save_report(found, report)
        lines.append(f"Saved {report}.")
    works = not found.failed and (keep or not found.changes)
    emit({"ok": works, "calls": found.results, "changes": found.changes, "kept": keep}, "\n".join(lines))
    if not works:
        raise typer.Exit(PjmError.exit_code)


@app.command()
def names(
    save: Annotated[Path | None, typer.Option(help="Write the names in force to a file, to correct.")] = None,
    load: Annotated[Path | None, typer.Option(help="Use the names in a corrected file.")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Put back the shipped names.")] = False,
) -> None:
    """List or correct Markets Gateway's unverified element names."""
    from derdesk.desk.connection.element_names import corrected_names, load_names, save_names

    if load and reset:
        raise typer.BadParameter("Give --load or --reset, not both.")
    with open_desk() as desk:
        if load or reset:
            load_names(desk, load)
        if save:
            save_names(desk, save)
        found = corrected_names(desk)
    text = table(["Element", "Sent and read as"], list(found.items())) if found else "No name is corrected."
    emit({"corrections": found}, f"{text}\nSaved {save}." if save else text)


@app.command()
def details() -> None:
    """List the protocol details that no PJM source confirms."""
    with open_desk() as desk:
        found = details_in_force(desk)
    rows = [
        (one.detail.key, one.value, "changed" if one.is_changed else "", one.detail.title) for one in found
    ]
    document = {"details": [{**vars(one.detail), "value": one.value} for one in found]}
    emit(document, table(["Key", "Value", "", "What it is"], rows))


@app.command()
def detail(
    key: Annotated[str, typer.Argument(help="As `connection details` lists it.")],
    value: Annotated[str | None, typer.Argument(help="The new value.")] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Put back the shipped value.")] = False,
) -> None:
    """Change one unverified protocol detail for this profile."""
    if reset == (value is not None):
        raise typer.BadParameter("Give either a value or --reset.")
    with open_desk() as desk:
        changed = setup.set_detail(desk, key, value)
        in_force = setup.require_connection(desk).detail(changed)
    emit({"key": key, "value": in_force}, f"{changed.title}: {in_force}")


@app.command()
def disconnect() -> None:
    """Stop polling and sending, and remove the connection's secrets from the keyring. The data stays."""
    with open_desk() as desk:
        setup.disconnect(desk)
        _show(desk)
