"""A file attached to a record."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum


class Purpose(StrEnum):
    CONSENT = "consent"
    CONTRACT = "contract"
    INTERCONNECTION = "interconnection"
    REGULATOR_EVIDENCE = "regulator_evidence"
    QUALIFICATION_DATA = "qualification_data"
    OTHER = "other"


@dataclass(frozen=True)
class Document:
    """Only a `shared` one goes to the EDC or DR Hub."""

    record_table: str
    record_id: int
    name: str
    description: str
    purpose: Purpose
    added_at: datetime
    size_bytes: int
    id: int = 0
    shared: bool = False
