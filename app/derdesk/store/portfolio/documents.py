"""Files attached to DERs, aggregations and EDCs. They live in the database, so a backup holds them."""

from datetime import datetime

from derdesk.market.records.documents import Document, Purpose
from derdesk.store.database import Database
from derdesk.store.instants import from_stored, to_stored
from derdesk.store.settings import get_setting, set_setting

_SHARED = "documents.shared"


def add_document(db: Database, document: Document, content: bytes, now: datetime) -> int:
    described = {
        name: getattr(document, name) for name in ("record_table", "record_id", "name", "description")
    }
    row = {**described, "purpose": document.purpose.value, "added_at": to_stored(now), "content": content}
    return db.insert("documents", row)


def load_documents(db: Database) -> list[Document]:
    rows = db.rows(
        "SELECT record_table, record_id, name, description, purpose, added_at, length(content), id "
        "FROM documents WHERE NOT archived ORDER BY id"
    )
    shared = shared_ids(db)
    return [
        Document(
            table,
            record_id,
            name,
            description,
            Purpose(purpose),
            from_stored(added_at),
            size,
            document_id,
            document_id in shared,
        )
        for table, record_id, name, description, purpose, added_at, size, document_id in rows
    ]


def shared_ids(db: Database) -> set[int]:
    """Of the documents marked to go to the EDC and DR Hub."""
    return set(get_setting(db, _SHARED, []))


def set_shared(db: Database, document_id: int, shared: bool) -> None:
    ids = shared_ids(db)
    set_setting(db, _SHARED, sorted(ids | {document_id} if shared else ids - {document_id}))


def document_content(db: Database, document_id: int) -> bytes:
    return bytes(db.value("SELECT content FROM documents WHERE id = ?", [document_id]))


def archive_document(db: Database, document_id: int) -> None:
    db.update("documents", document_id, {"archived": 1})
