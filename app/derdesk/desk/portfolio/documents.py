"""Consents, contracts and other papers, attached to a DER, an aggregation or an EDC.

Each is private until the user shares it.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from derdesk.base.errors import FileError, InputError, NotFoundError
from derdesk.base.wording import listed
from derdesk.desk.desk import Desk
from derdesk.desk.outbox import discard
from derdesk.desk.portfolio.edits import save_record
from derdesk.desk.queries.portfolio import portfolio
from derdesk.files.atomic_write import save_bytes
from derdesk.market.labels import label
from derdesk.market.messages import WAITING
from derdesk.market.parties import Edc
from derdesk.market.portfolio import Aggregation, Der
from derdesk.market.records.der_fields import DER
from derdesk.market.records.documents import AttachedDocument, DocumentPurpose
from derdesk.market.records.parsing import clean_text
from derdesk.market.records.record_types import AGGREGATION, EDC, type_of
from derdesk.store import outbox
from derdesk.store.portfolio.documents import (
    add_document,
    archive_document,
    document_content,
    load_documents,
    set_shared,
)

Owner = Der | Aggregation | Edc
_UPLOAD = "drhub:document:"


def attach_document(
    desk: Desk,
    owner: Owner,
    path: Path,
    purpose: DocumentPurpose,
    description: str = "",
    *,
    shared: bool = False,
) -> AttachedDocument:
    content = _read(path, desk.rules().number("registration.document_max_mb"))
    description = clean_text(description) or f"{label(purpose)}, {owner.name}"
    with desk.transaction():
        owner_id = owner.id or save_record(desk, portfolio(desk).edc(owner.name)).id
        name = clean_text(path.name)
        document = AttachedDocument(
            type_of(owner).table, owner_id, name, description, purpose, desk.now(), len(content)
        )
        desk.record("portfolio.attach", f"Attached {name} to {owner.name}", subject=owner.name)
        document = replace(document, id=add_document(desk.db, document, content, desk.now()))
        return _mark(desk, document, shared)


def share_document(desk: Desk, document_id: int, shared: bool) -> AttachedDocument:
    """Mark a document to go to the EDC and DR Hub, or make it private again."""
    with desk.transaction():
        document = _mark(desk, _document(desk, document_id), shared)
    if not shared:
        _stop_uploads(desk, document)
    return document


def _mark(desk: Desk, document: AttachedDocument, shared: bool) -> AttachedDocument:
    if shared != document.shared:
        set_shared(desk.db, document.id, shared)
        mark = "to go to the EDC and DR Hub" if shared else "as private"
        desk.record("portfolio.share", f"Marked the document {document.name} {mark}", subject=document.name)
    return replace(document, shared=shared)


def upload_subject(aggregation: Aggregation, document: AttachedDocument) -> str:
    return f"{_UPLOAD}{aggregation.id}:{document.id}"


def _stop_uploads(desk: Desk, document: AttachedDocument) -> None:
    for message in outbox.find(desk.db, states=WAITING):
        if message.subject.startswith(_UPLOAD) and message.subject.endswith(f":{document.id}"):
            with suppress(InputError):  # it has just gone
                discard(desk, message.id)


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


def all_documents(desk: Desk) -> list[AttachedDocument]:
    return load_documents(desk.db)


def documents_of(desk: Desk, owner: Owner) -> list[AttachedDocument]:
    owner_id = owner.id or portfolio(desk).edc(owner.name).id  # a first document gives an EDC its record
    place = (type_of(owner).table, owner_id)
    return [each for each in load_documents(desk.db) if (each.record_table, each.record_id) == place]


def shared_documents(desk: Desk, aggregation: Aggregation) -> list[tuple[Owner, AttachedDocument]]:
    """The documents that go with an aggregation's registration, each with its owner."""
    return [(owner, each) for owner, each in _registration_documents(desk, aggregation) if each.shared]


def private_note(desk: Desk, aggregation: Aggregation) -> str:
    """Tells the user which documents do not go with its registration. Empty if all do."""
    names = [each.name for _, each in _registration_documents(desk, aggregation) if not each.shared]
    return f"Kept private: {listed(names, 5)}. Share any that should go, under Portfolio." if names else ""


def _registration_documents(desk: Desk, aggregation: Aggregation) -> list[tuple[Owner, AttachedDocument]]:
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
    _stop_uploads(desk, document)


def _document(desk: Desk, document_id: int) -> AttachedDocument:
    for document in load_documents(desk.db):
        if document.id == document_id:
            return document
    raise NotFoundError("document", document_id)
