"""`derdesk portfolio aggregation`, `customer`, `edc`, `dispatcher`, `company`, `pnodes` and `document`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from derdesk.base.errors import NotFoundError
from derdesk.base.wording import counted
from derdesk.cli.invocation import UsageError, emit, new_app, open_desk, pick_attributes, table
from derdesk.cli.options import DayFirst
from derdesk.cli.portfolio.options import (
    Effective,
    InAggregation,
    Values,
    effective_day,
    emit_record,
    record_fields,
    typed_values,
)
from derdesk.cli.portfolio.sites import emit_with_parts
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio import documents, edits, pnodes
from derdesk.desk.queries import portfolio
from derdesk.desk.queries.pnodes import search_pnodes
from derdesk.market.labels import label
from derdesk.market.parties import edc_key
from derdesk.market.records.documents import DocumentPurpose
from derdesk.market.records.fields import RecordType
from derdesk.market.records.formatting import format_value
from derdesk.market.records.portfolio import Portfolio
from derdesk.market.records.record_types import AGGREGATION, COMPANY, CUSTOMER, DISPATCHER, EDC

RecordName = Annotated[str, typer.Argument(metavar="NAME", help="Its name.")]


def _record_commands(
    kind: RecordType, among: Callable[[Portfolio], Sequence[Any]], *columns: str
) -> typer.Typer:
    group = new_app(f"List, add, change and remove {kind.noun}s.")
    key = str.casefold if kind is AGGREGATION else edc_key

    def named(desk: Desk, name: str) -> Any:
        return next((each for each in among(portfolio.portfolio(desk)) if key(each.name) == key(name)), None)

    @group.command("list", help=f"Every {kind.noun}.")
    def list_() -> None:
        with open_desk() as desk:
            records = among(portfolio.portfolio(desk))
        fields = [kind.fields[name] for name in ("name", *columns)]
        rows = (
            [format_value(field, getattr(each, field.name)) or None for field in fields] for each in records
        )
        emit({kind.table: list(map(record_fields, records))}, table([field.label for field in fields], rows))

    @group.command("set", help=f"Add the {kind.noun}, or change it. `portfolio fields` lists the fields.")
    def set_(
        name: RecordName, values: Values = None, effective: Effective = None, day_first: DayFirst = False
    ) -> None:
        day = effective_day(effective, day_first)
        with open_desk() as desk:
            record = named(desk, name) or kind.cls(name=name)
            emit_record(edits.save_values(desk, record, typed_values(desk, kind, values, day_first), day))

    @group.command(help=f"Remove the {kind.noun}. Its DERs stay in the portfolio.")
    def remove(name: RecordName, effective: Effective = None) -> None:
        with open_desk() as desk:
            record = named(desk, name)
            if not (record and record.id):
                raise NotFoundError(f"record of the {kind.noun}", name)
            edits.remove_record(desk, record, effective_day(effective))
        emit({"removed": record.name}, f"Removed {record.name}.")

    return group


def company(values: Values = None, day_first: DayFirst = False) -> None:
    """Show or change your company's name at PJM, and the dates of its agreement and training."""
    with open_desk() as desk:
        record = replace(portfolio.portfolio(desk).company, **typed_values(desk, COMPANY, values, day_first))
        emit_record(edits.save_record(desk, record) if values else record)


_pnodes = new_app("Import and search PJM's pnode list.")


@_pnodes.command("import")
def import_pnodes(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Data Miner's pnode export.")],
) -> None:
    """Add to the list, or bring it up to date."""
    with open_desk() as desk:
        count = pnodes.import_pnodes(desk, file)
    emit({"pnodes": count}, f"Imported {counted(count, 'pnode')}.")


@_pnodes.command()
def search(
    words: Annotated[str, typer.Argument(metavar="WORDS", help="Part of a name, or an id.")],
    zone: Annotated[str, typer.Option(help="Only this zone.")] = "",
) -> None:
    """Look pnodes up by name."""
    with open_desk() as desk:
        found = search_pnodes(desk, words, zone)
    rows = ((node.id, node.name, node.kind, node.zone, node.retired_on) for node in found)
    emit({"pnodes": found}, table(["Pnode", "Name", "Kind", "Zone", "Retired"], rows))


_documents = new_app("Attach consents, contracts and other papers.")
DerName = Annotated[str | None, typer.Option("--der", help="The DER it belongs to.")]
EdcName = Annotated[str | None, typer.Option("--edc", help="The EDC it belongs to.")]
DocumentId = Annotated[int, typer.Argument(metavar="ID", help="Its id, from `document list`.")]


def _owner(desk: Desk, der: str | None, in_aggregation: str | None, edc: str | None) -> documents.Owner:
    if bool(der or in_aggregation) == bool(edc):
        raise UsageError("Say whose it is: --der, --in AGG for an aggregation's own, or --edc.")
    if edc:
        known = portfolio.portfolio(desk).edcs
        if edc_key(edc) not in {edc_key(each.name) for each in known}:
            raise NotFoundError("EDC", edc, [each.name for each in known])
        return portfolio.portfolio(desk).edc(edc)
    return (
        portfolio.find_der(desk, der, in_aggregation)
        if der
        else portfolio.aggregation(desk, in_aggregation or "")
    )


@_documents.command()
def add(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The file, which is copied into the database.")
    ],
    der: DerName = None,
    in_aggregation: InAggregation = None,
    edc: EdcName = None,
    purpose: Annotated[DocumentPurpose, typer.Option(help="What it is.")] = DocumentPurpose.OTHER,
    description: Annotated[str, typer.Option(help="What DR Hub shows beside it.")] = "",
    share: Annotated[bool, typer.Option("--share", help="Let it go to the EDC and DR Hub.")] = False,
) -> None:
    """Attach a file to a DER, an aggregation or an EDC. It stays private unless shared."""
    with open_desk() as desk:
        owner = _owner(desk, der, in_aggregation, edc)
        document = documents.attach_document(desk, owner, file, purpose, description, shared=share)
    fate = "It goes to the EDC and DR Hub." if share else "It stays private unless you share it."
    emit({"id": document.id, "shared": share}, f"Attached {document.name} as document {document.id}. {fate}")


@_documents.command("share")
def share_document(document_id: DocumentId) -> None:
    """Let a document go in packages for the EDC, and to DR Hub."""
    with open_desk() as desk:
        document = documents.share_document(desk, document_id, True)
    emit({"id": document.id, "shared": True}, f"{document.name} goes with the next package or sending.")


@_documents.command("unshare")
def unshare_document(document_id: DocumentId) -> None:
    """Keep a document private from now on. A copy already at DR Hub stays there."""
    with open_desk() as desk:
        document = documents.share_document(desk, document_id, False)
    emit({"id": document.id, "shared": False}, f"{document.name} is private from now on.")


@_documents.command("list")
def list_documents(der: DerName = None, in_aggregation: InAggregation = None, edc: EdcName = None) -> None:
    """Every document, or one owner's."""
    with open_desk() as desk:
        held = portfolio.portfolio(desk)
        found = (
            documents.documents_of(desk, _owner(desk, der, in_aggregation, edc))
            if der or in_aggregation or edc
            else documents.all_documents(desk)
        )
    keys = ("id", "name", "purpose", "description", "size_bytes", "added_at", "shared")
    records = [
        {
            **pick_attributes(each, keys),
            "owner": held.records[each.record_table][each.record_id].name,
        }
        for each in found
    ]
    rows = (
        (each["id"], each["name"], each["owner"], label(each["purpose"]), each["added_at"], each["shared"])
        for each in records
    )
    emit({"documents": records}, table(["Id", "File", "Belongs to", "Purpose", "Added", "Shared"], rows))


@_documents.command()
def save(
    document_id: DocumentId, file: Annotated[Path, typer.Argument(metavar="FILE", help="Where to.")]
) -> None:
    """Write a copy of a document."""
    with open_desk() as desk:
        documents.save_document(desk, document_id, file)
    emit({"file": file}, f"Wrote {file}.")


@_documents.command("remove")
def remove_document(document_id: DocumentId) -> None:
    """Leave a document out of packages and uploads from now on."""
    with open_desk() as desk:
        documents.remove_document(desk, document_id)
    emit({"removed": document_id}, f"Removed document {document_id}.")


_customers = _record_commands(CUSTOMER, lambda held: held.customers, "reference", "address")


@_customers.command("show")
def show_customer(name: RecordName) -> None:
    """A customer, with its sites and its own contacts."""
    with open_desk() as desk:
        held = portfolio.portfolio(desk)
    customer = held.customer(name)
    sites = {"sites": held.customer_sites(customer.id)}
    emit_with_parts(held, customer, sites | {"contacts": held.customer_contacts(customer.id)})


GROUPS = {
    "aggregation": _record_commands(AGGREGATION, lambda held: held.aggregations, "model", "registration_id"),
    "customer": _customers,
    "edc": _record_commands(EDC, lambda held: held.edcs, "annual_mwh", "evidence", "contact", "phone"),
    "dispatcher": _record_commands(DISPATCHER, lambda held: held.dispatchers, "role", "phone", "email"),
    "pnodes": _pnodes,
    "document": _documents,
}
