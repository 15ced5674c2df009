"""Adding, listing and removing the sites' OpenADR clients."""

from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.cli.invocation import emit, new_app, open_desk, pick_attributes, table
from derdesk.desk.live.openadr_clients import ClientRow, add_client, list_clients, remove_client
from derdesk.desk.queries.portfolio import portfolio

client_app = new_app("Say which certificate speaks for which site, over OpenADR.")

SiteName = Annotated[str, typer.Argument(help="Its account, its name or one of its DERs.")]


@client_app.command()
def add(
    site: SiteName, certificate: Annotated[Path, typer.Argument(help="The client's, in PEM or DER form.")]
) -> None:
    """Give a site's events to the client with this certificate, in place of any other."""
    with open_desk() as desk:
        row = add_client(desk, site, certificate)
    emit(_document(row), f"Added the client of {row.site}. Its VEN id is {row.client.ven_id}.")


@client_app.command("list")
def list_all() -> None:
    """List the clients."""
    with open_desk() as desk:
        rows = list_clients(desk)
    lines = [(row.site, row.account, row.client.ven_id, row.client.expires_at) for row in rows]
    emit({"clients": list(map(_document, rows))}, table(["Site", "Account", "VEN id", "Expires"], lines))


@client_app.command()
def remove(site: SiteName) -> None:
    """Refuse a site's client from now on."""
    with open_desk() as desk:
        remove_client(desk, portfolio(desk).site_named(site).id)
    emit({"site": site}, f"Removed the client of {site}.")


def _document(row: ClientRow) -> dict[str, Any]:
    own = pick_attributes(row.client, ("ven_id", "subject", "fingerprint", "expires_at"))
    return {"site": row.site, "account": row.account, **own}
