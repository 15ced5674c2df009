"""`derdesk people`: the logins and roles of a desk on PostgreSQL."""

from typing import Annotated

import typer

from derdesk.cli.invocation import ask_password, emit, new_app, open_desk, table
from derdesk.desk import people
from derdesk.market.people import Role

app = new_app("The logins and roles of a desk on PostgreSQL.")
Login = Annotated[str, typer.Argument(help="Their database login.")]


@app.command("list")
def list_people() -> None:
    """List who may use the desk."""
    with open_desk() as desk:
        found = people.list_people(desk)
    rows = [(person.login, person.role, person.role.duties) for person in found]
    emit({"people": found}, table(["Login", "Role", "May change"], rows))


@app.command("set")
def set_person(
    login: Login,
    role: Annotated[Role, typer.Argument(help="What they may change.")],
    password: Annotated[
        bool, typer.Option("--password", help="Ask for their password, or read it from standard input.")
    ] = False,
) -> None:
    """Add a person, or change their role. A new login needs --password."""
    with open_desk() as desk:
        people.set_person(desk, login, role, ask_password(f"Password for {login}") if password else "")
    emit({"login": login, "role": role}, f"{login} now has the role of {role}.")


@app.command()
def remove(login: Login) -> None:
    """Take away a person's rights to the desk."""
    with open_desk() as desk:
        people.remove_person(desk, login)
    emit({"login": login}, f"Removed {login}.")


@app.command("password")
def change_password() -> None:
    """Change your own password. It is asked for, or read from standard input."""
    with open_desk() as desk:
        in_keyring = people.change_password(desk, ask_password("New password"))
    emit({"in_keyring": in_keyring}, "Changed your password.")
