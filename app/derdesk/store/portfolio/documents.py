"""Files attached to DERs, aggregations and EDCs. They live in the database, so a backup holds them."""

from datetime import datetime

from derdesk.market.records.documents import AttachedDocument, DocumentPurpose
from derdesk.store.columns import from_stored, to_stored
from derdesk.store.database import Database


def add_document(db: Database, document: AttachedDocument, content: bytes, now: datetime) -> int:
    described = {
        name: getattr(document, name) for name in ("record_table", "record_id", "name", "description")
    }
    row = {**described, "purpose": document.purpose.value, "added_at": to_stored(now), "content": content}
    return db.insert("documents", row)


def load_documents(db: Database) -> list[AttachedDocument]:
    rows = db.rows(
        "SELECT record_table, record_id, name, description, purpose, added_at, length(content), id, shared "
        "FROM documents WHERE archived = 0 ORDER BY id"
    )
    return [
        AttachedDocument(
            table, owner, name, words, DocumentPurpose(purpose), from_stored(at), size, number, bool(shared)
        )
        for table, owner, name, words, purpose, at, size, number, shared in rows
    ]


def set_shared(db: Database, document_id: int, shared: bool) -> None:
    db.update("documents", document_id, {"shared": int(shared)})


def document_content(db: Database, document_id: int) -> bytes:
    return bytes(db.value("SELECT content FROM documents WHERE id = ?", [document_id]))


def archive_document(db: Database, document_id: int) -> None:
    db.update("documents", document_id, {"archived": 1})
