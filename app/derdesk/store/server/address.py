"""Turns a `postgresql://` address into a connection's options, with TLS unless the server is on loopback."""

import ipaddress
import os
from pathlib import Path
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from derdesk.base.addresses import EXAMPLE_ADDRESS, show_address
from derdesk.base.errors import StorageError

# A server that has gone silent is given up within seconds, where the system would wait for minutes.
_DEFAULTS = {
    "connect_timeout": 5,
    "keepalives_idle": 2,
    "keepalives_interval": 1,
    "keepalives_count": 3,
    "tcp_user_timeout": 5000,
    "application_name": "DER Desk",
}
_ENCRYPTED = ("require", "verify-ca", "verify-full")
_KNOWS_SYSTEM_ROOTS = 160000


def connection_options(address: str) -> dict[str, Any]:
    try:
        options: dict[str, Any] = {**_DEFAULTS, **conninfo_to_dict(address), "client_encoding": "utf8"}
    except psycopg.Error:  # its message could show a password
        raise StorageError(f"The database's address cannot be read. Write it as {EXAMPLE_ADDRESS}.") from None
    if "@" in options.get("host", "") + str(options.get("port", "")):
        raise StorageError("The database's address cannot be read. Leave the password out of it.")
    if _is_local(options):
        return options
    if options.setdefault("sslmode", "verify-full") not in _ENCRYPTED:
        raise StorageError(
            f"{show_address(address)} is on another computer, so it needs TLS. Leave sslmode out of it."
        )
    if (
        options["sslmode"] == "verify-full"
        and not _has_own_roots()
        and psycopg.pq.version() >= _KNOWS_SYSTEM_ROOTS
    ):
        options.setdefault("sslrootcert", "system")
    return options


def _is_local(options: dict[str, Any]) -> bool:
    if options.get("service") or os.environ.get("PGSERVICE"):  # which may name any host
        return False
    named = [options.get(key) or os.environ.get(f"PG{key.upper()}", "") for key in ("host", "hostaddr")]
    return all(map(_is_loopback, ",".join(named).split(",")))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("", "localhost") or host.startswith("/")


def _has_own_roots() -> bool:
    """Whether PostgreSQL's client has been given an authority to trust, in one of its usual places."""
    folders = (Path.home() / ".postgresql", Path(os.environ.get("APPDATA", "/"), "postgresql"))
    return "PGSSLROOTCERT" in os.environ or any((folder / "root.crt").exists() for folder in folders)
