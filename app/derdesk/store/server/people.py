"""The logins of a shared desk."""

from typing import Any, cast

from derdesk.market.people import Person, Role
from derdesk.store.database import Database
from derdesk.store.server.grants import grant_roles

_OWNER = "SELECT tableowner FROM pg_tables WHERE tablename = 'audit' AND schemaname = current_schema()"


def list_people(db: Database) -> list[Person]:
    rows = db.tuples("SELECT login, role FROM derdesk_people WHERE role IS NOT NULL ORDER BY login")
    owner = Person(db.value(_OWNER), Role.ADMINISTRATOR, is_owner=True)
    return [owner, *(Person(login, Role(role)) for login, role in rows)]


def is_owner(db: Database) -> bool:
    return bool(db.value(f"SELECT pg_has_role(({_OWNER}), 'USAGE')"))


def may_make_logins(db: Database) -> bool:
    return bool(db.value(f"SELECT rolsuper OR rolcreaterole FROM pg_roles WHERE rolname = ({_OWNER})"))


def has_login(db: Database, login: str) -> bool:
    return bool(db.value("SELECT 1 FROM pg_roles WHERE rolname = ?", [login]))


def is_made_here(db: Database, login: str) -> bool:
    return bool(db.value("SELECT is_made_here FROM derdesk_people WHERE login = ?", [login]))


def set_person(db: Database, login: str, role: Role | None, password: str = "") -> None:
    """With no role, the login can no longer read or write the desk."""
    with db.transaction():
        if is_owner(db):
            grant_roles(db)
        verifier = _hash_password(db, login, password) if password else None
        db.execute("SELECT derdesk_set_person(?, ?, ?)", [login, role, verifier])


def set_own_password(db: Database, password: str) -> None:
    db.execute("ALTER ROLE SESSION_USER PASSWORD ?", [_hash_password(db, db.login, password)])


def _hash_password(db: Database, login: str, password: str) -> str:
    """Here and not on the server, whose log could show the statement."""
    client = cast(Any, db).connection.pgconn
    return str(client.encrypt_password(password.encode(), login.encode(), b"scram-sha-256").decode())
