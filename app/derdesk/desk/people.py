"""The people of a shared desk: their logins, roles and passwords. The server enforces the roles."""

from derdesk.base.addresses import DatabaseAddress
from derdesk.base.errors import InputError, NotFoundError, PasswordError
from derdesk.desk.desk import Desk, database_secret
from derdesk.desk.secrets import save_secret
from derdesk.market.people import Person, Role
from derdesk.store.engines import open_database
from derdesk.store.server import people

SHORTEST_PASSWORD = 8
_LONGEST_LOGIN_BYTES = 63
NOT_SHARED = "A desk in a file has no logins. Move it to PostgreSQL first."


def list_people(desk: Desk) -> list[Person]:
    if not desk.db.is_shared:
        raise InputError(NOT_SHARED)
    return people.list_people(desk.db)


def is_administrator(desk: Desk) -> bool:
    """Whoever can open a file is its administrator."""
    return not desk.db.is_shared or bool(
        desk.db.value("SELECT has_table_privilege('rule_overrides', 'INSERT')")
    )


def require_administrator(desk: Desk) -> None:
    if not is_administrator(desk):
        raise InputError(f"Only an administrator may do that, and {desk.user} is not one.")


def set_person(desk: Desk, login: str, role: Role, password: str = "") -> None:
    """Add a person, or change their role or password. Only a new login needs a password."""
    with desk.transaction():
        before = _find_changeable(desk, login)
        is_new = not people.has_login(desk.db, login)
        if password and not is_new and not people.is_made_here(desk.db, login):
            raise InputError(
                f"The server already has the login {login}, which keeps its own password. Give none.",
                field="password",
            )
        if password or is_new:
            _require_password(password)
        people.set_person(desk.db, login, role, password)
        summary = f"Gave {login} the role of {role}" + (", and a new password" if password else "")
        desk.record(
            "people.set", summary, subject=f"person:{login}", before=before and before.role, after=role
        )


def remove_person(desk: Desk, login: str) -> None:
    """The login stays on the server, with no rights to the desk, and the trail keeps its name."""
    with desk.transaction():
        if (before := _find_changeable(desk, login)) is None:
            raise NotFoundError("person", login)
        people.set_person(desk.db, login, None)
        desk.record("people.remove", f"Removed {login}", subject=f"person:{login}", before=before.role)


def change_password(desk: Desk, password: str) -> bool:
    """Change one's own, which even a viewer may. True if the keyring took it."""
    list_people(desk)
    _require_password(password)
    people.set_own_password(desk.db, password)
    return save_secret(database_secret(desk.db.address), password)


def sign_in(address: DatabaseAddress, password: str) -> bool:
    """Try a password, and keep it if the server takes it. True if the keyring took it."""
    try:
        open_database(address, password=lambda: password).close()
    except PasswordError as error:
        raise PasswordError("The server refused the login or the password. Type them again.") from error
    return save_secret(database_secret(address), password)


def _find_changeable(desk: Desk, login: str) -> Person | None:
    found = next((person for person in list_people(desk) if person.login == login), None)
    require_administrator(desk)
    is_plain = login.replace(".", "").replace("-", "").replace("_", "").isalnum()
    is_reserved = login.startswith(("pg_", "derdesk_")) or login in ("public", "none")
    if not is_plain or is_reserved or len(login.encode()) > _LONGEST_LOGIN_BYTES:
        raise InputError(
            f"The server keeps the name {login} for itself. Choose another."
            if is_reserved
            else "A login is up to 63 letters, digits, dots and dashes, with no spaces.",
            field="login",
        )
    if found and (found.is_owner or login == desk.user):
        cause = "owns the database" if found.is_owner else "is you"
        raise InputError(f"{login} {cause}, and so stays an administrator.", field="login")
    if not people.may_make_logins(desk.db):
        raise InputError(
            "The database's owner may not make logins. Have the server's administrator give it CREATEROLE."
        )
    return found


def _require_password(password: str) -> None:
    if len(password) < SHORTEST_PASSWORD:
        raise InputError(f"Give a password of at least {SHORTEST_PASSWORD} characters.", field="password")
