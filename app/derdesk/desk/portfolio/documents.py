"""Consents, contracts and other papers, attached to a DER, an aggregation or an EDC."""

from dataclasses import replace
from pathlib import Path

from derdesk.base.errors import FileError, NotFoundError
from derdesk.desk.desk import Desk
from derdesk.desk.portfolio.editing import save_record
from derdesk.desk.portfolio.queries import portfolio
from derdesk.files.saving import save_bytes
from derdesk.market.labels import label
from derdesk.market.parties import Edc
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.catalogue import AGGREGATION, EDC, type_of
from derdesk.market.records.der_fields import DER
from derdesk.market.records.documents import Document, Purpose
from derdesk.market.records.parsing import clean_text
from derdesk.store.portfolio.documents import add_document, archive_document, document_content, load_documents

Owner = Der | Aggregation | Edc


def attach_document(
    desk: Desk, owner: Owner, path: Path, purpose: Purpose, description: str = ""
) -> Document:
    content = _read(path, desk.rules().number("registration.document_max_mb"))
    description = clean_text(description) or f"{label(purpose)}, {owner.name}"
    with desk.transaction():
        owner_id = owner.id or save_record(desk, portfolio(desk).edc(owner.name)).id
        name = clean_text(path.name)
        document = Document(
            type_of(owner).table, owner_id, name, description, purpose, desk.now(), len(content)
        )
        desk.record("portfolio.attach", f"Attached {name} to {owner.name}", subject=owner.name)
        return replace(document, id=add_document(desk.db, document, content, desk.now()))


def _read(path: Path, most_mb: float) -> bytes:
    most_bytes = int(most_mb * 1_000_000)
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise FileError(
            path, f"it cannot be read ({error.strerror})", "Check the name and its rights."
        ) from error
    if len(content) > most_bytes:
        raise FileError(
            path, f"it is over DR Hub's limit of {most_mb:g} MB", "Split it, or scan it more coarsely."
        )
    if not content:
        raise FileError(path, "it is empty", "Choose another file.")
    return content


def all_documents(desk: Desk) -> list[Document]:
    return load_documents(desk.db)


def documents_of(desk: Desk, owner: Owner) -> list[Document]:
    owner_id = owner.id or portfolio(desk).edc(owner.name).id  # a first document gives an EDC its record
    place = (type_of(owner).table, owner_id)
    return [each for each in load_documents(desk.db) if (each.record_table, each.record_id) == place]


def registration_documents(desk: Desk, aggregation: Aggregation) -> list[tuple[Owner, Document]]:
    """The aggregation's own, its DERs' and its EDC's, each with its owner."""
    edcs = map(portfolio(desk).edc, {der.edc for der in aggregation.ders})
    owners: dict[tuple[str, int], Owner] = {(AGGREGATION.table, aggregation.id): aggregation}
    owners.update(((DER.table, der.id), der) for der in aggregation.ders)
    owners.update(((EDC.table, edc.id), edc) for edc in edcs)
    found = ((owners.get((each.record_table, each.record_id)), each) for each in load_documents(desk.db))
    return [(owner, document) for owner, document in found if owner]


def save_document(desk: Desk, document_id: int, path: Path) -> None:
    save_bytes(path, document_content(desk.db, _document(desk, document_id).id))


def remove_document(desk: Desk, document_id: int) -> None:
    with desk.transaction():
        document = _document(desk, document_id)
        archive_document(desk.db, document.id)
        desk.record("portfolio.detach", f"Removed the document {document.name}", subject=document.name)


def _document(desk: Desk, document_id: int) -> Document:
    for document in load_documents(desk.db):
        if document.id == document_id:
            return document
    raise NotFoundError("document", document_id)
