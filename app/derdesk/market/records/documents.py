"""A file attached to a record."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class DocumentPurpose(StrEnum):
    """What an attached document is evidence of."""

    CONSENT = "consent"
    CONTRACT = "contract"
    INTERCONNECTION = "interconnection"
    REGULATOR_EVIDENCE = "regulator_evidence"
    QUALIFICATION_DATA = "qualification_data"
    OTHER = "other"


@dataclass(frozen=True)
class AttachedDocument:
    """A file attached to a record. Only a `shared` one goes to the EDC or DR Hub."""

    record_table: str
    record_id: int
    name: str
    description: str
    purpose: DocumentPurpose
    added_at: datetime
    size_bytes: int
    id: int = 0
    shared: bool = False
