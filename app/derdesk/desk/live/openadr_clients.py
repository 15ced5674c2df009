"""Which certificate speaks for which site, over OpenADR."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from derdesk.base.errors import FileError, InputError
from derdesk.desk.desk import Desk
from derdesk.desk.queries.portfolio import portfolio
from derdesk.market.clock import show_day
from derdesk.market.telemetry.openadr import OpenAdrClient
from derdesk.store.telemetry import openadr

_MOST_BYTES = 100_000
_CURE = "Choose the client's own certificate, in PEM or DER form. Its key stays at the site."


@dataclass(frozen=True)
class ClientRow:
    """A client, with its site."""

    site: str
    account: str
    client: OpenAdrClient


def list_clients(desk: Desk) -> list[ClientRow]:
    held = portfolio(desk)
    accounts = {site.id: site.account for site in held.sites}
    return [
        ClientRow(held.site_title(each.site_id), accounts[each.site_id], each)
        for each in openadr.list_clients(desk.db)
        if each.site_id in accounts
    ]


def add_client(desk: Desk, site_name: str, certificate: Path) -> ClientRow:
    """Let a certificate speak for a site, in place of any other. It is then given the site's events."""
    held = portfolio(desk)
    site = held.site_named(site_name)
    client, title = _read_certificate(certificate, site.id), held.site_title(site.id)
    if not site.account:
        raise InputError(f"{title} has no account, under which to keep its readings.", field="site")
    with desk.transaction():
        in_use = {row.client.site_id: row.site for row in list_clients(desk)}
        for other in openadr.list_clients(desk.db):
            if other.fingerprint == client.fingerprint and other.site_id != site.id:
                if other.site_id in in_use:
                    cause = f"That certificate is {in_use[other.site_id]}'s. Each site needs its own."
                    raise InputError(cause, field="certificate")
                openadr.delete_client(desk.db, other.site_id)
        openadr.save_client(desk.db, client)
        desk.record("live.client", f"Added the OpenADR client of {title}", after=client)
    return ClientRow(title, site.account, client)


def remove_client(desk: Desk, site_id: int) -> None:
    """Its next request is refused."""
    with desk.transaction():
        row = next((each for each in list_clients(desk) if each.client.site_id == site_id), None)
        if row is None:
            raise InputError("That site has no OpenADR client.", field="site")
        openadr.delete_client(desk.db, site_id)
        desk.record("live.client", f"Removed the OpenADR client of {row.site}", before=row.client)


def _read_certificate(path: Path, site_id: int) -> OpenAdrClient:
    from cryptography import x509
    from cryptography.hazmat.primitives.hashes import SHA256

    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES)
        load = x509.load_pem_x509_certificate if b"-----BEGIN" in data else x509.load_der_x509_certificate
        found = load(data)
    except OSError as error:
        raise FileError(path, f"it cannot be read ({error.strerror})", _CURE) from error
    except ValueError as error:
        raise FileError(path, "it holds no certificate", _CURE) from error
    # TLS goes by the computer's clock, not the practice clock.
    if (expires_at := found.not_valid_after_utc) < datetime.now(UTC):
        raise FileError(path, f"it expired on {show_day(expires_at.date())}", "Ask the site for a new one.")
    return OpenAdrClient(
        fingerprint=found.fingerprint(SHA256()).hex(),
        site_id=site_id,
        subject=found.subject.rfc4514_string(),
        expires_at=expires_at,
    )
